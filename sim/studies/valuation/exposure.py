"""The table `exposure`: the book's mean payment by constraint."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ....markets.columns import Floats
from ....markets.grid.limits import constraint_labels
from ...setup.market_setup import MarketSetup

LOSSES, SPLIT = "losses", "split grid"


class Exposure:
    def __init__(self, setup: MarketSetup, holders: list[str]) -> None:
        self._setup = setup
        self._holders = holders
        self._sums: dict[tuple[int, ...], Floats] = defaultdict(lambda: np.zeros(3 + len(holders)))
        self._across_splits = np.zeros(len(holders))
        self._worlds = 0

    def add(self, rows: Iterable[tuple[list[int], list[float]]], across_splits: Floats) -> None:
        """Take one world's, as `Appraisal` has them."""
        for key, sums in rows:
            self._sums[tuple(key)] += [1, *sums]
        self._across_splits += across_splits
        self._worlds += 1

    def table(self, payments: Floats) -> pd.DataFrame:
        """`payments` are the holders' means. What no constraint or split explains is losses."""
        setup = self._setup
        keys = np.array(list(self._sums), dtype=np.int64).reshape(-1, 3)
        means = np.reshape(list(self._sums.values()), (-1, 3 + len(self._holders))) / self._worlds
        chance, hours, price = means[:, :3].T
        labels = constraint_labels(setup.network, setup.day_ahead.security, *keys.T)
        branches, buses = setup.network.branches, setup.network.buses
        interfaces = [""] * len(setup.day_ahead.security.interfaces)
        ends = {
            end: np.array([*buses.id[getattr(branches, end)], *interfaces], object)[keys[:, 0]]
            for end in ("from_bus", "to_bus")
        }
        parts = []
        for k, holder in enumerate(self._holders or [""]):
            dollars = means[:, 3 + k] if self._holders else 0 * price
            rows = pd.DataFrame(
                {
                    "holder": holder,
                    **labels,
                    "mw": dollars / np.where(price > 0, price, np.nan),
                    "dollars": dollars,
                    "dollars_per_mw": price,
                    "binding_hours": hours,
                    "binding_probability": chance,
                    **ends,
                }
            )
            rows = rows[np.abs(dollars) > 1e-9].sort_values("dollars", key=abs, ascending=False)
            parts.append(rows)
            if self._holders:
                split = self._across_splits[k] / self._worlds
                rest = {SPLIT: split} if split else {}
                rest[LOSSES] = round(payments[k] - rows["dollars"].sum() - split, 6) + 0.0
                lines = {"branch": list(rest), "dollars": list(rest.values())}
                parts.append(
                    pd.DataFrame({"holder": holder, **lines, "contingency": "", "direction": 0})
                )
        return pd.concat(parts, ignore_index=True).fillna(dict.fromkeys(ends, ""))
