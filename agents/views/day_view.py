"""What a participant sees as the day-ahead market closes, and the virtual bids that it answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...markets.brief import Brief
from ...markets.columns import Floats
from ...markets.dam.history import History
from ...markets.grid.network import GridState, Network
from ...markets.grid.security import Security
from ...markets.hours import HourClasses
from ...markets.offers import Generators
from ...markets.rights import Rights


@dataclass(frozen=True)
class VirtualBid:
    """An INC has no sink, and sells at its source for `price` ($/MWh) or more. A DEC has no source,
    and buys at its sink for `price` or less. A UTC has both, and buys the spread for so much.

    `hours` are places in the view's `times`; by default, all of them.
    """

    source: str | None
    sink: str | None
    mw: float
    price: float
    hours: int | Sequence[int] | None = None


@dataclass(frozen=True, eq=False)
class DayView(Brief):
    """All that one participant may know when the day-ahead market closes. A strategy is shown it
    if it has a method `bid_virtuals(view)`, which returns `VirtualBid`s.

    `load_mw` is the forecast, hours on sale by buses. The two past LMPs are `past_times` by pricing
    points, in $/MWh. `credit` and `profit` are in $.
    """

    name: str  # the participant's own
    times: pd.DatetimeIndex  # the hours on sale
    network: Network
    state: GridState  # the outages, derates and TCSC settings of the first hour
    generators: Generators
    security: Security
    hour_classes: HourClasses
    history: History
    notices: pd.DataFrame  # as in `MarketView`
    load_mw: Floats  # the forecast: hours on sale by buses
    past_times: pd.DatetimeIndex  # the latest simulated hours, up to sixty days of them
    day_ahead_lmp: Floats  # past hours by pricing points
    real_time_lmp: Floats  # past hours by pricing points
    holdings: Rights  # own rights that cover some hour on sale
    credit: float  # $ of collateral still free; infinite without a limit
    profit: float  # own, in $, up to the latest month's close
    random: np.random.Generator  # own stream, new for each day
