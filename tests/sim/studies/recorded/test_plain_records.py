"""Plain tables of auctions, with the slips that hand-made ones have."""

import numpy as np
import pandas as pd
import pytest
import records
from ftrsim.agents import Bid
from ftrsim.markets import InputError
from ftrsim.sim import backtest, mark, run
from running import matpower_text, small_market, write

pytestmark = pytest.mark.slow
QUARTER, MARCH = ("2025-02-01", "2025-04-30"), ("2025-03-01", "2025-03-31")
QUARTER_HOURS, MARCH_HOURS = 2135, 743


def auction(*products, name="Q"):
    """Each product is a term, a class and B's price over A's."""
    rows = [
        (name, point, *term, hour_class, price * (point == "B"), "2025-01-05", "2025-01-10")
        for term, hour_class, price in products
        for point in "AB"
    ]
    columns = "auction point start end hour_class price closes posted".split()
    return pd.DataFrame(rows, columns=columns)


def award(**changes):
    row = {"source": "A", "sink": "B", "mw": 1, "start": QUARTER[0], "end": QUARTER[1]}
    return pd.DataFrame([row | {"clearing_price": 3.0} | changes])


def replayed(prices, awards=None):
    records.write_prices(records.hourly(nodes="AB"))
    files = ["auction.csv", *["awards.csv"] * (awards is not None)]
    for name, table in zip(files, (prices, awards), strict=False):
        table.to_csv(name, index=False)
    return records.tested(f"recorded.auctions=[{','.join(files)}]", "strategies=none")


WHOLE = auction((QUARTER, "24h", 3.0))


def test_a_quarters_other_months_cost_what_its_one_month_leaves():
    found = replayed(auction((QUARTER, "24h", 3.0), (MARCH, "24h", 6.0)))
    rest = (3 * QUARTER_HOURS - 6 * MARCH_HOURS) / (QUARTER_HOURS - MARCH_HOURS)
    by_month = found["points"].query("point == 'B'").sort_values("month")["price"]
    assert by_month.tolist() == pytest.approx([rest, 6, rest])
    book = award(id="x").rename(columns={"clearing_price": "price"})
    marked = mark(book, "auction.csv", market="ercot").summary
    assert marked["value"] == pytest.approx(3 * QUARTER_HOURS)


REFUSED = {
    "not the day after it": [auction((("2025-02-01", "2025-03-01"), "24h", 3.0))],
    "no off_peak prices for 2025-02": [auction((QUARTER, "on_peak", 3.0), (MARCH, "off_peak", 1))],
    "two names, 'Q' and 'q.'": [pd.concat([WHOLE, auction((MARCH, "24h", 1), name="q.")])],
    "'Q2' prices only one node": [pd.concat([WHOLE, WHOLE[:1].assign(auction="Q2")])],
    "given twice": [pd.concat([WHOLE, WHOLE.assign(auction="Q (1)")])],
    "awards of auction Q are priced in": [WHOLE, award(clearing_price=3 * QUARTER_HOURS)],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_slip_that_would_misprice_is_refused(message):
    with pytest.raises(InputError, match=message):
        replayed(*REFUSED[message])


NOTED = {
    "recorded.unit=period": [auction((QUARTER, "24h", 3.0 * QUARTER_HOURS))],
    "prices of C in Q": [pd.concat([WHOLE, WHOLE[:1].assign(point="C", price=np.nan)])],
    "the awards at X": [WHOLE, award(sink="X")],
    "ignored column sde": [WHOLE, award(sde="sell")],
}


@pytest.mark.parametrize("note", NOTED)
def test_what_is_left_out_or_doubtful_is_named(note, caplog):
    assert note in " ".join([*replayed(*NOTED[note]).summary["notes"], caplog.text])


class Seller:
    def bid(self, view):
        if view.holdings.mw.sum() > 0:
            yield Bid("1", "2", 0.001, -5000, side="sell")


def test_a_runs_separate_grids_and_held_rights_reach_its_backtest():
    lines, units = [(1, 2, 0.1, 50), (3, 4, 0.1, 50)], [(1, 500, 10), (2, 500, 30), (3, 500, 70)]
    case = matpower_text(lines, [0, 150, 0, 20], units)
    held = write("held.csv", "id,source,sink,mw,holder\nx,1,2,0.001,seller\n")
    bids = "id,source,sink,mw,price\nb,1,2,500,15\n"
    seller = f"seller._target_={__name__}.Seller"
    inside = run(
        [*small_market(case, bids, 96), f"scenario.held={held}", f"agents.{seller}", "output_dir=r"]
    )
    found = backtest(["recorded.auctions=r", f"strategies.{seller}", "output.report=false"])
    sold = found["awards"].query("strategy == 'seller'")["cost"].sum()
    assert sold == pytest.approx(inside["awards"].query("holder == 'seller'")["cost"].sum())
    assert sold < 0
    for table in (found["awards"], found["paths"]):
        assert len(table)
        assert (table["source"].isin(["1", "2"]) == table["sink"].isin(["1", "2"])).all()
