"""LMPs split into energy, loss and congestion, for any choice of slack weights."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..columns import Bools, Floats, Ints
from ..dam.clearing import Clearing, Conditions
from ..errors import InputError
from ..grid.network import Network
from ..rights import Rights
from .fairness import NOISE, Claims, choose_kappa
from .max_min_search import Lines

GOALS = ("max-min", "max-total")
NAMED_REFERENCES = ("load", "uniform", *GOALS)
RANKINGS = ("ftr", "holder", "mw")


@dataclass(frozen=True)
class ReferenceRule:
    """How the slack weights are chosen. All but `reference` matter to the two goals only."""

    reference: str = "load"  # one of NAMED_REFERENCES, or a bus's id
    rank_by: str = "ftr"  # one of RANKINGS
    directions: str = "all"  # the rights under (16) and (17): "all", "contracts" or "none"
    method: str = "exact"  # or "iterative"
    # What (15) lets the payments add up to: the merchandising "surplus", as in the paper, or
    # the congestion "rent", which is what funds them where the loss surplus returns to load.
    budget: str = "surplus"

    def check(self, network: Network) -> None:
        if self.reference not in (*NAMED_REFERENCES, *network.buses.id):
            choices = ", ".join(NAMED_REFERENCES)
            raise InputError(f"reference {self.reference!r} is neither a bus nor one of {choices}")
        if self.method == "iterative" and self.reference != "max-min":
            raise InputError(f"the iterative method finds max-min, not {self.reference}")
        if self.method == "iterative" and self.rank_by == "mw":
            raise InputError("the iterative method is the paper's, which does not rank by mw")

    def idle(self, has_losses: bool) -> dict[str, str]:
        """Return the settings that cannot act, each with the reason."""
        choices = ("rank_by", "directions", "method")
        if self.reference not in GOALS:
            return dict.fromkeys(choices, f"the reference is {self.reference}, whatever the rights")
        if not has_losses:
            return dict.fromkeys(choices, "without losses, every reference pays the same")
        if self.reference == "max-total":
            return {"rank_by": "max-total ranks nothing"}
        if self.rank_by == "mw":
            return {"directions": "ranking by mw ignores directions"}
        return {}


@dataclass(frozen=True, eq=False)
class NodalPrices:
    """What a decomposition needs of a cleared market; hours by buses, except `island`."""

    lmp: Floats
    delivery: Floats
    load_mw: Floats
    withdrawal_mw: Floats
    island: Ints

    @classmethod
    def of(cls, cleared: Clearing, conditions: Conditions) -> "NodalPrices":
        return cls(
            lmp=cleared.lmp,
            delivery=cleared.delivery,
            load_mw=conditions.load_mw,
            withdrawal_mw=cleared.withdrawal_mw,
            island=cleared.island,
        )

    def take(self, hours: Ints | slice) -> "NodalPrices":
        return replace(self, **{k: v[hours] for k, v in vars(self).items() if k != "island"})

    @classmethod
    def concat(cls, parts: "list[NodalPrices]") -> "NodalPrices":
        """Join hours that share their islands."""
        hourly = [name for name in vars(parts[0]) if name != "island"]
        return replace(parts[0], **{k: np.vstack([vars(p)[k] for p in parts]) for k in hourly})

    def islands(self) -> list[Ints | slice]:
        count = self.island.max() + 1
        return (
            [np.flatnonzero(self.island == k) for k in range(count)] if count > 1 else [slice(None)]
        )


@dataclass(frozen=True, eq=False)
class Components:
    """The three parts of the LMP, each hours by buses."""

    energy: Floats
    loss: Floats
    congestion: Floats
    weights: Floats  # the slack weights; they sum to 1 on each island
    breaks_direction: Bools  # by hour
    exceeds_budget: Bools  # by hour


def _fixed_weights(prices: NodalPrices, network: Network, reference: str) -> Floats:
    """Islands without the reference bus are weighted by load, and evenly if they have none."""
    weights = np.ones_like(prices.lmp) if reference == "uniform" else prices.load_mw.clip(0)
    if reference not in NAMED_REFERENCES:
        is_bus = network.buses.id == reference
        weights = np.where(prices.island == prices.island[is_bus], is_bus, weights)
    for buses in prices.islands():
        on_island = weights[:, buses] + ~weights[:, buses].any(axis=1, keepdims=True)
        weights[:, buses] = on_island / on_island.sum(axis=1, keepdims=True)
    return weights


def _weights_for(kappa: Floats, lmp: Floats, delivery: Floats) -> Floats:
    """Return weights that give κ, on the two buses with the least and greatest lmp/delivery."""
    hours = np.arange(len(kappa))
    ratio = lmp / delivery
    low, high = ratio.argmin(axis=1), ratio.argmax(axis=1)
    congestion = lmp - kappa[:, None] * delivery
    below, above = congestion[hours, low], congestion[hours, high]
    weights = np.zeros_like(lmp)
    share = (below / (below - above)).clip(0, 1)
    weights[hours, low] = 1 - share
    weights[hours, high] = share
    return weights


def _claims(
    prices: NodalPrices,
    buses: Ints | slice,
    network: Network,
    rights: Rights,
    mw: Floats,
    rule: ReferenceRule,
) -> Claims:
    """A right that reaches beyond the island is paid at the chosen κ but has no say in it."""
    if not isinstance(buses, slice):
        inside = (
            network.at_points(np.isin(np.arange(len(prices.island)), buses).astype(float))
            > 1 - NOISE
        )
        mw = mw * (inside[rights.source] & inside[rights.sink])
    lmp = network.at_points(prices.lmp)
    delivery = network.at_points(prices.delivery)
    payments = Lines(
        mw * (lmp.take(rights.sink, axis=1) - lmp.take(rights.source, axis=1)),
        mw * (delivery.take(rights.source, axis=1) - delivery.take(rights.sink, axis=1)),
    )
    withdrawal = prices.withdrawal_mw[:, buses]
    surplus = np.vecdot(prices.lmp[:, buses], withdrawal)[:, None]
    loss_surplus = np.vecdot(prices.delivery[:, buses], withdrawal)[:, None]
    is_directed = ~rights.is_option
    if rule.directions == "contracts":
        is_directed &= rights.backs_contract
    elif rule.directions == "none":
        is_directed[:] = False
    return Claims(
        payments=payments,
        mw=mw,
        is_option=rights.is_option,
        is_directed=is_directed,
        holder=pd.factorize(rights.holder)[0] if rule.rank_by == "holder" else None,
        budget=Lines(surplus, -loss_surplus if rule.budget == "rent" else np.zeros_like(surplus)),
    )


def _optimise(
    weights: Floats,
    prices: NodalPrices,
    network: Network,
    rights: Rights,
    mw: Floats,
    rule: ReferenceRule,
) -> Bools:
    """Replace the load's weights by those that serve the goal; return each hour's two flags."""
    flags = np.zeros((2, len(weights)), dtype=bool)
    for buses in prices.islands():
        ratio = prices.lmp[:, buses] / prices.delivery[:, buses]
        low, high = ratio.min(axis=1), ratio.max(axis=1)
        # With no congestion there is one κ, and with no losses κ changes nothing.
        has_choice = (high - low > 1e-7) & (np.ptp(prices.delivery[:, buses], axis=1) > NOISE)
        if not has_choice.any():
            continue
        hours = slice(None) if has_choice.all() else np.flatnonzero(has_choice)
        part = prices.take(hours)
        lmp = part.lmp[:, buses]
        delivery = part.delivery[:, buses]
        chosen = weights[hours][:, buses]
        claims = _claims(part, buses, network, rights, mw[hours], rule)
        usual = np.vecdot(chosen, lmp) / np.vecdot(chosen, delivery)
        choice = choose_kappa(claims, low[hours], high[hours], usual, rule.reference, rule.rank_by)
        chosen = np.where(
            (choice.kappa == usual)[:, None], chosen, _weights_for(choice.kappa, lmp, delivery)
        )
        if rule.method == "iterative":
            from .iterative import iterate_weights

            for hour in np.flatnonzero(~choice.breaks_direction & ~choice.exceeds_budget).tolist():
                found = iterate_weights(claims, hour, lmp[hour], delivery[hour])
                chosen[hour] = chosen[hour] if found is None else found
        changed = weights[hours]
        changed[:, buses] = chosen
        weights[hours] = changed
        flags[:, hours] |= (choice.breaks_direction, choice.exceeds_budget)
    return flags


def decompose(
    prices: NodalPrices,
    network: Network,
    rule: ReferenceRule,
    rights: Rights | None = None,
    mw: Floats | None = None,
) -> Components:
    """Split the prices. The goals need the rights, and their MW by hour if that varies."""
    weights = _fixed_weights(prices, network, rule.reference)
    flags = np.zeros((2, len(weights)), dtype=bool)
    if rule.reference in GOALS and rights is not None and len(rights):
        mw = np.broadcast_to(rights.mw if mw is None else mw, (len(weights), len(rights)))
        flags = _optimise(weights, prices, network, rights, mw, rule)
    energy, delivered = np.empty((2, *weights.shape))
    for buses in prices.islands():
        for total, values in ((energy, prices.lmp), (delivered, prices.delivery)):
            total[:, buses] = np.vecdot(weights[:, buses], values[:, buses])[:, None]
    loss = energy * (prices.delivery / delivered - 1)
    congestion = prices.lmp - energy - loss
    congestion[np.abs(congestion) < NOISE] = 0  # or rounding would pay rights in uncongested hours
    return Components(energy, loss, congestion, weights, *flags)


def payment_range(prices: NodalPrices, network: Network, rights: Rights) -> tuple[Floats, Floats]:
    """Return each right's least and greatest payment over all slack weights (cases E and F)."""
    lmp = network.at_points(prices.lmp)
    ratio = prices.lmp / prices.delivery
    least = lmp[:, rights.sink] - lmp[:, rights.source]
    greatest = least.copy()
    for island in range(prices.island.max() + 1):
        members = prices.island == island
        delivery = network.at_points(prices.delivery * members)
        slope = delivery[:, rights.source] - delivery[:, rights.sink]
        ends = [slope * pick(ratio[:, members], axis=1, keepdims=True) for pick in (np.min, np.max)]
        least, greatest = least + np.minimum(*ends), greatest + np.maximum(*ends)
    paid = [rights.mw * np.where(rights.is_option, end.clip(0), end) for end in (least, greatest)]
    return np.minimum(*paid), np.maximum(*paid)
