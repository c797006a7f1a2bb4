"""What a day-ahead market has published of its past hours."""

from dataclasses import dataclass

import pandas as pd

from ..columns import Dates, Floats, Ints
from .clearing import Binding


@dataclass(frozen=True, eq=False)
class History:
    """Published day-ahead results, oldest first, read-only. Warm-up hours may have gaps."""

    times: pd.DatetimeIndex
    dates: Dates  # each hour's market date
    congestion: Floats  # hours by pricing points, $/MWh
    load_mw: Floats  # hours by buses
    dispatch_mw: Floats  # hours by generators
    renewable_mw: Floats  # by hour: wind, solar and hydro available
    branches_out: Ints  # by hour: how many were out
    binding: Binding  # `hour` counts rows of this history; numbered by `MarketView.security`
