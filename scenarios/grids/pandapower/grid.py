"""A pandapower network's buses and branches, with its switches as they stand."""

import math

import numpy as np
import pandas as pd

from ....markets.grid.islands import find_islands
from ....markets.grid.network import Branches, Buses, Hubs, Links, Network
from .elements import PandapowerTables, Row
from .transformers import SIDES, three_winding, two_winding

_SWITCH_RX_RATIO = 2  # pandapower's default
_DEFAULTS = {"resistance": 0.0, "charging": 0.0, "tap": 1.0, "shift_deg": 0.0}


class Grid:
    """Buses that closed switches join are one bus; the others' names remain as pricing points."""

    def __init__(self, net: PandapowerTables) -> None:
        self._net = net
        self.base_mva = float(net.entries.get("sn_mva") or 1)
        self._every_bus = net.rows("bus")
        self._switches = net.rows("switch")
        self.bus_rows: list[Row] = []
        self._position: dict[int, int] = {}
        self._merged: dict[str, int] = {}
        self._branch_rows: list[Row] = []
        self.unlimited: list[str] = []
        self.asymmetric: list[str] = []
        self.has_conductance = False
        self._opened = {
            (switch.get("et"), switch.get("element"), switch.get("bus"))
            for switch in self._switches.values()
            if not switch.get("closed", True)
        }
        self._add_buses()
        for table, add in {
            "line": self._add_line,
            "trafo": self._add_trafo,
            "trafo3w": self._add_trafo3w,
            "impedance": self._add_impedance,
            "switch": self._add_switch,
        }.items():
            for index, row in net.active(table).items():
                with net.reading(table, index):
                    add(index, row)

    def position(self, bus: int) -> int | None:
        """Return where a bus is among `bus_rows`, or None if it is out of service."""
        if bus not in self._every_bus:
            raise ValueError(f"{bus} is not a bus")
        return self._position.get(bus)

    def kv(self, bus: int) -> float:
        self.position(bus)
        return self._every_bus[bus]["vn_kv"]

    def _new_bus(self, name: str, row: Row) -> int:
        limits = {
            "min_voltage_pu": row.get("min_vm_pu", 0.0),
            "max_voltage_pu": row.get("max_vm_pu", 2.0),
        }
        self.bus_rows.append(
            {
                "id": name,
                "is_reference": False,
                **limits,
                **dict.fromkeys(("load_mw", "load_mvar", "shunt_mw", "shunt_mvar"), 0.0),
            }
        )
        return len(self.bus_rows) - 1

    def _add_buses(self) -> None:
        live = self._net.active("bus")
        order = {bus: k for k, bus in enumerate(live)}
        ties = [
            (order[switch["bus"]], order[switch["element"]])
            for switch in self._switches.values()
            if switch.get("et") == "b"
            and switch.get("closed", True)
            and not switch.get("z_ohm", 0) > 0
            if switch.get("bus") in order and switch.get("element") in order
        ]
        groups = find_islands(len(live), *np.array(ties, dtype=np.int64).reshape(-1, 2).T)
        for (bus, row), group in zip(live.items(), groups.tolist(), strict=True):
            self._position[bus] = group
            if group == len(self.bus_rows):
                self._new_bus(str(bus), row)
            else:
                self._merged[str(bus)] = group

    def _end(self, kind: str, index: int, bus: int) -> int:
        """A branch that is open at one end still draws its charging current at the other."""
        position = self.position(bus)
        if position is None or (kind, index, bus) in self._opened:
            return self._new_bus(f"inner{len(self.bus_rows)}", {})
        return position

    def _add(self, name: str, ends: tuple[int, int], values: Row, row: Row | None = None) -> None:
        """Add a branch. With a `row`, it is rated as pandapower's optimiser rates it."""
        rating = np.inf
        if row is not None and (percent := row.get("max_loading_percent")):
            rating = values["capacity_mw"] * percent / 100 or np.inf
        elif row is not None:
            self.unlimited.append(name)
        self.has_conductance |= bool(values.get("has_conductance"))
        known = {key: float(values[key]) for key in ("reactance", *_DEFAULTS) if key in values}
        self._branch_rows.append(
            {
                "id": name,
                "from_bus": ends[0],
                "to_bus": ends[1],
                "rating_mw": rating,
                **_DEFAULTS,
                **known,
            }
        )

    def _add_line(self, index: int, line: Row) -> None:
        kv = self.kv(line["from_bus"])
        ohms = kv**2 / self.base_mva
        km = line["length_km"]
        parallel = line.get("parallel", 1)
        farads = line.get("c_nf_per_km", 0) * 1e-9 * km * parallel
        values = {
            "resistance": line["r_ohm_per_km"] * km / parallel / ohms,
            "reactance": line["x_ohm_per_km"] * km / parallel / ohms,
            "charging": 2 * math.pi * self._net.entries.get("f_hz", 50) * farads * ohms,
            "capacity_mw": math.sqrt(3)
            * kv
            * line.get("max_i_ka", np.inf)
            * line.get("df", 1)
            * parallel,
            "has_conductance": line.get("g_us_per_km", 0) != 0,
        }
        ends = self._end("l", index, line["from_bus"]), self._end("l", index, line["to_bus"])
        self._add(f"line{index}", ends, values, line)

    def _add_trafo(self, index: int, trafo: Row) -> None:
        high, low = trafo["hv_bus"], trafo["lv_bus"]
        if self.position(high) is not None and self.position(low) is not None:
            values = two_winding(self._net, trafo, (self.kv(high), self.kv(low)), self.base_mva)
            self._add(
                f"trafo{index}",
                (self._end("t", index, high), self._end("t", index, low)),
                values,
                trafo,
            )

    def _add_trafo3w(self, index: int, trafo: Row) -> None:
        kv = {side: self.kv(trafo[f"{side}_bus"]) for side in SIDES}
        star = self._new_bus(f"inner{len(self.bus_rows)}", {})
        for side, values in three_winding(self._net, trafo, kv, self.base_mva).items():
            if self.position(trafo[f"{side}_bus"]) is not None:
                end = self._end("t3", index, trafo[f"{side}_bus"])
                self._add(
                    f"trafo3w{index}-{side}",
                    (end, star) if side == "hv" else (star, end),
                    values,
                    trafo,
                )

    def _add_impedance(self, index: int, row: Row) -> None:
        start, end = self.position(row["from_bus"]), self.position(row["to_bus"])
        if start is None or end is None:
            return
        scale = self.base_mva / row["sn_mva"]
        pairs = (("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu"), ("bf_pu", "bt_pu"))
        if any(row.get(there, row.get(here, 0)) != row.get(here, 0) for here, there in pairs):
            self.asymmetric.append(f"impedance{index}")
        values = {
            "resistance": row["rft_pu"] * scale,
            "reactance": row["xft_pu"] * scale,
            "charging": 2 * row.get("bf_pu", 0) / scale,
            "has_conductance": row.get("gf_pu", 0) or row.get("gt_pu", 0),
        }
        self._add(f"impedance{index}", (start, end), values)

    def _add_switch(self, index: int, switch: Row) -> None:
        if switch["et"] != "b" or not switch.get("closed", True) or not switch.get("z_ohm", 0) > 0:
            return
        start, end = self.position(switch["bus"]), self.position(switch["element"])
        if start is not None and end is not None:
            x = (
                switch["z_ohm"]
                * self.base_mva
                / self.kv(switch["bus"]) ** 2
                / math.hypot(1, _SWITCH_RX_RATIO)
            )
            self._add(
                f"switch{index}", (start, end), {"reactance": x, "resistance": _SWITCH_RX_RATIO * x}
            )

    def network(self, links: Links) -> Network:
        buses = Buses.of(**pd.DataFrame(self.bus_rows).to_dict("list"))
        branches = (
            Branches.of(**pd.DataFrame(self._branch_rows).to_dict("list"))
            if self._branch_rows
            else Branches.empty()
        )
        hubs = Hubs.of(hub=list(self._merged), bus=list(self._merged.values()))
        return Network(buses, branches, links, hubs, self.base_mva)
