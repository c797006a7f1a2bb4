import numpy as np
import pandas as pd
from ftrsim.agents.iso.books.market_history import MarketHistory
from ftrsim.markets.dam.history import History
from ftrsim.markets.grid.rows import Binding
from ftrsim.scenarios import load_case
from hypothesis import given
from hypothesis import strategies as st

CASE = load_case("pjm5")
TIMES = pd.date_range("2020-01-01", periods=400, freq="h", tz="UTC")


def stretch(hours):
    """Return a history in which every figure is its hour's number."""
    table, bound = np.tile(hours[:, None], 5) * 1.0, np.flatnonzero(hours % 3 == 0)
    binding = Binding.of(
        hour=bound,
        monitor=hours[bound],
        contingency=-1,
        direction=1,
        shadow_price=1,
        flow_mw=1,
        limit_mw=1,
    )
    dates = hours.astype("datetime64[D]")
    return History(TIMES[hours], dates, table, table, table, hours * 1.0, hours, binding)


@given(st.lists(st.integers(1, 30), min_size=1, max_size=12), st.integers(1, 60))
def test_every_history_once_read_holds_the_latest_hours_of_its_time(counts, kept):
    archive, read = MarketHistory(kept, sum(counts), CASE.network, CASE.offers.generators), []
    for stop, count in zip(np.cumsum(counts), counts, strict=True):
        archive.add(stretch(np.arange(stop - count, stop)))
        read += [(archive.read(), np.arange(stop)[-kept:])]
        read += [(archive.read(7), np.arange(stop)[-min(7, kept) :])]
    for history, hours in read:
        expected = stretch(hours)
        for name, values in vars(history).items():
            if name != "binding":
                assert np.array_equal(values, getattr(expected, name)), name
        assert np.array_equal(hours[history.binding.hour], expected.binding.monitor)
        assert np.array_equal(history.binding.monitor, expected.binding.monitor)
        assert not history.congestion.flags.writeable
