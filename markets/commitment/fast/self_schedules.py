"""What every unit, store and column would do at given prices: the Lagrangian and its slope."""

from typing import NamedTuple

import numpy as np

from ...columns import Bools, Floats, Ints
from ...solvers.compiled import compiled, inlined
from ..network_rows import NetworkRows
from ..problem import CommitmentProblem
from .levels import OFF, ON, Offered, Rules
from .ramped_run import Ramps, Run, blank_run, run_cost
from .unit_schedule import BEFORE, PLAIN, Path, best_schedule, blank_path, has_level

_ROUNDING_DOLLARS = 1e-6
_MOST_ATTEMPTS = 60  # at any of them the cost found is too low, if anything, so the bound holds


class Market(NamedTuple):
    """The prices are those of the network's rows, and then of the reserve, area by area.

    The buses with a unit, a store or a flexible column come first. The others matter only in an
    hour whose prices could pass a penalty.
    """

    place: Ints  # of each of the problem's buses
    trading_buses: int
    row_reach: Floats  # its largest factor, in size
    row_passive_mw: Floats  # the flow of the other buses' fixed injections
    row_hour: Ints
    row_factors: Floats
    row_room_mw: Floats
    row_overload: Ints
    is_signed: Bools  # by price: it may be negative
    reserve_mw: Floats  # areas by hours
    fixed_mw: Floats  # hours by buses
    most_unserved_mw: Floats  # hours by buses
    most_surplus_mw: Floats  # hours by buses
    most_overload_mw: float
    flexible_starts: Ints  # with the next two, the columns' buses as a compressed matrix
    flexible_buses: Ints
    flexible_factors: Floats
    flexible_price: Floats  # columns by hours
    flexible_mw: Floats  # columns by hours
    store_bus: Ints
    store_mwh: Floats  # stores by capacity, first level and end level
    efficiency: Floats
    discharge_cost: Floats
    charge_mw: Floats  # stores by hours
    discharge_mw: Floats  # stores by hours
    fixed_cost: float
    unserved_price: float
    surplus_price: float
    overload_price: float
    shortage_price: float


class Response(NamedTuple):
    priced_buses: Ints  # by hour: how many
    reach: Floats  # by hour: no price is larger in size
    lmp: Floats  # hours by buses
    injection_mw: Floats  # hours by buses
    imbalance: Floats  # by price
    overload_prices: Floats
    unit_cost: Floats  # units by levels by hours
    storage_mw: Floats  # stores by hours
    slice_price: Floats  # two slices of a store's energy for each hour
    slice_mwh: Floats
    on: Floats  # units by hours
    path: Path
    run: Run


def market_of(problem: CommitmentProblem, rows: NetworkRows) -> Market:
    def by_hour_last(values: Floats) -> Floats:
        return np.array(values.T, dtype=float, order="C")

    stores = problem.stores
    flexible = problem.flexible_buses
    reach = problem.most_unserved_mw + problem.most_surplus_mw
    storage = problem.charge_mw + problem.discharge_mw
    most_mw = reach.sum(axis=1).max() + storage.sum(axis=1).max()
    trades = np.zeros(problem.fixed_mw.shape[1], dtype=bool)
    trades[problem.trading_buses] = True
    order = np.argsort(~trades, kind="stable")
    place, row_reach = np.argsort(order), np.abs(rows.factors).max(axis=1)
    return Market(
        place=place,
        trading_buses=int(trades.sum()),
        row_reach=row_reach,
        row_passive_mw=np.vecdot(rows.factors, (problem.fixed_mw * ~trades)[rows.hour]),
        row_hour=rows.hour,
        row_factors=rows.factors.take(order, axis=1),
        row_room_mw=rows.headroom_mw,
        row_overload=rows.overload,
        is_signed=np.append(rows.is_balance, np.zeros(problem.reserve_mw.size, dtype=bool)),
        reserve_mw=by_hour_last(problem.reserve_mw),
        fixed_mw=problem.fixed_mw.take(order, axis=1),
        most_unserved_mw=problem.most_unserved_mw.take(order, axis=1),
        most_surplus_mw=problem.most_surplus_mw.take(order, axis=1),
        most_overload_mw=float(most_mw * row_reach.max() - min(rows.headroom_mw.min(), 0)),
        flexible_starts=flexible.indptr.astype(np.int64),
        flexible_buses=place[flexible.indices],
        flexible_factors=flexible.data.astype(float),
        flexible_price=by_hour_last(problem.flexible_price),
        flexible_mw=by_hour_last(problem.flexible_mw),
        store_bus=place[stores.bus],
        store_mwh=by_hour_last(np.array([stores.capacity_mwh, stores.level_mwh, problem.end_mwh])),
        efficiency=stores.efficiency.copy(),
        discharge_cost=stores.discharge_cost.copy(),
        charge_mw=by_hour_last(problem.charge_mw),
        discharge_mw=by_hour_last(problem.discharge_mw),
        fixed_cost=float(problem.fixed_cost),
        unserved_price=float(problem.penalties.unserved),
        surplus_price=float(problem.penalties.surplus),
        overload_price=float(problem.penalties.overload),
        shortage_price=float(problem.penalties.reserve),
    )


