"""Checks and enumerates schedules of pglib-uc cases, from the equations of its MODEL.pdf.

It imports nothing of ftrsim. Equation numbers are that paper's.
"""

from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog

MW = 1e-4


def switching_cost(unit, on):
    """Return what a unit's starts cost, or None if it may not follow this schedule."""
    hours = len(on)
    u = [unit["unit_on_t0"], *on]  # by hour from 0
    v = [0, *(u[t] > u[t - 1] for t in range(1, hours + 1))]
    w = [0, *(u[t] < u[t - 1] for t in range(1, hours + 1))]
    up, down = unit["time_up_minimum"], unit["time_down_minimum"]
    held = up - unit["time_up_t0"] if u[0] else down - unit["time_down_t0"]
    if any(u[t] != u[0] for t in range(1, min(held, hours) + 1)):  # 4, 5
        return None
    if w[1] and unit["power_output_t0"] > unit["ramp_shutdown_limit"] + MW:  # 10
        return None
    total = 0
    for t in range(1, hours + 1):
        if u[t] < unit["must_run"]:  # 11
            return None
        if (
            sum(v[max(1, t - up + 1) : t + 1]) > u[t]
            or sum(w[max(1, t - down + 1) : t + 1]) > 1 - u[t]
        ):  # 13, 14
            return None
        if v[t]:
            kinds = unit["startup"]
            allowed = [kinds[-1]["cost"]]
            for kind, colder in pairwise(kinds):
                if t >= colder["lag"]:  # 15
                    is_allowed = any(w[t - i] for i in range(kind["lag"], colder["lag"]))
                else:  # 7
                    is_allowed = t < colder["lag"] - unit["time_down_t0"] + 1
                allowed += [kind["cost"]] * is_allowed
            total += min(allowed)
    return total


def ceilings(unit, on):
    """Return each hour's most output and reserve above the minimum (17, 18)."""
    u = np.array([unit["unit_on_t0"], *on, 1])
    high = np.full(len(on), float(unit["power_output_maximum"]))
    high = np.where(u[:-2], high, np.minimum(high, unit["ramp_startup_limit"]))
    high = np.where(u[2:], high, np.minimum(high, unit["ramp_shutdown_limit"]))
    return (high - unit["power_output_minimum"]) * u[1:-1]


def _above_at_first(unit):
    return unit["unit_on_t0"] * (unit["power_output_t0"] - unit["power_output_minimum"])


def _curve(unit):
    return np.array([(point["mw"], point["cost"]) for point in unit["piecewise_production"]]).T


def audit_unit(unit, on, mw, reserve):
    """Assert that one unit can do this, and return what it costs."""
    starts = switching_cost(unit, [int(each) for each in on])
    assert starts is not None
    above = mw - on * unit["power_output_minimum"]
    earlier = np.append(_above_at_first(unit), above[:-1])
    assert min(above.min(), reserve.min()) >= -MW
    assert (above + reserve <= ceilings(unit, on) + MW).all()
    assert (above + reserve - earlier <= unit["ramp_up_limit"] + MW).all()  # 8, 19
    assert (earlier - above <= unit["ramp_down_limit"] + MW).all()  # 9, 20
    return starts + np.interp(mw, *_curve(unit)) @ on


def audit(case, schedule):
    """Assert that a schedule is feasible, and return its cost."""
    on, mw, reserve = (
        schedule.pivot(index="hour", columns="generator", values=name)
        for name in ("on", "mw", "reserve_mw")
    )
    thermal, renewable = case["thermal_generators"], case["renewable_generators"]
    assert set(mw) == {*thermal, *renewable}
    assert np.abs(mw.sum(axis=1) - case["demand"]).max() <= MW  # 2
    assert (reserve[list(thermal)].sum(axis=1) >= np.array(case["reserves"]) - MW).all()  # 3
    for name, unit in renewable.items():  # 24
        assert (mw[name] + MW >= unit["power_output_minimum"]).all()
        assert (mw[name] - MW <= unit["power_output_maximum"]).all()
    return sum(
        audit_unit(unit, *(table[name].to_numpy() for table in (on, mw, reserve)))
        for name, unit in thermal.items()
    )


