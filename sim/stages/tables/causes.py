"""A replication's shortfall by cause and constraint."""

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from ....markets.columns import Ints
from ....markets.grid.limits import contingency_names, monitor_names
from ....markets.grid.rows import Binding
from ....markets.grid.security import Security
from ....markets.settlement.attribution import DEVIATIONS, REMAINDERS, Charges
from ....scenarios.scenario import Case, Event

_LATE = 2


def _keys(charges: Charges, binding: Binding, is_real_time: bool) -> Ints:
    monitor, contingency = (np.append(of, -1) for of in (binding.monitor, binding.contingency))
    market = np.where(charges.is_late, _LATE, int(is_real_time))
    return np.column_stack(
        [charges.cause, monitor[charges.binding], contingency[charges.binding], market]
    )


def _describe(event: Event, case: Case) -> str:
    element = f"{event.element} {case.ids(event.element)[event.position]}"
    if event.kind == "tcsc":
        return f"TCSC on {element}"
    if event.kind == "derate":
        return f"derate of {element}"
    return f"planned outage of {element}" if event.planned else f"forced outage of {element}"


def in_words(were_modelled: Collection[bool]) -> str:
    if not were_modelled:
        return ""
    return "yes" if all(were_modelled) else "partly" if any(were_modelled) else "no"


class ShortfallCauses:
    def __init__(self, case: Case, security: Security) -> None:
        self._case = case
        self._security = security
        self._events: list[Event] = []
        self._dollars: dict[tuple[int, ...], float] = defaultdict(float)

    def add(
        self, found: list[tuple[Charges, Binding]], events: list[Event]
    ) -> tuple[Charges, Ints]:
        """Take the day-ahead market's charges, and then any of real time. Return them by hour,
        with each one's key: cause, monitor and contingency (or −1), and 1 if it is real time's
        or `_LATE` if it is a late notice's."""
        self._events = events
        keys = np.vstack([_keys(*of_market, market > 0) for market, of_market in enumerate(found)])
        charges = Charges.concat([charges for charges, _ in found])
        order = np.argsort(charges.hour, kind="stable")
        charges, keys = charges.take(order), keys[order]
        for key, dollars in zip(keys.tolist(), charges.dollars.tolist(), strict=True):
            self._dollars[tuple(key)] += dollars
        return charges, keys

    def labels(self, keys: Ints) -> dict[str, Any]:
        """Return the columns that name these charges in a table."""
        security = self._security
        causes, which = np.unique(keys[:, 0], return_inverse=True)
        names = [
            REMAINDERS[k] if k < 0 else _describe(self._events[k], self._case)
            for k in causes.tolist()
        ]
        cause = np.array(names, dtype=object)[which]
        cause[(keys[:, 3] == 1) & (keys[:, 0] != DEVIATIONS)] += ", in real time"
        cause[keys[:, 3] == _LATE] += ", announced late"
        return {
            "cause": cause,
            "branch": np.append(monitor_names(self._case.network, security), "")[keys[:, 1]],
            "contingency": contingency_names(security)[keys[:, 2]],
        }

    def table(self, rounds_modelling: Callable[[Event], list[bool]]) -> pd.DataFrame:
        """Return the charges, largest first, and whether the auctions modelled their outages."""
        keys = np.array(list(self._dollars), dtype=np.int64).reshape(-1, 4)
        labels = self.labels(keys)
        table = pd.DataFrame({**labels, "dollars": np.array(list(self._dollars.values()))})
        table = table.groupby(["cause", "branch", "contingency"], as_index=False).sum()
        said: dict[str, list[bool]] = defaultdict(list)
        for cause, number in set(zip(labels["cause"], keys[:, 0].tolist(), strict=True)):
            if number >= 0 and self._events[number].kind != "tcsc":
                said[cause] += rounds_modelling(self._events[number])
        table["modelled"] = np.array([in_words(said[cause]) for cause in table["cause"]], object)
        return table.sort_values("dollars", ascending=False, kind="stable", ignore_index=True)
