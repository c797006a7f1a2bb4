"""The tables of one run. Hourly ones stream to Parquet, so memory does not grow with the hours."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .parquet_stream import ParquetStream
from .totals import RunTotals, in_order

_HOURS_ORDER = """load_mw production_cost congestion_rent reference_transfer penalty_rent link_rent
loss_surplus target_payments withheld shortfall losses_mw unserved_mw surplus_mw overload_mw
islanded fallback penalty_priced spring_washer breaks_direction exceeds_rent starts make_whole
reserve_payments reserve_short_mw lmp real_time_lmp load_payments generator_payments
real_time_load_payments real_time_generator_payments real_time_link_rent balancing_congestion
balancing_losses virtual_profit forfeited"""


class Recorder(RunTotals):
    """The `Output` of a single run. `advance` is told how many more hours are done."""

    def __init__(self, wanted: Iterable[str], folder: Path, advance: Callable[[int], None]) -> None:
        super().__init__(wanted)
        self._folder = folder
        self._advance = advance
        self._streams: dict[str, ParquetStream] = {}
        self._figures: dict[str, Any] = {}  # of this period

    def add_figures(self, **by_hour: Any) -> None:
        super().add_figures(**by_hour)
        self._figures |= by_hour

    def add_rows(self, table: str, items: tuple[str, Any] | None = None, **columns: Any) -> None:
        if table not in self._streams:
            self._streams[table] = ParquetStream(self._folder / f"{table}.parquet", items)
        self._streams[table].add(**columns)

    def end_period(self, times: Any) -> None:
        self.add_rows("hours", time=times, **in_order(self._figures, _HOURS_ORDER))
        self._advance(len(times))

    def close(self) -> None:
        for stream in self._streams.values():
            stream.close()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are not hourly."""
        return {name: self.table(name) for found in self.findings.values() for name in found.tables}

    def settings(self) -> dict[str, Any]:
        told = {k: v for found in self.findings.values() for k, v in found.settings.items()}
        return {"stages": list(self.findings), **told}
