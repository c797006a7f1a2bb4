"""The tables that commitment adds to a run."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...markets.columns import Dates
from ...markets.dam.clearing import Clearing
from ...markets.dam.supply import placement
from ...markets.offers import Generators
from ..results.csv_tables import csv_files
from ..results.parquet_stream import ParquetStream

FILES = ["fuels.parquet", "days.parquet", "make_whole.parquet", *csv_files(["generators"])]
_TOTALS = ("mwh", "hours_on", "starts", "make_whole", "reserve_payments")


class CommitmentTables:
    def __init__(self, generators: Generators, folder: Path) -> None:
        self._generators = generators
        self._fuel = np.where(generators.fuel == "", "not given", generators.fuel)
        fuels, of_generator = np.unique(self._fuel, return_inverse=True)
        self._to_fuels = placement(of_generator, len(fuels))
        self._totals = np.zeros((len(_TOTALS), len(generators)))
        self._fuels = ParquetStream(folder / "fuels.parquet", ("fuel", fuels))
        self._days = ParquetStream(folder / "days.parquet")
        self._make_whole = ParquetStream(folder / "make_whole.parquet")

    def add(self, time: Dates, cleared: Clearing) -> None:
        committed = cleared.committed
        assert committed is not None
        hourly = cleared.dispatch_mw, committed.on, committed.starts, committed.make_whole
        self._totals += np.sum([*hourly, committed.reserve_payment], axis=1)
        self._fuels.add(time=time, mw=cleared.dispatch_mw @ self._to_fuels)
        self._days.add(time=time[committed.is_first], gap=committed.gap[committed.is_first])
        hour, generator = np.nonzero(committed.make_whole)
        self._make_whole.add(
            time=time[hour],
            generator=self._generators.id[generator],
            dollars=committed.make_whole[hour, generator],
        )

    def close(self) -> None:
        for stream in (self._fuels, self._days, self._make_whole):
            stream.close()

    def generators(self) -> pd.DataFrame:
        totals = dict(zip(_TOTALS, self._totals, strict=True))
        table = pd.DataFrame({"generator": self._generators.id, "fuel": self._fuel, **totals})
        return table.astype({"hours_on": int, "starts": int})
