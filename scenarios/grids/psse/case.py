"""PSS/E RAW files of versions 30 to 35 (and 29, which differs in nothing that is read here).

A branch's id is FROM-TO-CIRCUIT. A three-winding transformer becomes a star bus I-J-K-CIRCUIT
with branches I-J-K-CIRCUIT-1 to -3.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....markets.errors import InputError, name_some
from ...scenario import Case
from ...tables.text import ReadOptions, read_case_text
from ..matpower.case import case_from_tables

_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/]*))\s*(,?)""")
_PD, _QD, _GS, _BS, _BASE_KV = 2, 3, 4, 5, 9
# What follows the transformers. An empty name marks bookkeeping, which changes no flow.
_LATER_30 = ("", "two-terminal DC lines", "VSC DC lines", "switched shunts")
_LATER_31 = ("", "two-terminal DC lines", "VSC DC lines")
_LATER_ALL = (
    "impedance correction tables",
    "multi-terminal DC lines",
    "",
    "",
    "",
    "",
    "FACTS devices",
)
_LAST_31 = ("switched shunts", "GNE devices", "induction machines", "substations' inner nodes")


class _Record:
    """One line: values apart by commas or blanks, up to a comment."""

    def __init__(self, source: str, number: int, text: str) -> None:
        self.source = source
        self.line = number
        self.fields: list[str] = []
        position = 0
        while (found := _FIELD.match(text, position)) and found[0].strip():
            self.fields.append((found[1] or found[2] or found[3] or "").strip())
            position = found.end()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {problem}")

    def text(self, k: int, default: str = "1") -> str:
        return (self.fields[k] if k < len(self.fields) else "") or default

    def number(self, k: int, default: float | None = 0.0) -> float:
        text = self.text(k, "")
        if not text and default is not None:
            return default
        try:
            if abs(value := float(text)) < 1e15:
                return value
        except ValueError:
            pass
        raise self.error(f"value {k + 1}, {text[:40]!r}, is not a number")


