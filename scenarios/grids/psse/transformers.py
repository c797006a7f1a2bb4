"""A RAW file's transformers: their codes for units, and their impedance correction tables."""

import math

import numpy as np

from ....markets.columns import Floats
from .records import Record

CorrectionTables = dict[float, tuple[Floats, np.ndarray]]  # by number: taps or angles, and factors
_RATIOS = 0.5, 1.5  # a table that reaches beyond these is by phase angle


def code(head: Record, k: int) -> float:
    """Return CW, CZ or CM. Some programs write 0 for one that is not set."""
    return head.number(k, 1) or 1


def impedance(units: float, record: Record, k: int, base_mva: float) -> complex:
    """Return one pair of windings' impedance on the system base (code CZ)."""
    r = record.number(k)
    x = record.number(k + 1, None)
    base = record.number(k + 2, base_mva)
    if units == 1:
        return complex(r, x)
    if units not in (2, 3) or base <= 0:
        raise record.error("needs impedance code CZ of 1, 2 or 3, and a positive base")
    if units == 3:  # load loss in watts, and the magnitude of the impedance
        r /= 1e6 * base
        x = math.sqrt(max(x * x - r * r, 0))
    return complex(r, x) * base_mva / base


def turns_ratio(units: float, winding: Record, kv: float) -> float:
    """Return a winding's turns ratio on its bus's base voltage (code CW)."""
    if units == 1 or (units == 3 and not winding.number(1)):
        return winding.number(0, 1) or 1
    if units not in (2, 3) or kv <= 0:
        raise winding.error("needs winding code CW of 1, 2 or 3, and its bus's base voltage")
    in_kv = winding.number(0, kv) if units == 2 else winding.number(0, 1) * winding.number(1)
    return in_kv / kv or 1


def correction_tables(records: list[Record], version: float) -> CorrectionTables:
    """Up to version 33 a table is one line of pairs. Later, its factors are complex, and it runs on
    over lines of six points until one of zeros."""
    width = 3 if version >= 34 else 2
    tables: CorrectionTables = {}
    waiting = iter(records)
    for first in waiting:
        numbers = [first.number(k) for k in range(1, len(first.fields))]
        while (
            width == 3
            and len(numbers) % 18 == 0
            and any(numbers[-3:])
            and (more := next(waiting, None))
        ):
            numbers += [more.number(k) for k in range(len(more.fields))]
        points = np.reshape(numbers + [0] * (-len(numbers) % width), (-1, width))
        points = points[np.logical_and.accumulate(points[:, 1:].any(axis=1))]
        if not len(points):
            continue
        if (np.diff(points[:, 0]) < 0).any():
            raise first.error("an impedance correction table needs points in rising order")
        factors = points[:, 1] + 1j * points[:, 2] if width == 3 else points[:, 1]
        tables[first.number(0)] = points[:, 0], factors
    return tables


def table_number(winding: Record, version: float) -> float:
    if version < 34:
        return winding.number(13)
    return winding.number(22 if version < 35 else 23)


def correction(
    winding: Record, ratio: float, table: tuple[Floats, np.ndarray], version: float
) -> complex:
    """Return the factor on a winding's impedance at its tap or, for a phase shifter, its angle."""
    points, factors = table
    controls_angle = abs(winding.number(6 if version < 34 else 15)) in (3, 5)
    is_by_angle = controls_angle or points[0] < _RATIOS[0] or points[-1] > _RATIOS[1]
    return complex(np.interp(winding.number(2) if is_by_angle else ratio, points, factors))
