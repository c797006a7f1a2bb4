"""What a day-ahead market has published of its past hours."""

from dataclasses import dataclass

import pandas as pd

from ..brief import Brief
from ..columns import Dates, Floats, Ints
from ..grid.rows import Binding


@dataclass(frozen=True, eq=False)
class History(Brief):
    """Published day-ahead results, oldest first, read-only. Warm-up hours may have gaps.

    Attributes:
        times: Hour-beginning, in UTC.
        dates: Each hour's market date.
        congestion: Hours by pricing points, in $/MWh.
        load_mw: Hours by buses.
        dispatch_mw: Hours by generators.
        renewable_mw: By hour: wind, solar and hydro available.
        branches_out: By hour: how many were out.
        binding: The binding constraints, with `shadow_price` in $/MWh. `hour` counts rows of this
            history, and `contingency` those of `MarketView.security`.
    """

    times: pd.DatetimeIndex
    dates: Dates
    congestion: Floats
    load_mw: Floats
    dispatch_mw: Floats
    renewable_mw: Floats
    branches_out: Ints
    binding: Binding

    def _headline(self) -> str:
        return f"History of {len(self.times):,} hours"
