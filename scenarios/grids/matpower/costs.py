"""MATPOWER's cost rows as blocks of offers."""

from collections.abc import Callable

import numpy as np

from ....markets.columns import Floats
from ....markets.errors import InputError
from ....markets.offers import Blocks, Generators, Offers

PIECEWISE, POLYNOMIAL = 1, 2
# A piecewise cost may lie this share of its range above its convex hull: that is rounding.
CONCAVITY_TOLERANCE = 1e-3

Block = tuple[float, float, float, float]  # start_mw, width_mw, price, quadratic


def _polynomial(terms: Floats, low: float, high: float) -> tuple[float, list[Block]]:
    if terms[:-3].any():
        raise ValueError("is of higher degree than quadratic")
    a, b, c = [0.0, 0.0, 0.0, *terms.tolist()][-3:]
    if a < 0:
        raise ValueError("is concave")
    return (a * low + b) * low + c, [(low, high - low, b + 2 * a * low, a)]


def convex_hull(mw: Floats, cost: Floats) -> tuple[Floats, Floats]:
    while len(mw) > 2 and (bends := np.diff(np.diff(cost) / np.diff(mw))).min() < 0:
        mw = np.delete(mw, bends.argmin() + 1)
        cost = np.delete(cost, bends.argmin() + 1)
    return mw, cost


def _distinct_points(points: Floats) -> Floats:
    """Return rows of MW and cost, rising, without repeats or the zeros that pad a row."""
    pairs = points.reshape(-1, 2)
    is_rising = len(pairs) > 1 and pairs[:, 0].max() > max(pairs[0, 0], 0)
    while is_rising and not pairs[-1].any():
        pairs = pairs[:-1]
    pairs = pairs[np.append(True, np.diff(pairs, axis=0).any(axis=1))[: len(pairs)]]
    return pairs[::-1] if (np.diff(pairs[:, 0]) < 0).all() else pairs


def _piecewise(points: Floats, low: float, high: float) -> tuple[float, list[Block]]:
    """The end segments run on to the unit's limits, as they do in MATPOWER."""
    given_mw, given_cost = _distinct_points(points).T
    if len(given_mw) == 1 or (len(given_mw) and high == low and (np.diff(given_mw) <= 0).any()):
        return float(np.interp(low, given_mw, given_cost)), [(low, high - low, 0.0, 0.0)]
    if not len(given_mw) or (np.diff(given_mw) <= 0).any():
        raise ValueError("needs points in order of MW, with one cost for each")
    mw, cost = convex_hull(given_mw, given_cost)
    if (given_cost - np.interp(given_mw, mw, cost)).max() > CONCAVITY_TOLERANCE * np.ptp(cost):
        raise ValueError("is concave")
    price = np.diff(cost) / np.diff(mw)
    edges = np.concatenate([[low], mw[1:-1].clip(low, high), [high]])
    blocks = [(a, b - a, p, 0.0) for a, b, p in zip(edges[:-1], edges[1:], price, strict=True)]
    return (cost[:-1] + price * (low - mw[:-1])).max(), [b for b in blocks if b[1]] or blocks[:1]


def _cost(row: Floats, low: float, high: float) -> tuple[float, list[Block]]:
    if len(row) < 4 or row[0] not in (PIECEWISE, POLYNOMIAL) or row[3] not in range(len(row)):
        raise ValueError("needs model 1 or 2, and a count that fits the row")
    count = int(row[3]) * (2 if row[0] == PIECEWISE else 1)
    values = row[4 : 4 + count]
    if len(values) < count or not np.isfinite(values).all():
        raise ValueError(f"needs {count} numbers after its count")
    return (_piecewise if row[0] == PIECEWISE else _polynomial)(values, low, high)


def free_offers(generators: Generators) -> Offers:
    """Return one block at $0 for each unit, for a case without usable costs."""
    units = np.arange(len(generators))
    width = generators.max_mw - generators.min_mw
    blocks = Blocks.of(generator=units, start_mw=generators.min_mw, width_mw=width, price=0.0)
    return Offers(generators, blocks)


def read_costs(generators: Generators, rows: Floats, place: Callable[[int], str]) -> Offers:
    """Return the offers of the units, given one cost row each. `place` names a row's origin."""
    base_cost = []
    blocks = []
    for unit, (low, high) in enumerate(zip(generators.min_mw, generators.max_mw, strict=True)):
        try:
            base, unit_blocks = _cost(rows[unit], low, high)
        except ValueError as problem:
            if generators.in_service[unit]:
                name = generators.id[unit]
                raise InputError(f"{place(unit)}: the cost of generator {name} {problem}") from None
            base = 0.0
            unit_blocks = [(low, high - low, 0.0, 0.0)]
        base_cost.append(base)
        blocks += [(unit, *block) for block in unit_blocks]
    unit_of, start, width, price, quadratic = np.array(blocks).reshape(-1, 5).T
    return Offers(
        generators.changed(base_cost=base_cost),
        Blocks(generator=unit_of, start_mw=start, width_mw=width, price=price, quadratic=quadratic),
    )


def polynomial_row(quadratic: float, price: float, constant: float) -> list[float]:
    return [POLYNOMIAL, 0, 0, 3, quadratic, price, constant]


def piecewise_row(mw: Floats, dollars: Floats) -> list[float]:
    return [PIECEWISE, 0, 0, len(mw), *np.column_stack([mw, dollars]).ravel().tolist()]


def offers_from_rows(
    generators: Generators, rows: list[list[float]], source: str
) -> tuple[Offers, str]:
    """Return another format's offers or, if a cost is unusable, free ones and the reason."""
    width = max(map(len, rows), default=0)
    padded = np.array([row + [0] * (width - len(row)) for row in rows], dtype=float)
    try:
        return read_costs(generators, padded, lambda _: source), ""
    except InputError as problem:
        return free_offers(generators), str(problem)
