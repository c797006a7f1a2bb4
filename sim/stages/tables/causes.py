"""A replication's shortfall by cause and constraint."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ....agents.iso.cleared_hours import ClearedHours, Settlement
from ....markets.columns import Ints
from ....markets.dam.clearing import Binding
from ....markets.grid.limits import contingency_names, monitor_names
from ....markets.settlement.attribution import DEVIATIONS, REMAINDERS, Charges
from ....scenarios.scenario import Case, Event
from ...engine.replication import Replication


def _keys(charges: Charges, binding: Binding, is_real_time: bool) -> Ints:
    monitor, contingency = (np.append(of, -1) for of in (binding.monitor, binding.contingency))
    market = np.full(len(charges), int(is_real_time))
    return np.column_stack(
        [charges.cause, monitor[charges.binding], contingency[charges.binding], market]
    )


def all_charges(hours: ClearedHours, settlement: Settlement) -> tuple[Charges, Ints]:
    """Return both markets' charges, by hour, and each one's key: its cause; its monitor and
    contingency, or −1 if it has no constraint; and 1 if it is real time's."""
    charges = settlement.charges
    keys = _keys(charges, hours.cleared.binding, False)
    if not (settlement.real_time and hours.balancing):
        return charges, keys
    later = settlement.real_time.charges
    keys = np.vstack([keys, _keys(later, hours.balancing.hourly.binding, True)])
    charges = Charges.concat([charges, later])
    order = np.argsort(charges.hour, kind="stable")
    return charges.take(order), keys[order]


def _describe(event: Event, case: Case) -> str:
    element = f"{event.element} {case.ids(event.element)[event.position]}"
    if event.kind == "tcsc":
        return f"TCSC on {element}"
    if event.kind == "derate":
        return f"derate of {element}"
    return f"planned outage of {element}" if event.planned else f"forced outage of {element}"


class ShortfallCauses:
    def __init__(self, run: Replication) -> None:
        self._run = run
        self._dollars: dict[tuple[int, ...], float] = defaultdict(float)

    def add(self, hours: ClearedHours, settlement: Settlement) -> None:
        charges, keys = all_charges(hours, settlement)
        for key, dollars in zip(keys.tolist(), charges.dollars.tolist(), strict=True):
            self._dollars[tuple(key)] += dollars

    def labels(self, keys: Ints) -> dict[str, Any]:
        """Return the columns that name these charges in a table."""
        setup = self._run.setup
        security = setup.day_ahead.security
        causes, which = np.unique(keys[:, 0], return_inverse=True)
        names = [
            REMAINDERS[k] if k < 0 else _describe(self._run.events[k], setup.scenario.case)
            for k in causes.tolist()
        ]
        cause = np.array(names, dtype=object)[which]
        cause[(keys[:, 3] == 1) & (keys[:, 0] != DEVIATIONS)] += ", in real time"
        return {
            "cause": cause,
            "branch": np.append(monitor_names(setup.network, security), "")[keys[:, 1]],
            "contingency": contingency_names(security)[keys[:, 2]],
        }

    def table(self) -> pd.DataFrame:
        """Return the charges, largest first."""
        keys = np.array(list(self._dollars), dtype=np.int64).reshape(-1, 4)
        table = pd.DataFrame(
            {**self.labels(keys), "dollars": np.array(list(self._dollars.values()))}
        )
        table = table.groupby(["cause", "branch", "contingency"], as_index=False).sum()
        return table.sort_values("dollars", ascending=False, kind="stable", ignore_index=True)
