"""PSS/E RAW files of versions 30 to 35 (and 29, which differs in nothing that is read here).

A branch's id is FROM-TO-CIRCUIT. A three-winding transformer becomes a star bus I-J-K-CIRCUIT
with branches I-J-K-CIRCUIT-1 to -3.

The reader is ftrsim's own, because pypowsybl 1.16 reads none of MATPOWER's three sample cases.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....markets.errors import InputError, name_some
from ...files.text import ReadOptions, read_case_text
from ...scenario import Case
from ..matpower.case import case_from_tables
from .records import Record
from .transformers import (
    CorrectionTables,
    code,
    correction,
    correction_tables,
    impedance,
    table_number,
    turns_ratio,
)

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


class _Raw:
    def __init__(self, source: str, text: str) -> None:
        lines = [
            (n, t) for n, t in enumerate(text.split("\n"), 1) if not t.lstrip().startswith("@!")
        ]
        head = Record(source, *(lines or [(1, "")])[0])
        self._records = (Record(source, n, t) for n, t in lines[3:] if t.strip())
        self._source = source
        self._ended = False
        self.notes: dict[str, None] = {}  # in order, each once
        named = re.search(r"(?i)PSS\S*E\W(\d\d)", text[:200])
        self.version = head.number(2, float(named[1]) if named else 0)
        if not self.version and len(lines) > 3:
            # Only up to version 30 does a bus have eleven values, with its shunt among them.
            self.version = 30 if len(Record(source, *lines[3]).fields) == 11 else 33
            self.notes[f"it gives no version, and is read as version {self.version}"] = None
        if not 29 <= self.version < 36:
            raise head.error(f"RAW version {self.version or 'unknown'}; ftrsim reads 29 to 35")
        self.is_change = bool(head.number(0))
        self.base = head.number(1, 100)
        self.bus: dict[float, list[float]] = {}
        self.tables: dict[str, list[list[float]]] = {"gen": [], "branch": []}
        self.lines: dict[str, list[int]] = {"bus": [], "gen": [], "branch": []}
        self.ids: dict[str, list[str]] = {"bus": [], "gen": [], "branch": []}

    def _next(self) -> Record:
        record = next(self._records, None)
        if record is None:
            raise InputError(f"{self._source} ends in the middle of its network data")
        return record

    def _section(self) -> Iterator[Record]:
        while not self._ended and (first := (record := self._next()).text(0, "")) != "0":
            self._ended = first.upper() == "Q"
            if record.fields and not self._ended:
                yield record

    def _note(self, table: str, record: Record, name: str) -> None:
        self.lines[table].append(record.line)
        self.ids[table].append(name)

    def _at(self, record: Record, k: int) -> list[float]:
        number = abs(record.number(k, None))  # a minus sign marks the metered end
        if number not in self.bus:
            raise record.error(f"{number:.0f} is not a bus")
        return self.bus[number]

    def _name(self, record: Record, ends: int, circuit: int) -> str:
        buses = [f"{self._at(record, k)[0]:.0f}" for k in range(ends)]
        return "-".join([*buses, record.text(circuit)])

    def _read_bus(self, record: Record) -> None:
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

    def _read_load(self, record: Record) -> None:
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
            self.notes["not represented: voltage dependence of loads"] = None

    def _add_shunt(self, bus: list[float], mw: float, mvar: float) -> None:
        bus[_GS] += mw
        bus[_BS] += mvar

    def _read_shunt(self, record: Record) -> None:
        bus = self._at(record, 0)
        mw = record.number(3)
        mvar = record.number(4)
        if record.number(2, 1) > 0:
            self._add_shunt(bus, mw, mvar)

    def _read_generator(self, record: Record) -> None:
        at = 15 if self.version >= 35 else 14
        low, high = record.number(at + 3, -9999), record.number(at + 2, 9999)
        reactive = record.number(4, 9999), record.number(5, -9999)
        self.tables["gen"].append(
            [self._at(record, 0)[0], 0, 0, *reactive, 1, 0, record.number(at, 1), high, low]
        )
        self._note("gen", record, self._name(record, 1, 1))

    def _add_branch(self, record: Record, name: str, *row: float) -> None:
        self.tables["branch"].append(list(row))
        self._note("branch", record, name)

    def _read_line(self, record: Record) -> None:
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

    def _read_switch(self, record: Record) -> None:
        ends = (self._at(record, k)[0] for k in (0, 1))
        row = (0, record.number(3, 1e-4), 0, *map(record.number, (4, 5, 6)), 0, 0)
        self._add_branch(record, self._name(record, 2, 2), *ends, *row, record.number(16, 1) == 1)

    def _magnetise(self, head: Record, impedances: Record, bus: list[float]) -> None:
        if code(head, 6) == 1:
            self._add_shunt(bus, head.number(7) * self.base, head.number(8) * self.base)
        else:  # no-load loss in watts, and exciting current on the winding's base
            loss_mw = head.number(7) / 1e6
            mva = head.number(8) * impedances.number(2, self.base)
            self._add_shunt(bus, loss_mw, -math.sqrt(max(mva**2 - loss_mw**2, 0)))

    def _correction(self, winding: Record, ratio: float, tables: CorrectionTables) -> complex:
        number = table_number(winding, self.version)
        if number in tables:
            return correction(winding, ratio, tables[number], self.version)
        if number:
            self.notes[f"impedance correction table {number:g} is named but not given"] = None
        return 1

    def _read_transformer(self, records: list[Record], tables: CorrectionTables) -> None:
        head, impedances, *windings = records
        count = len(windings)
        status = head.number(11, 1)
        buses = [self._at(head, k) for k in range(count)]
        name = self._name(head, count, 3)
        ratios = [
            turns_ratio(code(head, 4), winding, bus[_BASE_KV])
            for winding, bus in zip(windings, buses, strict=True)
        ]
        z = [impedance(code(head, 5), impedances, k, self.base) for k in (0, 3, 6)[: 2 * count - 3]]
        factors = [self._correction(windings[k], ratios[k], tables) for k in range(len(z))]
        if status:
            self._magnetise(head, impedances, buses[0])

        if count == 2:
            leg = z[0] * factors[0] * ratios[1] ** 2
            legs = [(name, buses[1][0], leg, ratios[0] / ratios[1], status)]
        else:
            star = -1.0 - len(self.bus)  # no real bus has a negative number
            self.bus[star] = [star, 1 if status else 4, 0, 0, 0, 0, buses[0][6], 1, 0, 1, 1, 2, 0.5]
            self._note("bus", head, name)
            if self.version >= 35 and head.number(21):  # ZCOD: the tables act from bus to bus
                z = [pair * factor for pair, factor in zip(z, factors, strict=True)]
                factors = [1, 1, 1]
            # Status 4, 2 and 3 take out winding 1, 2 and 3 alone. A leg of a star can come to
            # zero by chance; it then gets the reactance that PSS/E gives a closed switch.
            legs = []
            for k, off in enumerate((4, 2, 3)):
                leg = (sum(z) / 2 - z[(k + 1) % 3]) * factors[k]
                if abs(leg.imag) <= 1e-9:
                    leg += 1e-4j
                legs.append((f"{name}-{k + 1}", star, leg, ratios[k], status not in (0, off)))
        for (label, end, leg, tap, on), winding, bus in zip(legs, windings, buses, strict=False):
            row = (*map(winding.number, (3, 4, 5)), tap, winding.number(2), on)
            self._add_branch(head, label, bus[0], end, leg.real, leg.imag, 0, *row)

    def _read_facts(self, record: Record) -> None:
        """A series device that is bypassed, or holds its impedance, is a branch. One that holds its
        flow is like an HVDC link, and takes no part in an auction."""
        mode = record.number(3, 1)
        if not record.number(2) or mode not in (2, 3, 4):
            self.notes["not represented: FACTS devices"] = None
            return
        ends = [self._at(record, k)[0] for k in (1, 2)]
        r, x = (0.0, 0.0) if mode == 2 else (record.number(16), record.number(17))
        name = f"{ends[0]:.0f}-{ends[1]:.0f}-{record.text(0)}"
        self._add_branch(record, name, *ends, r, x, 0, 0, 0, 0, 0, 0, 1)

    def _later_sections(self) -> dict[str, list[Record]]:
        is_old = self.version < 31
        kinds = iter((*_LATER_30, *_LATER_ALL) if is_old else (*_LATER_31, *_LATER_ALL, *_LAST_31))
        kind = next(kinds)
        sections: dict[str, list[Record]] = {}
        for record in () if self._ended else self._records:
            if record.fields == ["0"]:
                kind = next(kinds, "")
            elif record.text(0).upper() == "Q" and len(record.fields) == 1:
                break
            elif kind and record.fields:
                sections.setdefault(kind, []).append(record)
        return sections

    def read(self) -> None:
        records = list(self._section())
        if self.version >= 34 and not (records and records[0].text(0).isdigit()):
            records = list(self._section())  # the first section held system-wide settings
        for record in records:
            self._read_bus(record)
        for record in self._section():
            self._read_load(record)
        for record in self._section() if self.version >= 31 else ():
            self._read_shunt(record)
        for record in self._section():
            self._read_generator(record)
        for record in self._section():
            self._read_line(record)
        for record in self._section() if self.version >= 34 else ():
            self._read_switch(record)
        transformers = [
            [head, *(self._next() for _ in range(4 if head.number(2) else 3))]
            for head in self._section()
        ]

        later = self._later_sections()
        tables = correction_tables(later.pop("impedance correction tables", []), self.version)
        for transformer in transformers:
            self._read_transformer(transformer, tables)
        for kind, records in later.items():
            if kind != "FACTS devices":
                self.notes[f"not represented: {kind}"] = None
                continue
            for record in records:
                self._read_facts(record)


def _numbered_apart(names: list[str]) -> tuple[list[str], list[str]]:
    """Return the names with #2, #3 and so on after each repeat, and those that were changed."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return distinct, [new for new, old in zip(distinct, names, strict=True) if new != old]


def read_raw(path: Path, options: ReadOptions) -> Case:
    raw = _Raw(str(path), read_case_text(path, options))
    try:
        raw.read()
        if raw.is_change and not raw.bus:
            raise InputError(f"{path} has no buses")
    except InputError as error:
        if raw.is_change:
            raise InputError(
                f"{error}. Its header says that it holds changes to another case"
            ) from None
        raise
    branches, repeated_branches = _numbered_apart(raw.ids["branch"])
    units, repeated_units = _numbered_apart(raw.ids["gen"])
    if repeated := repeated_branches + repeated_units:
        raw.notes[f"ids that repeat are numbered: {name_some(repeated)}"] = None
    if raw.is_change:
        raw.notes["its header marks it as changes to another case; it is read as a whole one"] = (
            None
        )
    tables = {"baseMVA": raw.base, "bus": list(raw.bus.values()), **raw.tables}
    case = case_from_tables(str(path), tables, {k: np.array(v) for k, v in raw.lines.items()})
    return replace(
        case.relabelled(_numbered_apart(raw.ids["bus"])[0], branches, units),
        cost_problem=f"{path} is a RAW file, and those hold no costs",
        notes=(*case.notes, *raw.notes),
    )
