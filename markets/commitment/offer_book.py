"""Sorts the generators into units to commit, stores and the rest, and states each day's problem."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..columns import Bools, Floats, placement
from ..dam.clearing import Conditions, Penalties
from ..dam.supply import Supply, TiedBlocks, floor_costs, fuel_scales, link_injections, link_ranges
from ..grid.network import GridState, Network
from ..offers import Offers
from .fleet import NOTHING_MW, Fleet, UnitState
from .problem import CommitmentProblem, Solved, Stores
from .unit_rules import UnitRules

LONG_AGO = 1_000_000  # hours


class OfferBook:
    """A market's offers, sorted into units, stores and the rest. They come from `committed_offers`.
    An area with units that can hold reserve holds `reserve_share` of its load."""

    def __init__(
        self,
        network: Network,
        offers: Offers,
        rules: UnitRules,
        penalties: Penalties,
        reserve_share: float,
    ) -> None:
        self.offers = offers
        self._network = network
        self._penalties = penalties
        generators = offers.generators
        can_run = generators.in_service & ~rules.is_store & (generators.min_mw >= 0)
        costs = rules.start_kinds()[1][:, -1] + rules.stop_cost + generators.base_cost.clip(0)
        is_lumpy = (generators.min_mw > 0) | (costs > 0)
        ramps = rules.ramp_up_mw, rules.ramp_down_mw, rules.start_mw, rules.stop_mw
        is_slow = np.min(ramps, axis=0) < generators.max_mw
        holds_reserve = can_run & (rules.reserve_mw > 0) & (generators.max_mw > generators.min_mw)
        holds_reserve &= reserve_share > 0
        is_unit = can_run & (is_lumpy | is_slow | holds_reserve)
        self.units = np.flatnonzero(is_unit)
        self.stores = np.flatnonzero(rules.is_store)
        self._is_flexible = ~is_unit & ~rules.is_store
        # A unit that loses nothing by being on is left on.
        self._rules = rules.changed(must_run=rules.must_run | ~is_lumpy).take(self.units)
        self._store_rules = rules.take(self.stores)

        area = network.buses.area[generators.bus]
        areas = np.unique(area[holds_reserve])
        self._area = np.where(holds_reserve, np.searchsorted(areas, area), -1)[self.units]
        self._reserve_weights = reserve_share * (network.buses.area[:, None] == areas)

        blocks = offers.blocks
        self._unit_blocks = np.flatnonzero(is_unit[blocks.generator] & (blocks.width_mw > 0))
        self._flexible_blocks = np.flatnonzero(self._is_flexible[blocks.generator])
        self._tied = TiedBlocks(Offers(generators, blocks.take(self._flexible_blocks)))
        self.generator_buses = placement(generators.bus, len(network.buses))
        self.link_buses = link_injections(network)
        self._first_tied = self._flexible_blocks[self._tied.first]
        tied_buses = self.generator_buses[blocks.generator[self._first_tied]]
        self._flexible_buses = sparse.vstack([tied_buses, self.link_buses], "csr")

    def first_state(self) -> tuple[UnitState, Floats]:
        """Return the units' state and the stores' levels. A unit of which nothing is said has long
        been on, at any output."""
        rules = self._rules
        is_on = ~(rules.initial_hours < 0)
        hours = np.ceil(np.nan_to_num(np.abs(rules.initial_hours), nan=LONG_AGO))
        above_mw = np.where(is_on, rules.initial_mw - rules.min_mw, 0)
        return UnitState.of(
            is_on=is_on, hours=hours, above_mw=above_mw
        ), self._store_rules.initial_mwh

    def _fleet(
        self, conditions: Conditions, supply: Supply, floor_cost: Floats, before: UnitState
    ) -> Fleet:
        units = self.units
        rules = self._rules
        scale = fuel_scales(self.offers, conditions)[:, units, None]
        lags, costs = rules.start_kinds()
        has_nothing = (conditions.available_mw[:, units] <= NOTHING_MW) & (rules.min_mw > 0)
        return Fleet(
            bus=self.offers.generators.bus[units],
            area=self._area,
            min_mw=supply.min_mw[:, units],
            floor_cost=floor_cost[:, units],
            block_unit=np.searchsorted(units, self.offers.blocks.generator[self._unit_blocks]),
            width_mw=supply.width_mw[:, self._unit_blocks],
            price=supply.price[:, self._unit_blocks],
            start_lag=lags,
            start_cost=np.broadcast_to(scale * costs, (len(conditions), *costs.shape)),
            stop_cost=rules.stop_cost,
            min_up=np.ceil(rules.min_up_hours).clip(1, LONG_AGO).astype(np.int64),
            min_down=np.ceil(rules.min_down_hours).clip(1, LONG_AGO).astype(np.int64),
            ramp_up_mw=rules.ramp_up_mw,
            ramp_down_mw=rules.ramp_down_mw,
            skips_ramps=rules.skips_ramps,
            start_headroom_mw=rules.start_mw - rules.min_mw,
            stop_headroom_mw=rules.stop_mw - rules.min_mw,
            reserve_mw=rules.reserve_mw,
            must_run=rules.must_run,
            is_out=~conditions.online[:, units] | has_nothing,
            before=before,
        )

    def link_ranges(self, states: list[GridState]) -> tuple[Floats, ...]:
        """Return, by hour, what `link_ranges` gives for each hour's state."""
        ranges = {state: link_ranges(self._network, state) for state in set(states)}
        return tuple(map(np.array, zip(*(ranges[state] for state in states), strict=True)))

    def problem(
        self,
        conditions: Conditions,
        states: list[GridState],
        loop_flow_mw: Floats,
        before: UnitState,
        level_mwh: Floats,
    ) -> CommitmentProblem:
        supply = Supply.of(self.offers, conditions)
        floor_cost = floor_costs(self.offers, conditions, supply.min_mw)
        low, high, link_loss = self.link_ranges(states)
        link_price = self._network.links.price
        load = conditions.load_mw + self._network.buses.shunt_mw
        floors = (supply.min_mw * self._is_flexible) @ self.generator_buses
        stores = self._store_rules
        discharge_mw = supply.min_mw[:, self.stores]
        return CommitmentProblem(
            fleet=self._fleet(conditions, supply, floor_cost, before),
            flexible_buses=self._flexible_buses,
            flexible_price=np.hstack(
                [supply.price[:, self._first_tied], np.zeros(low.shape) + link_price]
            ),
            flexible_mw=np.hstack(
                [self._tied.total(supply.width_mw[:, self._flexible_blocks]), high - low]
            ),
            fixed_mw=floors - load + low @ self.link_buses - link_loss + loop_flow_mw,
            fixed_cost=floor_cost[:, self._is_flexible].sum() + (low @ link_price).sum(),
            load_mw=load,
            reserve_mw=(conditions.load_mw @ self._reserve_weights).clip(0),
            penalties=self._penalties,
            stores=Stores(
                bus=self.offers.generators.bus[self.stores],
                capacity_mwh=stores.storage_mwh,
                efficiency=stores.efficiency,
                discharge_cost=stores.discharge_cost,
                level_mwh=level_mwh,
                end_mwh=stores.end_mwh,
            ),
            charge_mw=stores.charge_mw * discharge_mw / stores.discharge_mw,
            discharge_mw=discharge_mw,
        )

    def running(self, conditions: Conditions, solved: Solved) -> Conditions:
        """Return the conditions with only committed units online, and the stores' output set."""
        online = conditions.online.copy()
        online[:, self.units] = solved.is_on
        available_mw = conditions.available_mw.astype(float)
        available_mw[:, self.stores] = solved.storage_mw
        return replace(conditions, online=online, available_mw=available_mw)

    def dispatch_mw(
        self, supply: Supply, problem: CommitmentProblem, solved: Solved
    ) -> tuple[Floats, Floats, Floats]:
        """Return hours by generators, by links above their least, and by virtual bids' columns.
        `supply` is as it ran."""
        tied = len(self._first_tied)
        block_mw = np.zeros(supply.width_mw.shape)
        block_mw[:, self._unit_blocks] = solved.block_mw
        block_mw[:, self._flexible_blocks] = self._tied.share_out(
            solved.flexible_mw[:, :tied],
            problem.flexible_mw[:, :tied],
            supply.width_mw[:, self._flexible_blocks],
        )
        by_generator = block_mw @ placement(
            self.offers.blocks.generator, len(self.offers.generators)
        )
        link_mw, virtual_mw = np.hsplit(solved.flexible_mw[:, tied:], [len(self._network.links)])
        return supply.min_mw + by_generator, link_mw, virtual_mw

    def next_on(self, is_on: Bools) -> np.ndarray:
        """Return hours by generators, from hours by units: how long until each is on."""
        hour = np.arange(len(is_on))[:, None]
        return self.by_generator(
            np.minimum.accumulate(np.where(is_on, hour, LONG_AGO)[::-1])[::-1] - hour
        )

    def by_generator(self, by_unit: np.ndarray) -> np.ndarray:
        values = np.zeros((len(by_unit), len(self.offers.generators)), dtype=by_unit.dtype)
        values[:, self.units] = by_unit
        return values
