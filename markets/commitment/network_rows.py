"""The grid of a commitment problem, as rows on the buses' injections.

Each row belongs to one hour. An island's balance is an equality, and a flow limit reads
factors @ injection ≤ room. Limits join when a dispatch breaks them or comes near.
"""

from collections.abc import Sequence

import numpy as np

from ..columns import Bools, Floats, Ints, placement
from ..dam.dc.dispatch import Losses
from ..dam.dc.losses import falls_short, linearise, loss_coefficients
from ..grid.lazy_limits import LazyLimits
from ..grid.limits import FlowLimits
from ..grid.network import Branches, Buses, Network
from ..grid.rows import VIOLATION_MW, less_losses, loss_adjusted, overload_groups
from ..grid.topology import Topology

# A limit that breaks in some hour joins in each hour that loads it this far: the search moves
# whole units, and would otherwise find the same limit again an hour at a time.
_NEAR_SHARE = 0.85


class GridSpan:
    """Consecutive hours on one state of the grid."""

    def __init__(self, limits: FlowLimits, hours: slice) -> None:
        self.hours = hours
        self.topology = topology = limits.topology
        self.islands = topology.island_members()
        self.losses: Losses | None = None
        self.point = np.zeros(0)  # the flows at which the losses are linearised
        self.known = LazyLimits()
        self.known.start(limits)
        self.is_used = np.zeros((hours.stop - hours.start, 0), dtype=bool)  # hours by known limits

    def net_of_losses(self, injection_mw: Floats) -> Floats:
        if self.losses is None:
            return injection_mw
        return less_losses(injection_mw, self.losses.share, self.islands)

    def add_broken(self, injection_mw: Floats, near_share: float) -> bool:
        known = self.known
        net = self.net_of_losses(injection_mw)
        known.add_violated(self.topology.flows(net))
        self.is_used = np.pad(self.is_used, ((0, 0), (0, len(known) - self.is_used.shape[1])))
        spare_mw = known.headroom_mw - net @ known.factors.T
        if not (spare_mw[~self.is_used] < -VIOLATION_MW).any():
            return False
        # Of one branch's contingencies, only the tightest joins.
        group = np.unique(overload_groups(known.keys), return_inverse=True)[1]
        tightest = np.full((group.max() + 1, len(net)), np.inf)
        np.minimum.at(tightest, group, spare_mw.T)
        is_near = spare_mw <= (1 - near_share) * np.abs(known.limit_mw)
        is_new = is_near & (spare_mw <= tightest[group].T) & ~self.is_used
        if not (spare_mw[is_new] < -VIOLATION_MW).any():
            return False  # and none joins, or the rows would grow unseen when next gathered
        self.is_used |= is_new
        return True

    def drop_slack(self, injection_mw: Floats, near_share: float) -> None:
        known = self.known
        spare_mw = known.headroom_mw - self.net_of_losses(injection_mw) @ known.factors.T
        self.is_used &= spare_mw <= (1 - near_share) * np.abs(known.limit_mw)

    def rows(self) -> dict[str, np.ndarray]:
        count = len(self.is_used)
        islands = len(self.islands)
        balance_hour, island = np.divmod(np.arange(count * islands), islands)
        limit_hour, limit = np.nonzero(self.is_used)
        balances = self.islands[island]
        totals = np.zeros(len(island))
        factors = self.known.factors[limit]
        if self.losses is not None:
            balances = balances * self.losses.delivery[balance_hour]
            totals = self.losses.offset_mw.ravel()
            factors = loss_adjusted(factors, self.losses.share[limit_hour], self.islands)
        return {
            "hour": np.append(balance_hour, limit_hour) + self.hours.start,
            "factors": np.vstack([balances, factors]),
            "headroom_mw": np.append(totals, self.known.headroom_mw[limit]),
            "limit_mw": np.append(np.zeros(len(island)), self.known.limit_mw[limit]),
            "keys": np.vstack([np.full((len(island), 3), -1), self.known.keys[limit]]),
        }


