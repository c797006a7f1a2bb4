"""The linear model of a fleet that no ramp binds, in which each unit mixes a few whole schedules.

Such a unit's hours hang together only by being on or off. Where all its schedules have it on, its
blocks are plain columns, and those near its maximum take from its reserve. Where they differ, one
row ties the share that is on to a mix of modes: the unit at the end of each block. So the model has
a row for each unit-hour in doubt, where the three-binary one has a dozen for every unit-hour. With
enough schedules it is the units' convex hull; with one each it is the dispatch.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..columns import Bools, Floats, Ints, placement
from .fast.levels import ON, offered_by
from .fleet import NOTHING_MW, Fleet
from .market_model import MarketModel, UnitOutput
from .network_rows import NetworkRows
from .problem import CommitmentProblem


@dataclass(frozen=True, eq=False)
class Schedules:
    """Distinct schedules, each of one unit, in the order of the units."""

    unit: Ints
    on: Bools  # schedules by hours
    switching_cost: Floats
    name: Ints

    @classmethod
    def of(cls, fleet: Fleet, tried: Sequence[Bools]) -> "Schedules":
        """Each that was tried is hours by units."""
        on = np.hstack(tried)
        unit = np.tile(np.arange(len(fleet)), len(tried))
        digits = np.random.default_rng(0).integers(1 << 40, size=len(on))
        name = digits @ on + unit * digits.sum() // 7
        order = np.lexsort([name, unit])
        order = order[np.append(True, (np.diff(name[order]) != 0) | (np.diff(unit[order]) != 0))]
        unit, on = unit[order], on[:, order]
        return cls(unit, on.T, fleet.switching_costs(on, unit).sum(axis=0), name[order])

    def agreed(self) -> tuple[Bools, Bools]:
        """Return hours by units: where all of a unit's schedules are on, and where any is."""
        first = np.flatnonzero(np.diff(self.unit, prepend=-1))
        return np.logical_and.reduceat(self.on, first).T, np.logical_or.reduceat(self.on, first).T


class UnitColumns:
    """A fleet's blocks, cut where output starts to displace reserve. Arrays are hours by
    columns."""

    def __init__(self, fleet: Fleet) -> None:
        offered = offered_by(fleet, fleet.reserve_mw)
        self.unit = np.repeat(np.arange(len(fleet)), np.diff(offered.first_column))
        self.price, self.width_mw = offered.price.T, offered.width_mw[ON].T
        self.displaces = offered.displaces_reserve
        self.reserve_mw = offered.reserve_mw[ON].T  # hours by units, at the minimum

        def up_to_each(values: Floats) -> Floats:
            """Modes are each unit at its minimum, and then at each column's end."""
            total = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
            return np.pad(
                total[:, 1:] - total[:, offered.first_column[self.unit]], ((0, 0), (len(fleet), 0))
            )

        self.mode_unit = unit = np.append(np.arange(len(fleet)), self.unit)
        self.mode_mw = up_to_each(self.width_mw)  # above the minimum
        self.mode_cost = fleet.floor_cost[:, unit] + up_to_each(self.price * self.width_mw)
        self.mode_reserve_mw = (
            self.reserve_mw[:, unit] - up_to_each(self.width_mw * self.displaces)
        ).clip(0)
        self.has_mode = np.pad(
            self.width_mw > NOTHING_MW, ((0, 0), (len(fleet), 0)), constant_values=True
        )


class ScheduleModel(MarketModel):
    def __init__(
        self,
        problem: CommitmentProblem,
        rows: NetworkRows,
        is_used: Bools,
        columns: UnitColumns,
        schedules: Schedules,
    ) -> None:
        super().__init__(problem, rows, is_used)
        fleet, model = problem.fleet, self._model
        self._columns = columns
        self._is_on, may_run = schedules.agreed()
        is_on, is_open = self._is_on, may_run & ~self._is_on
        width_mw = columns.width_mw * is_on[:, columns.unit]
        self._blocks = model.variables(columns.price, 0, width_mw)
        has_mode = columns.has_mode & is_open[:, columns.mode_unit]
        self._modes = model.variables(columns.mode_cost, 0, has_mode)
        model.constant += problem.fixed_cost + (fleet.floor_cost * is_on).sum()

        is_mixed = np.bincount(schedules.unit) > 1
        shares = model.variables(
            schedules.switching_cost, ~is_mixed[schedules.unit], 1, schedules.name
        )
        model.add(model.rows(is_mixed, 1, 1)[schedules.unit], shares)
        ties = model.rows(is_open, 0, 0)
        model.add(ties[:, columns.mode_unit], self._modes, has_mode)
        model.add(ties[:, schedules.unit], shares, -1.0 * schedules.on.T)

        serves = np.flatnonzero(fleet.area >= 0)
        self._to_areas = placement(serves, len(fleet)).T @ placement(
            fleet.area[serves], problem.reserve_mw.shape[1]
        )
        self._add_market(
            (fleet.min_mw * is_on) @ problem.unit_buses,
            (columns.reserve_mw * is_on) @ self._to_areas,
        )
        self._inject(self._blocks, fleet.bus[columns.unit], width_mw > 0)
        by_mode = (fleet.min_mw[:, columns.mode_unit] + columns.mode_mw) * has_mode
        self._inject(self._modes, fleet.bus[columns.mode_unit], by_mode)
        for variables, unit, reserve_mw in (
            (self._blocks, columns.unit, -1.0 * columns.displaces * (width_mw > 0)),
            (self._modes, columns.mode_unit, columns.mode_reserve_mw * has_mode),
        ):
            k = np.flatnonzero(fleet.area[unit] >= 0)
            model.add(self._reserve_rows[:, fleet.area[unit[k]]], variables[:, k], reserve_mw[:, k])

    def _units(self, x: Floats, duals: Floats) -> UnitOutput:
        """An area's reserve is shared among its units in proportion to what each could hold."""
        fleet, columns = self._fleet, self._columns
        of_blocks, of_modes = (
            placement(columns.unit, len(fleet)),
            placement(columns.mode_unit, len(fleet)),
        )
        blocks, modes = x[self._blocks], x[self._modes]
        above_mw = blocks @ of_blocks + (modes * columns.mode_mw) @ of_modes
        most_mw = columns.reserve_mw * self._is_on - (blocks * columns.displaces) @ of_blocks
        most_mw = (most_mw + (modes * columns.mode_reserve_mw) @ of_modes).clip(0)
        share = (self._problem.reserve_mw / (most_mw @ self._to_areas).clip(1e-9)).clip(max=1)
        return UnitOutput(
            on=self._is_on + modes @ of_modes,
            block_mw=fleet.widths_below(above_mw),
            reserve_mw=most_mw * (share @ self._to_areas.T),
            ramp_price=np.zeros((2, *above_mw.shape)),
        )