def blank_response(market: Market, offered: Offered) -> Response:
    levels, units, hours = offered.reserve_mw.shape
    return Response(
        priced_buses=np.zeros(hours, dtype=np.int64),
        reach=np.zeros(hours),
        lmp=np.zeros(market.fixed_mw.shape),
        injection_mw=np.zeros(market.fixed_mw.shape),
        imbalance=np.zeros(len(market.is_signed)),
        overload_prices=np.zeros(market.row_overload.max() + 1),
        unit_cost=np.zeros((units, levels, hours)),
        storage_mw=np.zeros(market.charge_mw.shape),
        slice_price=np.zeros(2 * hours),
        slice_mwh=np.zeros(2 * hours),
        on=np.zeros((units, hours)),
        path=blank_path(levels, hours),
        run=blank_run(hours, int(np.diff(offered.first_column).max(initial=0))),
    )


@inlined
def _with_ramps(
    rules: Rules, offered: Offered, ramps: Ramps, run: Run, path: Path, unit: int, total: float
) -> float:
    """Price the best schedule's runs with their ramps, and look again, until it stays the best."""
    hours = len(path.level)
    for attempt in range(_MOST_ATTEMPTS):
        is_proven = True
        start = BEFORE if rules.was_on[unit] else 0
        for stop in range(hours + 1):
            if stop < hours and path.level[stop] != OFF:
                continue
            if stop > max(start, 0):
                extra = run_cost(rules, offered, ramps, run, unit, start, stop)
                for hour in range(max(start, 0), stop):
                    extra -= path.cost[path.level[hour], hour]
                if attempt == 0 and is_proven and extra > _ROUNDING_DOLLARS:
                    for k in range(path.extra.size):
                        path.extra[k // (hours + 1), k % (hours + 1)] = 0.0
                if extra > _ROUNDING_DOLLARS + (path.extra[start + 1, stop] if attempt else 0.0):
                    path.extra[start + 1, stop] = extra
                    is_proven = False
            start = stop + 1
        if is_proven or attempt == _MOST_ATTEMPTS - 1:
            break
        total = best_schedule(rules, unit, path, not is_proven)
    return total


@inlined
def _cost_by_hour(offered: Offered, run: Run, unit: int, level: int, cost: Floats) -> None:
    """Fill in a level's cost less its earnings. Hours are the inner loop, to go several at once."""
    lmp, reserve_price = run.lmp, run.reserve_price
    floor_cost, min_mw = offered.floor_cost[unit], offered.min_mw[unit]
    reserve_mw = offered.reserve_mw[level, unit]
    for hour in range(len(cost)):
        cost[hour] = floor_cost[hour] - lmp[hour] * min_mw[hour]
        cost[hour] -= reserve_price[hour] * reserve_mw[hour]
    for column in range(offered.first_column[unit], offered.first_column[unit + 1]):
        price, width_mw = offered.price[column], offered.width_mw[level, column]
        displaces = 1.0 if offered.displaces_reserve[column] else 0.0
        for hour in range(len(cost)):
            margin = price[hour] - lmp[hour] + displaces * reserve_price[hour]
            cost[hour] += (margin if margin < 0 else 0.0) * width_mw[hour]


@inlined
def _unit(
    market: Market,
    response: Response,
    rules: Rules,
    offered: Offered,
    ramps: Ramps,
    prices: Floats,
    unit: int,
) -> float:
    path = response.path
    levels, hours = path.cost.shape
    bus, area = market.place[offered.bus[unit]], offered.area[unit]
    reserve_row = len(market.row_hour) + area * hours
    columns = range(offered.first_column[unit], offered.first_column[unit + 1])
    run = response.run
    for hour in range(hours):
        run.lmp[hour] = response.lmp[hour, bus]
        run.reserve_price[hour] = prices[reserve_row + hour] if area >= 0 else 0.0
    for level in range(ON, levels):
        if has_level(rules, unit, level):
            _cost_by_hour(offered, run, unit, level, path.cost[level])
            for hour in range(hours):
                response.unit_cost[unit, level, hour] = path.cost[level, hour]

    total = best_schedule(rules, unit, path, PLAIN)
    if ramps.is_limited[unit]:
        total = _with_ramps(rules, offered, ramps, run, path, unit, total)
    for hour in range(hours):
        level = path.level[hour]
        response.on[unit, hour] = level != OFF
        if level == OFF:
            continue
        reserve_price = prices[reserve_row + hour] if area >= 0 else 0.0
        mw = offered.min_mw[unit, hour]
        reserve_mw = offered.reserve_mw[level, unit, hour]
        for column in columns:
            displaces = offered.displaces_reserve[column]
            forgone = reserve_price if displaces else 0.0
            if offered.price[column, hour] + forgone < response.lmp[hour, bus]:
                mw += offered.width_mw[level, column, hour]
                if displaces:
                    reserve_mw -= offered.width_mw[level, column, hour]
        if ramps.is_limited[unit]:
            mw, reserve_mw = offered.min_mw[unit, hour] + run.above_mw[hour], run.reserve_mw[hour]
        response.injection_mw[hour, bus] += mw
        if area >= 0:
            response.imbalance[reserve_row + hour] -= reserve_mw
    return total


@inlined
def _flexible(market: Market, response: Response) -> float:
    total = 0.0
    for column in range(len(market.flexible_mw)):
        ends = range(market.flexible_starts[column], market.flexible_starts[column + 1])
        for hour in range(len(response.lmp)):
            margin = market.flexible_price[column, hour]
            for k in ends:
                margin -= market.flexible_factors[k] * response.lmp[hour, market.flexible_buses[k]]
            if margin < 0:
                mw = market.flexible_mw[column, hour]
                total += margin * mw
                for k in ends:
                    bus = market.flexible_buses[k]
                    response.injection_mw[hour, bus] += market.flexible_factors[k] * mw
    return total


@inlined
def _pick_slice(response: Response, count: int, sign: float) -> int:
    """Return the cheapest slice that is left or, with a negative sign, the dearest; −1 if none."""
    best = -1
    for k in range(count):
        is_better = best < 0 or sign * response.slice_price[k] < sign * response.slice_price[best]
        if response.slice_mwh[k] > 0 and is_better:
            best = k
    return best


@inlined
def _store(market: Market, response: Response, store: int) -> float:
    """Start from full discharge. Each hour offers two slices of energy: holding back, and
    charging. The cheapest are bought when the store would run dry, and the dearest withdrawn when
    all of them would overfill it."""
    hours = len(response.lmp)
    bus, efficiency = market.store_bus[store], market.efficiency[store]
    level, discharge_cost = market.store_mwh[store, 1], market.discharge_cost[store]
    on_offer = total = 0.0
    for hour in range(hours):
        count = 2 * hour + 2
        response.storage_mw[store, hour] = market.discharge_mw[store, hour]
        level -= market.discharge_mw[store, hour]
        total += discharge_cost * market.discharge_mw[store, hour]
        response.slice_price[count - 2] = response.lmp[hour, bus] - discharge_cost
        response.slice_mwh[count - 2] = market.discharge_mw[store, hour]
        response.slice_price[count - 1] = response.lmp[hour, bus] / efficiency
        response.slice_mwh[count - 1] = market.charge_mw[store, hour] * efficiency
        on_offer += response.slice_mwh[count - 2] + response.slice_mwh[count - 1]

        excess = level + on_offer - market.store_mwh[store, 0]
        while excess > 0:
            k = _pick_slice(response, count, -1.0)
            if k < 0:
                break
            mwh = min(excess, response.slice_mwh[k])
            response.slice_mwh[k] -= mwh
            on_offer -= mwh
            excess -= mwh

        is_last = hour == hours - 1
        lacking = (market.store_mwh[store, 2] if is_last else 0.0) - level
        while lacking > 0 or is_last:
            k = _pick_slice(response, count, 1.0)
            is_paid_for_it = is_last and response.slice_price[k] < 0
            if k < 0 or (lacking <= 0 and not is_paid_for_it):
                break
            mwh = response.slice_mwh[k] if is_paid_for_it else min(lacking, response.slice_mwh[k])
            response.slice_mwh[k] -= mwh
            response.storage_mw[store, k // 2] -= mwh / efficiency if k % 2 else mwh
            total -= 0.0 if k % 2 else discharge_cost * mwh
            on_offer -= mwh
            level += mwh
            lacking -= mwh

    for hour in range(hours):
        response.injection_mw[hour, bus] += response.storage_mw[store, hour]
        total -= response.lmp[hour, bus] * response.storage_mw[store, hour]
    return total


@inlined
def _buses(market: Market, response: Response, prices: Floats) -> float:
    """Price each bus, and shed load or spill energy where that price passes a penalty."""
    hours, buses = response.lmp.shape
    for hour in range(hours):
        response.reach[hour] = 0.0
    for row in range(len(market.row_hour)):
        response.reach[market.row_hour[row]] += abs(prices[row]) * market.row_reach[row]
    for hour in range(hours):
        is_calm = response.reach[hour] <= min(market.unserved_price, market.surplus_price)
        response.priced_buses[hour] = market.trading_buses if is_calm else buses
        for bus in range(response.priced_buses[hour]):
            response.lmp[hour, bus] = 0.0
    total = 0.0
    for row in range(len(market.row_hour)):
        hour, price = market.row_hour[row], prices[row]
        if price != 0:
            lmp_row, factors = response.lmp[hour], market.row_factors[row]
            for bus in range(response.priced_buses[hour]):
                lmp_row[bus] -= price * factors[bus]
            if response.priced_buses[hour] < buses:
                total += price * market.row_passive_mw[row]
    for hour in range(hours):
        for bus in range(response.priced_buses[hour]):
            lmp = response.lmp[hour, bus]
            mw = market.fixed_mw[hour, bus]
            if lmp > market.unserved_price:
                mw += market.most_unserved_mw[hour, bus]
                total += market.unserved_price * market.most_unserved_mw[hour, bus]
            elif lmp < -market.surplus_price:
                mw -= market.most_surplus_mw[hour, bus]
                total += market.surplus_price * market.most_surplus_mw[hour, bus]
            response.injection_mw[hour, bus] = mw
            total -= lmp * mw
    return total


@inlined
def _rows(market: Market, response: Response, prices: Floats) -> float:
    total = 0.0
    for group in range(len(response.overload_prices)):
        response.overload_prices[group] = 0.0
    for row in range(len(market.row_hour)):
        total -= prices[row] * market.row_room_mw[row]
        if market.row_overload[row] >= 0:
            response.overload_prices[market.row_overload[row]] += prices[row]
    for price in response.overload_prices:
        total += min(market.overload_price - price, 0.0) * market.most_overload_mw
    for row in range(len(market.row_hour)):
        hour, group = market.row_hour[row], market.row_overload[row]
        mw = -market.row_room_mw[row]
        if response.priced_buses[hour] < market.row_factors.shape[1]:
            mw += market.row_passive_mw[row]
        for bus in range(response.priced_buses[hour]):
            mw += market.row_factors[row, bus] * response.injection_mw[hour, bus]
        if group >= 0 and response.overload_prices[group] > market.overload_price:
            mw -= market.most_overload_mw
        response.imbalance[row] = mw
    return total


@compiled
def respond(
    market: Market, response: Response, rules: Rules, offered: Offered, ramps: Ramps, prices: Floats
) -> float:
    """Return the Lagrangian at these prices, and leave its slope in `response.imbalance`."""
    total = market.fixed_cost + _buses(market, response, prices) + _flexible(market, response)
    areas, hours = market.reserve_mw.shape
    for area in range(areas):
        for hour in range(hours):
            row = len(market.row_hour) + area * hours + hour
            needed = market.reserve_mw[area, hour]
            total += min(prices[row], market.shortage_price) * needed
            response.imbalance[row] = needed if prices[row] < market.shortage_price else 0.0
    for unit in range(len(offered.bus)):
        total += _unit(market, response, rules, offered, ramps, prices, unit)
    for store in range(len(market.store_bus)):
        total += _store(market, response, store)
    return total + _rows(market, response, prices)
