"""Charges each shortfall to constraints, and each constraint to the events behind it.

In a lossless hour, obligations' payments less rent equal, summed over binding constraints,
shadow price × (the rights' flow + phase shifters' flow − the market's flow). Options count with
the flow that the auction reserves for them; what they are really paid falls short of that, and
the difference is a line of its own. A positive term is an oversold constraint. It is shared among
the events in force by how far the overload would fall if each alone were undone. What would
remain with all of them undone lies in the auction's own model.

Relaxed commitment prices can price a limit that the flow does not reach. The rent that this slack
does not earn is charged to the pricing rule. Nor does the part of a limit that outside loop flow
takes earn any.

All of that is reckoned at the load-weighted reference, with every shift factor. What another
reference or a cut-off adds to the payments, less what it adds to the rent, is a cause of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..columns import Bools, Columns, Floats, Ints, column
from ..grid.limits import BASE, FlowLimits
from ..grid.network import GridState
from ..grid.rows import Binding, directed_limits
from ..rights import Rights

# Causes other than events, which are numbered from 0.
REMAINDERS = (
    "tighter limits",
    "real-time deviations",
    "outside loop flow",
    "shift-factor cut-off",
    "pricing rule",
    "choice of reference",
    "auction model",
    "unsold capacity",
    "options",
    "losses and AC effects",
)
(
    TIGHTER,
    DEVIATIONS,
    LOOP_FLOW,
    CUTOFF,
    PRICING_RULE,
    REFERENCE,
    AUCTION_MODEL,
    UNSOLD,
    OPTIONS,
    LOSSES,
) = range(-len(REMAINDERS), 0)
ROUNDING_DOLLARS = 1e-6
SHORT_DOLLARS = 0.005  # less than this is reported as no shortfall
OVERLOAD_MW = 1e-5
_SLACK_MW = 0.01  # an AC hour leaves a binding limit slack by less


@dataclass(frozen=True, eq=False, kw_only=True)
class Charges(Columns):
    hour: Ints = column(np.int64)
    cause: Ints = column(np.int64)
    dollars: Floats = column(float)
    binding: Ints = column(np.int64, -1)  # the row of the binding constraint, if there is one
    is_late: Bools = column(bool, False)  # it lies on rights sold before its event was announced

    def in_order(self) -> "Charges":
        """Return them by hour, without those that are only rounding."""
        kept = np.flatnonzero(np.abs(self.dollars) > ROUNDING_DOLLARS)
        return self.take(kept[np.argsort(self.hour[kept], kind="stable")])

    def renumbered(self, events: Sequence[int]) -> "Charges":
        """Return the charges with each event k as `events[k]`. The other causes stay negative."""
        return self.changed(cause=np.array([*events, *range(-len(REMAINDERS), 0)])[self.cause])


@dataclass(frozen=True, eq=False)
class Loading:
    """How rights load binding constraints, along their directions, on some topology."""

    path_factors: Floats  # constraints by rights: MW of flow per MW of right
    shifter_mw: Floats
    limit_mw: Floats
    is_cut: Bools  # by right: its ends are on different islands, so it loads nothing

    @classmethod
    def of(cls, limits: FlowLimits, binding: Binding, rights: Rights) -> "Loading":
        network = limits.topology.network
        rows, row = binding.undirected_rows(limits)
        factors = network.at_points(rows.factors)
        is_cut = network.separates(rights.source, rights.sink, limits.topology.island)
        paths = (factors[:, rights.source] - factors[:, rights.sink]) * ~is_cut
        is_skipped = np.isinf(rows.limit_mw[row]) & (binding.contingency != BASE)
        return cls(
            path_factors=binding.direction[:, None] * paths[row],
            shifter_mw=binding.direction * rows.shifter_mw[row],
            limit_mw=np.where(is_skipped, np.inf, directed_limits(limits, binding.keys)),
            is_cut=is_cut,
        )

    def reserved_mw(self, rights: Rights, mw: Floats) -> Floats:
        """Return each constraint's flow as the feasibility test counts it."""
        factors = np.where(rights.is_option, self.path_factors.clip(0), self.path_factors)
        return np.vecdot(factors, mw) + self.shifter_mw


def event_shares(overload: Floats, without: list[Floats]) -> Floats:
    """Return overloads by (events, then all else): the share of each."""
    *each, rest = (other.clip(0, overload) for other in without)
    if not each:
        return np.ones((len(overload), 1))
    effect = overload[:, None] - np.column_stack(each)
    effect[effect < OVERLOAD_MW] = 0
    effect[~effect.any(axis=1)] = 1  # any of several would have caused it alone
    effect *= ((overload - rest) / effect.sum(axis=1))[:, None]
    return np.column_stack([effect, rest]) / overload[:, None]


