"""The generators in real time: their rules by the interval, and their state between hours."""

from dataclasses import replace

import numpy as np

from ..columns import Bools, Floats
from ..commitment.fleet import NOTHING_MW
from ..commitment.offer_book import LONG_AGO, OfferBook
from ..commitment.unit_rules import UnitRules
from ..dam.clearing import Clearing, Conditions
from ..dam.supply import floor_costs, fuel_scales
from ..offers import Offers
from .interval_arrays import Units, UnitsNow


def output_range(offers: Offers, conditions: Conditions) -> tuple[Floats, Floats]:
    """Return each generator's least and greatest output if it is on."""
    available = conditions.available_mw
    return np.minimum(offers.generators.min_mw, available), available


class RealTimeFleet:
    """The units in real time. Without a `book` none is committed, and only ramps count."""

    def __init__(
        self, offers: Offers, rules: UnitRules, book: OfferBook | None, steps: int
    ) -> None:
        self._offers = offers
        self._rules = rules
        self._steps = steps
        count = len(rules)
        self.is_committed = np.zeros(count, dtype=bool)
        self.stores = np.zeros(0, dtype=np.int64)
        self.now = UnitsNow(
            is_on=np.ones(count, dtype=bool),
            intervals=np.full(count, LONG_AGO),
            above_mw=np.full(count, np.nan),
            is_losing=np.zeros(count, dtype=bool),
        )
        if book:
            before, _ = book.first_state()
            self.is_committed[book.units] = True
            self.stores = book.stores
            self.now.is_on[book.units] = before.is_on
            self.now.intervals[book.units] = before.hours * steps
            self.now.above_mw[book.units] = before.above_mw
        self._scheduled_above_mw = np.nan_to_num(self.now.above_mw)
        self._ahead_mwh = np.zeros(len(self.stores))  # of each store's scheduled level

    def units(self, forecast: Conditions, day_ahead: Clearing, actual: Conditions) -> Units:
        """Return the rules of the next hours, which must be asked for once and in order."""
        offers, rules, steps = self._offers, self._rules, self._steps
        generators = offers.generators
        min_mw, _ = output_range(offers, forecast)
        next_on = np.zeros(min_mw.shape, dtype=np.int64)
        all_on = replace(forecast, online=np.ones(min_mw.shape, dtype=bool))
        floor_cost = floor_costs(offers, all_on, min_mw)
        if committed := day_ahead.committed:
            next_on = committed.next_on
            floor_cost = np.maximum(floor_cost, committed.dual_lmp[:, generators.bus] * min_mw)
        above_mw = (day_ahead.dispatch_mw - min_mw) * (forecast.online & (next_on == 0))
        step_mw = np.diff(above_mw, axis=0, prepend=self._scheduled_above_mw[None])
        self._scheduled_above_mw = above_mw[-1]

        def intervals(hours: Floats) -> np.ndarray:
            whole = np.ceil(hours).clip(1, LONG_AGO).astype(np.int64)
            return np.where(self.is_committed, whole * steps, 0)

        has_ramps = ~rules.is_store & (generators.min_mw >= 0)
        ramp_up = np.where(has_ramps, rules.ramp_up_mw / steps, np.inf)
        ramp_down = np.where(has_ramps, rules.ramp_down_mw / steps, np.inf)
        start_room, stop_room = (
            np.minimum(
                np.where(self.is_committed, mw - rules.min_mw, np.inf),
                np.where(rules.skips_ramps, np.inf, ramp),
            )
            for mw, ramp in ((rules.start_mw, ramp_up), (rules.stop_mw, ramp_down))
        )
        lags, costs = rules.start_kinds()
        has_nothing = (actual.available_mw <= NOTHING_MW) & (generators.min_mw > 0)
        return Units(
            is_available=actual.online & ~(has_nothing & self.is_committed),
            next_on=next_on,
            scheduled_mw=above_mw,
            scheduled_step_mw=step_mw,
            floor_cost=floor_cost,
            fuel_scale=fuel_scales(offers, forecast) + np.zeros(min_mw.shape),
            start_lag=lags * steps,
            start_cost=costs * self.is_committed[:, None],
            ramp_up_mw=ramp_up,
            ramp_down_mw=ramp_down,
            start_headroom_mw=start_room,
            stop_headroom_mw=stop_room,
            min_up=intervals(rules.min_up_hours),
            min_down=intervals(rules.min_down_hours),
            is_quick=self.is_committed & rules.is_quick(generators.max_mw),
        )

    def stop_costs(self, before: UnitsNow, on: Bools) -> Floats:
        """Return intervals by generators. A unit that was only assumed on stops for nothing."""
        was_on = np.vstack([before.is_on & ~np.isnan(before.above_mw), on[:-1]])
        return (was_on & ~on & self.is_committed) * self._rules.stop_cost

    def discharge_costs(self, dispatch_mw: Floats) -> Floats:
        """Return intervals by generators, in $/h."""
        is_store = np.isin(np.arange(len(self._rules)), self.stores)
        return dispatch_mw.clip(0) * self._rules.discharge_cost * is_store

    def store_mw(self, day_ahead: Clearing, actual: Conditions) -> Floats:
        """Return hours by stores. Each keeps to its schedule, but for what an outage or a derate
        takes. It then skips as much of its next move the other way."""
        stores = self.stores
        rules = self._rules.take(stores)
        scheduled = day_ahead.dispatch_mw[:, stores]
        power = (actual.available_mw * actual.online)[:: self._steps, stores]
        mw = scheduled.clip(-power * rules.charge_mw / rules.discharge_mw, power)
        if not self._ahead_mwh.any() and np.allclose(mw, scheduled, 0, NOTHING_MW):
            return scheduled

        def drawn_mwh(output_mw: Floats) -> Floats:
            return np.where(output_mw > 0, output_mw, output_mw * rules.efficiency)

        for hour, planned in enumerate(scheduled):
            most = (planned + self._ahead_mwh.clip(max=0)).clip(min=0)
            least = (planned + self._ahead_mwh.clip(min=0) / rules.efficiency).clip(max=0)
            mw[hour] = mw[hour].clip(least, most)
            self._ahead_mwh = (self._ahead_mwh + drawn_mwh(planned) - drawn_mwh(mw[hour])).round(9)
        return mw