def _dispatch_cost(case, schedules):
    """Variables are, for each unit and hour, its output above the minimum, reserve and cost."""
    hours = case["time_periods"]
    units = list(case["thermal_generators"].values())
    p, r, c = np.eye(3 * len(units) * hours).reshape(3, len(units), hours, -1)
    rows = [(-r.sum(axis=0), -np.array(case["reserves"]))]
    left = np.array(case["demand"], dtype=float)
    for k, (unit, on) in enumerate(zip(units, map(np.array, schedules), strict=True)):
        left -= on * unit["power_output_minimum"]
        rise = p[k] - np.vstack([0 * p[k, 0], p[k, :-1]])
        first = np.eye(hours)[0] * _above_at_first(unit)
        rows += [
            (p[k] + r[k], ceilings(unit, on)),
            (rise + r[k], unit["ramp_up_limit"] + first),
            (-rise, unit["ramp_down_limit"] - first),
        ]
        mw, cost = _curve(unit)
        for slope, at, dollars in zip(
            np.append(0, np.diff(cost) / np.diff(mw)),
            np.append(mw[0], mw),
            np.append(cost[0], cost),
            strict=False,
        ):
            rows.append((slope * p[k] - c[k], on * (slope * (at - mw[0]) - dollars)))
    low, high = (
        sum(np.array(unit[f"power_output_{end}"]) for unit in case["renewable_generators"].values())
        for end in ("minimum", "maximum")
    )
    rows += [(p.sum(axis=0), left - low), (-p.sum(axis=0), high - left)]
    found = linprog(c.sum(axis=(0, 1)), *map(np.concatenate, zip(*rows, strict=True)))
    return found.fun if found.success else np.inf


def optimum(case):
    """Try every schedule. Return infinity if none is feasible."""
    units = list(case["thermal_generators"].values())
    choices = [
        [
            (on, cost)
            for on in product((0, 1), repeat=case["time_periods"])
            if (cost := switching_cost(unit, on)) is not None
        ]
        for unit in units
    ]
    wind = sum(
        np.array(unit["power_output_maximum"]) for unit in case["renewable_generators"].values()
    )
    best = np.inf
    for choice in product(*choices):
        schedules, costs = zip(*choice, strict=True)
        on = np.array(schedules).T
        least = sum(costs) + (on @ [_curve(unit)[1][0] for unit in units]).sum()
        can_serve = (
            on @ [unit["power_output_maximum"] for unit in units] + wind >= case["demand"]
        ).all()
        if (
            least < best
            and can_serve
            and (on @ [unit["power_output_minimum"] for unit in units] <= case["demand"]).all()
        ):
            best = min(best, sum(costs) + _dispatch_cost(case, schedules))
    return best


def random_case(random, units=3, hours=4):
    def whole(low, high):
        return int(random.integers(low, high + 1))

    thermal = {}
    for k in range(units):
        low = whole(0, 30)
        high = low + whole(2, 60)
        is_on = whole(0, 1)
        down = whole(1, 3)
        mw = np.linspace(low, high, whole(2, 3))
        prices = np.sort(random.uniform(5, 50, len(mw) - 1))
        costs = whole(0, 600) + np.append(0, (prices * np.diff(mw)).cumsum())
        kinds = whole(1, 3)
        lags = down + np.append(0, random.integers(1, 3, kinds - 1).cumsum())
        thermal[f"g{k}"] = {
            "must_run": int(is_on and whole(0, 7) == 0),
            "power_output_minimum": low,
            "power_output_maximum": high,
            "ramp_up_limit": whole(10, 70),
            "ramp_down_limit": whole(10, 70),
            "ramp_startup_limit": low + whole(0, 60),
            "ramp_shutdown_limit": low + whole(0, 60),
            "time_up_minimum": whole(1, 3),
            "time_down_minimum": down,
            "power_output_t0": is_on * whole(low, high),
            "unit_on_t0": is_on,
            "time_up_t0": is_on * whole(1, 3),
            "time_down_t0": (1 - is_on) * whole(down - 1 or 1, 5),
            "startup": [
                {"lag": lag, "cost": cost}
                for lag, cost in zip(
                    lags.tolist(), np.sort(random.uniform(0, 500, kinds)).tolist(), strict=True
                )
            ],
            "piecewise_production": [
                {"mw": a, "cost": b} for a, b in zip(mw.tolist(), costs.tolist(), strict=True)
            ],
        }
    capacity = sum(unit["power_output_maximum"] for unit in thermal.values())
    wind = {
        "power_output_minimum": [0] * hours,
        "power_output_maximum": random.uniform(0, 0.4 * capacity, hours).tolist(),
    }
    return {
        "time_periods": hours,
        "demand": (capacity * random.uniform(0.35, 0.7, hours)).tolist(),
        "reserves": (whole(0, 1) * random.uniform(0, 8, hours)).tolist(),
        "thermal_generators": thermal,
        "renewable_generators": {"wind": wind},
    }
