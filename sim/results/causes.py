"""A replication's shortfall by cause and constraint."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ...agents.iso.cleared_hours import ClearedHours, Settlement
from ...markets.columns import Ints
from ...markets.grid.limits import contingency_names, monitor_names
from ...markets.settlement.attribution import REMAINDERS
from ...scenarios.scenario import Case, Event
from ..engine.replication import Replication


def charge_keys(hours: ClearedHours, settlement: Settlement) -> Ints:
    """Return each charge's cause, monitor and contingency; −1 where it has no constraint."""
    charges = settlement.charges
    binding = hours.cleared.binding
    return np.column_stack(
        [
            charges.cause,
            np.append(binding.monitor, -1)[charges.binding],
            np.append(binding.contingency, -1)[charges.binding],
        ]
    )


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
        keys = charge_keys(hours, settlement).tolist()
        for key, dollars in zip(keys, settlement.charges.dollars.tolist(), strict=True):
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
        return {
            "cause": np.array(names, dtype=object)[which],
            "branch": np.append(monitor_names(setup.network, security), "")[keys[:, 1]],
            "contingency": contingency_names(security)[keys[:, 2]],
        }

    def table(self) -> pd.DataFrame:
        """Return the charges, largest first."""
        keys = np.array(list(self._dollars), dtype=np.int64).reshape(-1, 3)
        table = pd.DataFrame(
            {**self.labels(keys), "dollars": np.array(list(self._dollars.values()))}
        )
        table = table.groupby(["cause", "branch", "contingency"], as_index=False).sum()
        return table.sort_values("dollars", ascending=False, kind="stable", ignore_index=True)