def charge_events(
    hour: Ints, dollars: Floats, shares: Floats, binding: Ints, other: int = AUCTION_MODEL
) -> Charges:
    """`other` is the cause of the last share, which no event explains."""
    k, cause = np.nonzero(shares)
    named = np.where(cause == shares.shape[1] - 1, other, cause)
    return Charges(
        hour=hour[k], cause=named, dollars=dollars[k] * shares[k, cause], binding=binding[k]
    )


def split_late(
    charges: Charges, event: int, binding: Binding, limits: FlowLimits, rights: Rights, mw: Floats
) -> Charges:
    """Mark, of one event's charges, as much as these rights put on their constraints.

    `mw` is hours by rights: the MW in force.
    """
    own = np.flatnonzero((charges.cause == event) & (charges.binding >= 0))
    bound = binding.take(charges.binding[own])
    loading = Loading.of(limits, bound, rights)
    flow_mw = loading.reserved_mw(rights, mw[bound.hour]) - loading.shifter_mw
    late = (bound.shadow_price * flow_mw).clip(0, charges.dollars[own])
    rest = charges.dollars.copy()
    rest[own] -= late
    parts = [charges.changed(dollars=rest), charges.take(own).changed(dollars=late, is_late=True)]
    return Charges.concat(parts).in_order()


def attribute(
    is_short: Bools,
    deficit: Floats,
    binding: Binding,
    rights: Rights,
    mw: Floats,
    targets: Floats,
    by_pricing: dict[int, Floats],
    loop_flow_mw: Floats,
    limits_in: Callable[[GridState], FlowLimits],
    state: GridState,
    counterfactuals: Sequence[GridState],
) -> Charges:
    """Return charges that sum, in each short hour, to its `deficit`: payments less rent.

    `mw` and `targets` are hours by rights: the MW in force, and the target payments at the
    load-weighted reference with no cut-off. `by_pricing` is what the chosen reference and the
    cut-off add to each hour's shortfall. `loop_flow_mw` is by binding constraint.
    `counterfactuals` are the grid without each event in turn, and last without any.
    """
    hours = np.flatnonzero(is_short)
    rows = np.flatnonzero(np.isin(binding.hour, hours))
    bound = binding.take(rows)
    now = Loading.of(limits_in(state), bound, rights)
    price = bound.shadow_price
    slack_mw = bound.limit_mw - bound.flow_mw
    slack_mw[slack_mw < _SLACK_MW] = 0
    overload = now.reserved_mw(rights, mw[bound.hour]) - bound.flow_mw - slack_mw
    is_over = overload > OVERLOAD_MW
    terms = Charges.of(hour=bound.hour, cause=UNSOLD, dollars=price * overload, binding=rows)
    parts = [
        terms.take(~is_over),
        terms.changed(cause=PRICING_RULE, dollars=price * slack_mw),
        terms.changed(cause=LOOP_FLOW, dollars=price * loop_flow_mw[rows]),
        *(Charges.of(hour=hours, cause=k, dollars=added[hours]) for k, added in by_pricing.items()),
    ]
    if is_over.any():
        over = bound.take(is_over)
        others = [Loading.of(limits_in(other), over, rights) for other in counterfactuals]
        without = [then.reserved_mw(rights, mw[over.hour]) - then.limit_mw for then in others]
        shares = event_shares(overload[is_over], without)
        parts.append(charge_events(over.hour, terms.dollars[is_over], shares, rows[is_over]))
    if now.is_cut.any():  # paid across a split, with no flow to earn rent on
        islands = [
            np.array([len(limits_in(s).topology.references) - 1.0])
            for s in (state, *counterfactuals)
        ]
        shares = event_shares(islands[0], islands[1:]).repeat(len(hours), axis=0)
        parts.append(
            charge_events(hours, (targets @ now.is_cut)[hours], shares, np.full(len(hours), -1))
        )
    if rights.is_option.any():
        value = price[:, None] * now.path_factors[:, rights.is_option]
        paid, reserved = np.zeros((2, len(deficit), value.shape[1]))
        np.add.at(paid, bound.hour, value)
        np.add.at(reserved, bound.hour, value.clip(0))
        unused = np.vecdot(paid.clip(0) - reserved, mw[:, rights.is_option])
        parts.append(Charges.of(hour=hours, cause=OPTIONS, dollars=unused[hours]))
    explained = Charges.concat(parts)
    rest = deficit - np.bincount(explained.hour, explained.dollars, len(deficit))
    losses = Charges.of(hour=hours, cause=LOSSES, dollars=rest[hours])
    return Charges.concat([explained, losses]).in_order()
