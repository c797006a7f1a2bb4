"""The prices at which rights would be paid, in hours that are not settled."""

from dataclasses import replace

import pandas as pd

from ...agents.iso.books.registry import DayOfRights
from ...markets.columns import Floats
from ...markets.settlement.decomposition import NodalPrices, decompose
from ..setup.market_setup import MarketSetup


def congestion_as_paid(
    setup: MarketSetup, prices: NodalPrices, times: pd.DatetimeIndex, rights: DayOfRights | None
) -> Floats:
    """Return hours by pricing points, at the run's own reference and as if `rights` were held."""
    rule = replace(setup.reference, method="exact")  # the same answer, thousands of times sooner
    held = () if rights is None else (rights.paths, rights.mw(times))
    return setup.network.at_points(decompose(prices, setup.network, rule, *held).congestion)
