"""The AC auctions: model 1, where the slack bus covers losses, and model 2, where rights do."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...columns import Floats
from ...errors import InputError, SolveError, name_some
from ...grid.ac import Admittances
from ...grid.limits import BASE
from ...grid.network import Network
from ...rights import Bids
from ..auction_round import Auction, Awards, Certificate, constraint_table
from ..book import Book
from ..feasibility import path_injections
from ..node_prices import NodePrices
from ..slices import Slice, check_paths, check_sales, cut_slices

_NOISE = 1e-6  # of a per-unit award, or of a price relative to the highest bid
_SPARE_STARTS = 3  # tried only while none has succeeded
_HEADROOM = 2e-3  # of a raised limit's square: an interior-point method needs an interior


@dataclass(frozen=True)
class AcRules:
    allocate_losses: bool = False
    loss_penalty: float = 10_000.0  # ρ of (7a), $/MWh of compensation
    starts: int = 1  # beyond the flat start, random voltages and awards; the best result wins
    # The paper bills (9) on award plus compensation, which can exceed the bid. The all-in price
    # is what one more MW on the path costs the auction, its compensation included.
    all_in_price: bool = False


def refuse_unsupported(auction: Auction, bids: Bids) -> None:
    for what, rights in (("bid", bids), ("held right", auction.held)):
        if rights.is_option.any():
            raise InputError(
                f"AC auctions take no options: {what} {name_some(rights.id[rights.is_option])}"
            )
    refused: dict[str, object] = {
        "contingencies": auction.security.contingencies,
        "interface limits": auction.security.interfaces,
        "rounding step": auction.step_mw,
        "risk limit": auction.risk,
    }
    if not refused["interface limits"]:
        rated_mw = auction.network.branches.rating_mw[auction.limits.monitor]
        refused["limit on a branch without a rating"] = np.isinf(rated_mw).any()
    for what, given in refused.items():
        if given:
            raise InputError(f"AC auctions take no {what}; drop that, or use the DC auction")


def _limits_mw(network: Network, part: Slice) -> Floats:
    own_mw = part.state.branches(network).rating_mw
    mw = part.limits.in_place_of(own_mw, network.branches.rating_mw, BASE)
    return np.multiply(mw, part.release, out=mw, where=np.isfinite(mw))


class _AcAuction:
    def __init__(self, auction: Auction, book: Book, slices: list[Slice], rules: AcRules) -> None:
        from ...grid.polar import set_grid
        from ...solvers.ipopt import NonlinearModel
        from .model import build_auction

        self._auction = auction
        self._book = book
        self._slices = slices
        self._rules = rules
        network = auction.network
        self._base = network.base_mva
        self._rated = np.flatnonzero(np.isfinite(network.branches.rating_mw))
        penalty = rules.loss_penalty if rules.allocate_losses else 0.0
        self._penalty = np.array([part.hours * penalty for part in slices])
        self._unit = max(np.abs(book.value).max(), 1e-9) / 10  # $ per MW in one unit of objective
        self._m = build_auction(
            network, book, slices, auction.held, book.value / self._unit, self._penalty / self._unit
        )
        self._model = model = NonlinearModel(self._m, tol=1e-8, max_iter=1500)
        self._grids = [Admittances.of(network, part.state) for part in slices]
        self._limit = [_limits_mw(network, part)[self._rated] / self._base for part in slices]
        self._squared = [limit**2 for limit in self._limit]
        for k, (block, grid) in enumerate(zip(self._m.part.values(), self._grids, strict=True)):
            set_grid(model, block, grid)
            low, high = network.buses.min_voltage_pu.copy(), network.buses.max_voltage_pu.copy()
            low[grid.references] = high[grid.references] = 1
            model.bound(block.voltage, low, high)
            model.bound(block.limit, -np.inf, self._squared[k])
            model.bound(block.share, 0, 1.0 if rules.allocate_losses else 0.0)
            reach = np.zeros(len(low))
            reach[self._slack_buses(k)] = np.inf
            model.bound(block.balance, -reach, reach)

    def _slack_buses(self, k: int) -> Any:
        """In model 2 the largest island has no slack; one share cannot balance several islands."""
        grid = self._grids[k]
        return (
            np.delete(grid.references, np.bincount(grid.island).argmax())
            if self._rules.allocate_losses
            else grid.references
        )

    def _fit_fixed_flows(self) -> None:
        """Raise the limits that held rights, shifters or taps break even with nothing awarded."""
        model = self._model
        blocks = list(self._m.part.values())
        model.bound(self._m.award, 0, 0)
        for block in blocks:
            model.bound(block.excess, 0, np.inf)
        model.set(self._m.loss_weight, 0)
        is_solved = model.solve()
        for k, block in enumerate(blocks):
            excess = model.values(block.excess) if is_solved else np.zeros(len(self._rated))
            raised = (self._squared[k] + excess) * (1 + _HEADROOM) + _NOISE
            self._squared[k] = np.where(excess > _NOISE, raised, self._squared[k].clip(_NOISE))
            model.bound(block.excess, 0, 0)
            model.bound(block.limit, -np.inf, self._squared[k])
        model.set(self._m.loss_weight, 1)

    def clear(self, bids: Bids) -> Awards:
        model = self._model
        upper = self._book.products.mw / self._base
        buses = self._auction.network.buses
        self._fit_fixed_flows()
        model.bound(self._m.award, 0, upper)
        results: list[tuple[float, Awards]] = []
        random = np.random.default_rng(0)
        for start in range(self._rules.starts + _SPARE_STARTS):
            if results and start >= self._rules.starts:
                break
            if model.solve():
                results.append((model.objective, self._read(bids)))
            model.start(self._m.award, upper * random.random(len(upper)))
            for block in self._m.part.values():
                model.start(
                    block.voltage, random.uniform(buses.min_voltage_pu, buses.max_voltage_pu)
                )
        if not results:
            raise SolveError(
                f"the AC auction was not solved: Ipopt ended with {model.status}; try more starts"
            )
        return max(results, key=lambda result: result[0])[1]

    def _read_slice(self, k: int, mw: Floats) -> tuple[pd.DataFrame, float, float]:
        """Return the slice's constraints and, recomputed from its voltages, its worst violation
        in MW and its limits' share of the complementarity gap."""
        model = self._model
        block = self._m.part[k]
        grid = self._grids[k]
        part = self._slices[k]
        network = self._auction.network
        held = self._auction.held.take(part.held)
        active = self._book.active[k]
        voltage = model.values(block.voltage) * np.exp(1j * model.values(block.angle))
        ends = grid.flows(voltage) * self._base
        mean = (np.subtract(*ends.reshape(2, -1)) / 2)[self._rated]
        mismatch = (
            np.bincount(grid.near, ends.real, len(voltage))
            + network.buses.shunt_mw * np.abs(voltage) ** 2
        )
        for rights, signed in (
            (held, held.mw),
            (self._book.products.take(active), (self._book.sign * mw)[active]),
        ):
            compensation = model.values(block.share) * (
                signed @ network.point_weights[rights.source]
            )
            mismatch -= signed @ path_injections(network, rights) + compensation
        mismatch[self._slack_buses(k)] = 0
        limit = self._limit[k] * self._base
        raised = np.sqrt(self._squared[k]) * self._base
        price = model.duals(block.limit) * 2 * np.sqrt(self._squared[k]) * self._unit
        keys = np.column_stack(
            [self._rated, np.full(len(mean), BASE), np.where(mean.real < 0, -1, 1)]
        )
        shown = (price > _NOISE * 10 * self._unit) | (raised > limit + 1e-9)
        parts = (values[shown] for values in (price / part.hours, np.abs(mean), limit, raised))
        table = constraint_table(self._auction, part.period, part.hour_class, keys[shown], *parts)
        return (
            table,
            max(np.abs(mismatch).max(), (np.abs(mean) - raised).max(initial=0)),
            price @ (raised - np.abs(mean)),
        )

    def _read(self, bids: Bids) -> Awards:
        model = self._model
        book = self._book
        network = self._auction.network
        mw = model.values(self._m.award) * self._base
        mw = np.where(
            mw < _NOISE * self._base,
            0,
            np.where(mw > book.products.mw - _NOISE * self._base, book.products.mw, mw),
        )
        charge, share, loss_cost, penalty = np.zeros((4, len(mw)))
        prices = []
        for k, (block, part, active) in enumerate(
            zip(self._m.part.values(), self._slices, book.active, strict=True)
        ):
            price = network.at_points(-model.duals(block.balance) * self._unit)
            prices.append(price / part.hours)
            loss_share = model.values(block.share).item()
            source, sink = book.products.source[active], book.products.sink[active]
            charge[active] += price[sink] - price[source]  # (9)
            share[active] += loss_share * part.hours
            loss_cost[active] += loss_share * (self._penalty[k] - price[source])
            penalty[active] += loss_share * self._penalty[k]
        tables, violations, gaps = zip(
            *(self._read_slice(k, mw) for k in range(len(self._slices))), strict=True
        )
        objective = float((book.value - book.sign * penalty) @ mw)
        margin = book.value - book.sign * (charge + loss_cost)
        credit_use = book.credit_use.toarray()
        limited = credit_use[credit_use.any(axis=1)]
        margin -= (
            model.duals(self._m.credit)
            * self._unit
            @ (limited / limited.max(axis=1, keepdims=True))
        )
        gap = sum(gaps) + book.products.mw @ margin.clip(0) - mw @ margin
        hours = np.where(book.hours > 0, book.hours, 1)
        awarded = book.share_out(mw, bids.mw)
        compensation = awarded * (share / hours)[book.column]
        billed_mw = awarded + compensation
        if self._rules.all_in_price:
            charge = charge + loss_cost
            billed_mw = awarded
            # A marginal winner's price meets its bid only to within Ipopt's tolerance.
            capped = book.sign * np.minimum(book.sign * charge, book.value)
            charge = np.where(mw > 0, capped, charge)
        return Awards(
            awarded_mw=awarded,
            clearing_price=(charge / hours)[book.column],
            hours=book.hours[book.column],
            compensation_mw=compensation,
            cost=(book.sign * charge)[book.column] * billed_mw,
            objective=objective,
            constraints=pd.concat(tables, ignore_index=True),
            certificate=Certificate(float(max(violations)), float(gap / max(1.0, abs(objective)))),
            node_prices=NodePrices.of_slices([part.products for part in self._slices], prices),
        )


def clear_ac(auction: Auction, bids: Bids, rules: AcRules | None = None) -> Awards:
    """Return a local optimum. Its certificate's gap is that of the first-order conditions."""
    refuse_unsupported(auction, bids)
    slices = cut_slices(auction, bids)
    if not slices:
        return Awards.none(auction, bids)
    check_sales(auction, bids, slices)
    islands = [Admittances.of(auction.network, part.state).island for part in slices]
    check_paths(auction, bids, slices, islands)
    return _AcAuction(
        auction, Book.of(bids, slices, auction.collateral), slices, rules or AcRules()
    ).clear(bids)
