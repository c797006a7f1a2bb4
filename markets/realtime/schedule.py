"""What the day-ahead market left to real time, and how far each resource can move from it."""

from dataclasses import dataclass

import numpy as np

from ..columns import Floats, placement
from ..dam.clearing import Clearing, Conditions
from ..dam.supply import fuel_scales, link_injections, link_ranges, price_adders
from ..grid.network import GridState, Network
from ..grid.rows import VIOLATION_MW
from ..offers import Offers
from .fleet import RealTimeFleet, output_range
from .offers import Resources, Schedule


@dataclass(eq=False)
class Scheduler:
    network: Network
    offers: Offers
    fleet: RealTimeFleet
    resources: Resources

    def __post_init__(self) -> None:
        self._generator_buses = placement(self.offers.generators.bus, len(self.network.buses))
        self._link_buses = link_injections(self.network)

    def schedule(
        self, forecast: Conditions, known_state: GridState, day_ahead: Clearing
    ) -> Schedule:
        resources = self.resources
        *_, link_loss = link_ranges(self.network, known_state)
        relief_mw = (
            forecast.load_mw
            + self.network.buses.shunt_mw
            - day_ahead.withdrawal_mw
            - day_ahead.dispatch_mw @ self._generator_buses
            - (day_ahead.link_mw @ self._link_buses - link_loss)
            - forecast.virtual_injection_mw(day_ahead.virtual_mw)
        )
        relief_mw[np.abs(relief_mw) < 1e-9] = 0
        mw = np.hstack(
            [day_ahead.dispatch_mw, day_ahead.link_mw, relief_mw.clip(0), (-relief_mw).clip(0)]
        )
        fuel_scale = np.ones(mw.shape)
        fuel_scale[:, resources.generators] = fuel_scales(self.offers, forecast)
        price_adder = np.zeros(mw.shape)
        price_adder[:, resources.generators] = price_adders(self.offers, forecast)
        least, most = np.full(mw.shape, -np.inf), np.full(mw.shape, np.inf)
        if committed := day_ahead.committed:
            lmp = committed.dual_lmp[:, self.offers.generators.bus]
            is_committed = self.fleet.is_committed
            has_room = day_ahead.dispatch_mw < forecast.available_mw - VIOLATION_MW
            least[:, resources.generators] = np.where(is_committed & has_room, lmp, -np.inf)
            most[:, resources.generators] = np.where(is_committed, lmp, np.inf)
            least[:, resources.shed] = committed.dual_lmp
            least[:, resources.spill] = -committed.dual_lmp
        return Schedule(mw, fuel_scale, price_adder, least, most)

    def ranges(
        self,
        schedule: Schedule,
        day_ahead: Clearing,
        actual: Conditions,
        state: GridState,
        fixed_mw: Floats,
    ) -> tuple[Floats, Floats]:
        """Return intervals by resources: the least and the most that each can give."""
        resources = self.resources
        steps = len(actual) // len(schedule.mw)
        low, high = np.zeros((2, len(actual), resources.count))
        generators, links, stores = resources.generators, resources.links, self.fleet.stores
        low[:, generators], high[:, generators] = output_range(self.offers, actual)
        if len(stores):
            store_mw = self.fleet.store_mw(day_ahead, actual)
            low[:, stores] = high[:, stores] = store_mw.repeat(steps, axis=0)
        low[:, links], high[:, links], link_loss = link_ranges(self.network, state)

        # Shedding lets every bus take nothing, so that every interval clears.
        least_sent_mw = np.clip(0, low[:1, links], high[:1, links])
        forced_mw = (least_sent_mw @ self._link_buses).clip(max=0)
        forced_mw = forced_mw + high[:, generators].clip(max=0) @ self._generator_buses
        load_mw = (actual.load_mw + self.network.buses.shunt_mw).clip(0)
        scheduled_mw = schedule.mw[:, resources.shed].repeat(steps, axis=0)
        high[:, resources.shed] = np.maximum(load_mw + link_loss - forced_mw, scheduled_mw)
        high[:, resources.spill] = np.abs(fixed_mw).sum(axis=1).max() + np.abs(high).max(0).sum()
        return low, high