class _Raw:
    def __init__(self, source: str, text: str) -> None:
        lines = [
            (n, t) for n, t in enumerate(text.split("\n"), 1) if not t.lstrip().startswith("@!")
        ]
        head = _Record(source, *(lines or [(1, "")])[0])
        self._records = (_Record(source, n, t) for n, t in lines[3:] if t.strip())
        self._source = source
        self._ended = False
        named = re.search(r"(?i)PSS\S*E\W(\d\d)", text[:200])
        self.version = head.number(2, float(named[1]) if named else 0)
        if not 29 <= self.version < 36:
            raise head.error(f"RAW version {self.version or 'unknown'}; ftrsim reads 30 to 35")
        if head.number(0):
            raise head.error("this file holds changes to another case, not a whole one")
        self.base = head.number(1, 100)
        self.bus: dict[float, list[float]] = {}
        self.tables: dict[str, list[list[float]]] = {"gen": [], "branch": []}
        self.lines: dict[str, list[int]] = {"bus": [], "gen": [], "branch": []}
        self.ids: dict[str, list[str]] = {"bus": [], "gen": [], "branch": []}
        self._left_out: dict[str, bool] = {}

    def _next(self) -> _Record:
        record = next(self._records, None)
        if record is None:
            raise InputError(f"{self._source} ends in the middle of its network data")
        return record

    def _section(self) -> Iterator[_Record]:
        while not self._ended and (first := (record := self._next()).text(0, "")) != "0":
            self._ended = first.upper() == "Q"
            if record.fields and not self._ended:
                yield record

    def _note(self, table: str, record: _Record, name: str) -> None:
        self.lines[table].append(record.line)
        self.ids[table].append(name)

    def _at(self, record: _Record, k: int) -> list[float]:
        number = abs(record.number(k, None))  # a minus sign marks the metered end
        if number not in self.bus:
            raise record.error(f"{number:.0f} is not a bus")
        return self.bus[number]

    def _name(self, record: _Record, ends: int, circuit: int) -> str:
        buses = [f"{self._at(record, k)[0]:.0f}" for k in range(ends)]
        return "-".join([*buses, record.text(circuit)])

    def _read_bus(self, record: _Record) -> None:
        number = record.number(0, None)
        is_old = self.version < 31
        if number in self.bus:
            raise record.error(f"bus {number:.0f} appears twice")
        shunt = (record.number(4), record.number(5)) if is_old else (0, 0)
        band = (1.1, 0.9) if is_old else (record.number(9, 1.1), record.number(10, 0.9))
        area = record.number(6 if is_old else 4, 1)
        kv = record.number(2)
        self.bus[number] = [number, record.number(3, 1), 0, 0, *shunt, area, 1, 0, kv, 1, *band]
        self._note("bus", record, f"{number:.0f}")

    def _read_load(self, record: _Record) -> None:
        if not record.number(2, 1):
            return
        generated_mw = generated_mvar = 0.0
        if self.version >= 34 and record.number(16) > 0:  # distributed generation is on
            generated_mw, generated_mvar = record.number(14), record.number(15)
        bus = self._at(record, 0)
        bus[_PD] += sum(map(record.number, (5, 7, 9))) - generated_mw
        bus[_QD] += record.number(6) + record.number(8) - record.number(10)
        bus[_QD] -= generated_mvar
        if any(map(record.number, (7, 8, 9, 10))):
            self._left_out["voltage dependence of loads"] = True

    def _add_shunt(self, bus: list[float], mw: float, mvar: float) -> None:
        bus[_GS] += mw
        bus[_BS] += mvar

    def _read_shunt(self, record: _Record) -> None:
        bus = self._at(record, 0)
        mw = record.number(3)
        mvar = record.number(4)
        if record.number(2, 1) > 0:
            self._add_shunt(bus, mw, mvar)

    def _read_generator(self, record: _Record) -> None:
        at = 15 if self.version >= 35 else 14
        low, high = record.number(at + 3, -9999), record.number(at + 2, 9999)
        reactive = record.number(4, 9999), record.number(5, -9999)
        self.tables["gen"].append(
            [self._at(record, 0)[0], 0, 0, *reactive, 1, 0, record.number(at, 1), high, low]
        )
        self._note("gen", record, self._name(record, 1, 1))

    def _add_branch(self, record: _Record, name: str, *row: float) -> None:
        self.tables["branch"].append(list(row))
        self._note("branch", record, name)

    def _read_line(self, record: _Record) -> None:
        rates, shunts = (7, 19) if self.version >= 34 else (6, 9)
        ends = [self._at(record, k) for k in (0, 1)]
        status = record.number(shunts + 4, 1)
        for bus, k in zip(ends, (shunts, shunts + 2), strict=True):
            scale = self.base if status > 0 else 0.0
            self._add_shunt(bus, record.number(k) * scale, record.number(k + 1) * scale)
        impedance = record.number(3), record.number(4, None), record.number(5)
        ratings = (record.number(rates + k) for k in range(3))
        name = self._name(record, 2, 2)
        self._add_branch(record, name, ends[0][0], ends[1][0], *impedance, *ratings, 0, 0, status)

    def _read_switch(self, record: _Record) -> None:
        ends = (self._at(record, k)[0] for k in (0, 1))
        row = (0, record.number(3, 1e-4), 0, *map(record.number, (4, 5, 6)), 0, 0)
        self._add_branch(record, self._name(record, 2, 2), *ends, *row, record.number(16, 1) == 1)

    def _impedance(self, code: float, record: _Record, k: int) -> complex:
        """Return one pair of windings' impedance on the system base (code CZ)."""
        r = record.number(k)
        x = record.number(k + 1, None)
        base = record.number(k + 2, self.base)
        if code == 1:
            return complex(r, x)
        if code not in (2, 3) or base <= 0:
            raise record.error("needs impedance code CZ of 1, 2 or 3, and a positive base")
        if code == 3:  # load loss in watts, and the magnitude of the impedance
            r /= 1e6 * base
            x = math.sqrt(max(x * x - r * r, 0))
        return complex(r, x) * self.base / base

    def _ratio(self, code: float, winding: _Record, bus: list[float]) -> float:
        """Return a winding's turns ratio on its bus's base voltage (code CW)."""
        kv = bus[_BASE_KV]
        if code == 1 or (code == 3 and not winding.number(1)):
            return winding.number(0, 1) or 1
        if code not in (2, 3) or kv <= 0:
            raise winding.error("needs winding code CW of 1, 2 or 3, and its bus's base voltage")
        in_kv = winding.number(0, kv) if code == 2 else winding.number(0, 1) * winding.number(1)
        return in_kv / kv or 1

    def _read_transformer(self, head: _Record) -> None:
        count = 3 if head.number(2) else 2
        status = head.number(11, 1)
        impedances, *windings = (self._next() for _ in range(count + 1))
        buses = [self._at(head, k) for k in range(count)]
        name = self._name(head, count, 3)
        ratios = [
            self._ratio(head.number(4, 1), *pair) for pair in zip(windings, buses, strict=True)
        ]
        z = [self._impedance(head.number(5, 1), impedances, k) for k in (0, 3, 6)[: 2 * count - 3]]
        if status and head.number(6, 1) == 1:
            self._add_shunt(buses[0], head.number(7) * self.base, head.number(8) * self.base)
        elif status:  # no-load loss in watts, and exciting current on the winding's base
            loss_mw = head.number(7) / 1e6
            mva = head.number(8) * impedances.number(2, self.base)
            self._add_shunt(buses[0], loss_mw, -math.sqrt(max(mva**2 - loss_mw**2, 0)))
        if count == 2:
            legs = [(name, buses[1][0], z[0] * ratios[1] ** 2, ratios[0] / ratios[1], status)]
        else:
            star = -1.0 - len(self.bus)  # no real bus has a negative number
            self.bus[star] = [star, 1 if status else 4, 0, 0, 0, 0, buses[0][6], 1, 0, 1, 1, 2, 0.5]
            self._note("bus", head, name)
            # Status 4, 2 and 3 take out winding 1, 2 and 3 alone. A leg of a star can come to
            # zero by chance; it then gets the reactance that PSS/E gives a closed switch.
            legs = []
            for k, off in enumerate((4, 2, 3)):
                leg = sum(z) / 2 - z[(k + 1) % 3]
                if abs(leg.imag) <= 1e-9:
                    leg += 1e-4j
                legs.append((f"{name}-{k + 1}", star, leg, ratios[k], status not in (0, off)))
        for (label, end, leg, tap, on), winding, bus in zip(legs, windings, buses, strict=False):
            row = (*map(winding.number, (3, 4, 5)), tap, winding.number(2), on)
            self._add_branch(head, label, bus[0], end, leg.real, leg.imag, 0, *row)

    def read(self) -> list[str]:
        """Read the whole file, and return the kinds of equipment that were left out."""
        records = list(self._section())
        if self.version >= 34 and not (records and records[0].text(0).isdigit()):
            records = list(self._section())  # the first section held system-wide settings
        for record in records:
            self._read_bus(record)
        for record in self._section():
            self._read_load(record)
        for record in self._section() if self.version >= 31 else ():
            self._read_shunt(record)
        readers = [self._read_generator, self._read_line, self._read_switch, self._read_transformer]
        for read in readers:
            if read != self._read_switch or self.version >= 34:
                for record in self._section():
                    read(record)
        is_old = self.version < 31
        kinds = iter((*_LATER_30, *_LATER_ALL) if is_old else (*_LATER_31, *_LATER_ALL, *_LAST_31))
        kind = next(kinds)
        for record in self._records:
            if record.fields == ["0"]:
                kind = next(kinds, "")
            elif kind and record.fields and record.text(0).upper() != "Q":
                self._left_out[kind] = True
        return list(self._left_out)


def read_raw(path: Path, options: ReadOptions) -> Case:
    raw = _Raw(str(path), read_case_text(path, options))
    left_out = raw.read()
    names, counts = np.unique(raw.ids["branch"], return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{path}: branch {name_some(names[counts > 1])} appears twice")
    tables = {"baseMVA": raw.base, "bus": list(raw.bus.values()), **raw.tables}
    case = case_from_tables(str(path), tables, {k: np.array(v) for k, v in raw.lines.items()})
    return replace(
        case.relabelled(raw.ids["bus"], raw.ids["branch"], raw.ids["gen"]),
        cost_problem=f"{path} is a RAW file, and those hold no costs",
        notes=(*case.notes, *(f"not represented: {kind}" for kind in left_out)),
    )