class NetworkRows:
    hour: Ints
    factors: Floats  # rows by buses
    headroom_mw: Floats
    limit_mw: Floats
    keys: Ints  # monitor, contingency and direction; −1 for a balance
    is_balance: Bools
    overload: Ints  # by row: its hour's overload variable; −1 for a balance
    overload_hour: Ints  # by overload variable
    overload_names: Ints  # by overload variable: the same whatever rows join later

    def __init__(self, spans: Sequence[GridSpan]) -> None:
        self.spans = spans
        self.near_share = _NEAR_SHARE
        self._gather()

    def __len__(self) -> int:
        return len(self.hour)

    def _gather(self) -> None:
        parts = [span.rows() for span in self.spans]
        order = np.argsort(np.concatenate([part["hour"] for part in parts]), kind="stable")
        for name in parts[0]:
            setattr(self, name, np.concatenate([part[name] for part in parts])[order])
        self.is_balance = self.keys[:, 0] < 0
        self._names: list[tuple[int, ...]] = []
        limits = ~self.is_balance
        group = overload_groups(self.keys[limits])
        by_hour = self.hour[limits] * (group.max(initial=0) + 1) + group
        self.overload = np.full(len(self), -1)
        _, first, self.overload[limits] = np.unique(by_hour, return_index=True, return_inverse=True)
        self.overload_hour = self.hour[limits][first]
        self.overload_names = self.overload_hour << 32 | group[first]

    def names(self) -> list[tuple[int, ...]]:
        """Return what tells each row apart, whatever rows join later."""
        if not self._names:
            place = np.arange(len(self)) - np.searchsorted(
                self.hour, self.hour
            )  # balances come first
            names = np.column_stack([self.hour, self.keys, place * self.is_balance])
            self._names = list(map(tuple, names.tolist()))
        return self._names

    def carried(self, names: list[tuple[int, ...]], prices: Floats) -> Floats:
        """Return the prices of the rows so named, with none on those that have joined since. Any
        prices after the rows' stay at the end."""
        known = dict(zip(names, prices, strict=False))
        return np.append([known.get(name, 0.0) for name in self.names()], prices[len(names) :])

    def spare_mw(self, injection_mw: Floats) -> Floats:
        """Return what these injections leave of each row's headroom."""
        return self.headroom_mw - np.vecdot(self.factors, injection_mw[self.hour])

    def add_broken(self, injection_mw: Floats) -> bool:
        """Add the limits that these injections break unseen, and say whether there were any."""
        broken = [span.add_broken(injection_mw[span.hours], self.near_share) for span in self.spans]
        if any(broken):
            self._gather()
        return any(broken)

    def drop_slack(self, injection_mw: Floats) -> None:
        """Forget the limits that these injections do not come near. They may join again."""
        for span in self.spans:
            span.drop_slack(injection_mw[span.hours], self.near_share)
        self._gather()

    def linearise_losses(self, injection_mw: Floats, step: float) -> None:
        """Move the point at which losses are linearised this share of the way to a dispatch."""
        for span in self.spans:
            flow = span.topology.flows(span.net_of_losses(injection_mw[span.hours]))
            span.point = flow if span.losses is None else span.point + step * (flow - span.point)
            span.losses = linearise(span.topology, span.islands, span.point)
        self._gather()

    def true_losses_mw(self, injection_mw: Floats) -> Floats:
        """Return, by hour, what these injections' flows lose. The tangents count less."""
        return np.concatenate(
            [
                span.topology.flows(span.net_of_losses(injection_mw[span.hours])) ** 2
                @ loss_coefficients(span.topology)
                for span in self.spans
            ]
        )

    def understates_losses(self, injection_mw: Floats, share: float) -> bool:
        """Say whether, in any hour, the tangents miss this share of what these injections lose."""
        true_mw = self.true_losses_mw(injection_mw)
        return bool(falls_short(true_mw, injection_mw.sum(axis=1), share).any())

    def circulating_mw(self) -> Floats | float:
        """Return, by hour and bus, injections that cover the losses of phase shifters' flows."""
        parts = [span.losses.uncovered_mw(0.0, span.islands) for span in self.spans if span.losses]
        return np.vstack(parts) if parts else 0.0

    def lmp(self, row_price: Floats) -> Floats:
        """Return hours by buses."""
        priced = np.flatnonzero(row_price)
        by_hour = placement(self.hour[priced], self.hour[-1] + 1, -row_price[priced])
        return by_hour.T @ self.factors[priced]


def copper_plate(hours: int) -> NetworkRows:
    """Return the rows of a market with one bus."""
    network = Network(Buses.of(id=["all"]), Branches.empty())
    return NetworkRows([GridSpan(FlowLimits(Topology(network)), slice(0, hours))])
