from pathlib import Path

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import diff, mark
from records import AWARDS, beside, hourly, write_auction, write_prices
from running import ftrsim, write

HOURS = hourly()
MONTHS = ["2025-04", "2025-05", "2025-06"]
HOLDINGS = "CRR_ID,AccountHolder,Source,Sink,HedgeType,TimeOfUse,MW,ShadowPricePerMWH\n"


def book(**columns):
    right = {"id": "r", "source": "A", "sink": "C", "mw": 2, "price": 1, "hour_class": "on_peak"}
    return pd.DataFrame([right | {"start": "2025-04-01", "end": "2025-06-30"} | columns])


def peak(first, last):
    return HOURS[first:last].query("tou == 'PeakWD'")


def worth(prices, first, last):
    hours = peak(first, last).groupby("month").size()
    return 2 * hours @ prices.xs("PeakWD", level="tou").eval("C - A")[hours.index]


@pytest.fixture
def auctions():
    return write_auction("Long", "20250120", MONTHS), write_auction("May", "20250417", ["2025-05"])


def test_each_month_takes_the_latest_auction_that_priced_it(auctions):
    long, may = auctions
    early = mark(book(), "auctions", as_of="2025-01-20").summary
    assert early["value"] == pytest.approx(worth(long, "2025-04", "2025-06"))
    assert early["cost"] == 2 * len(peak("2025-04", "2025-06"))
    change = worth(may, "2025-05", "2025-05") - worth(long, "2025-05", "2025-05")
    assert mark(book(), "auctions").summary["value"] == pytest.approx(early["value"] + change)
    assert mark(book(side="sell"), "auctions").summary["value"] == pytest.approx(
        -early["value"] - change
    )
    with pytest.raises(InputError, match="no auction was posted by 2025-01-19"):
        mark(book(), "auctions", as_of="2025-01-19")


@pytest.mark.parametrize("told_by", ["as_of", "prices"])
def test_hours_up_to_the_date_are_realised_and_the_rest_are_marked(auctions, told_by):
    long, may = auctions
    write_prices(HOURS if told_by == "as_of" else HOURS[:"2025-05-15 05:00"])
    as_of = "2025-05-14" if told_by == "as_of" else None
    found = mark(book(), "auctions", prices="prices.csv", as_of=as_of)
    value = worth(may, "2025-05-15", "2025-05") + worth(long, "2025-06", "2025-06")
    realised = 2 * peak("2025-04", "2025-05-14").eval("C - A").sum()
    figures = [found.summary[name] for name in ("value", "realised", "profit")]
    assert figures == pytest.approx([value, realised, value + realised - found.summary["cost"]])
    assert found["months"]["profit"].sum() == pytest.approx(found.summary["profit"])


def test_past_hours_without_prices_are_in_no_profit(auctions):
    found = mark(book(), "auctions", as_of="2025-05-31").summary
    assert found["profit"] == pytest.approx(worth(auctions[0], "2025-06", "2025-06") - 2 * 336)
    assert (found["unsettled"], found["cost_left_out"]) == (1, 2 * len(peak("2025-04", "2025-05")))


@pytest.mark.parametrize(
    ("columns", "flag"),
    [
        ({"hedge_type": "option"}, "an option without a quoted price"),
        ({"sink": "Z"}, "a node that no auction prices"),
        ({"start": "2025-08-01", "end": "2025-08-31"}, "hours that no auction prices"),
    ],
)
def test_a_right_without_a_price_is_flagged_and_has_no_value(auctions, columns, flag):
    found = mark(book(**columns), "auctions")
    assert [found.summary[name] for name in ("value", "profit", "unmarked")] == [0, 0, 1]
    assert found["rights"]["flag"].tolist() == [flag]
    assert found["rights"]["value"].isna().all()
    assert flag in found.summary["notes"][0]


def test_an_option_takes_the_quote_of_its_own_strip(auctions):
    rows = "1,X,OPT,BUY,A,C,04/01/2025,06/30/2025,PeakWD,1,5\n2,X,OPT,BUY,A,C,04/01/2025,04/30/2025,PeakWD,1,9\n"
    beside("Long", "MarketResults", AWARDS + rows)
    found = mark(book(hedge_type="option"), "auctions")
    assert found["rights"]["mark_price"].tolist() == pytest.approx([5])
    assert "marked at an earlier one" in found.summary["notes"][0]


def test_holdings_quote_the_whole_strip_in_each_months_file(auctions):
    strip, april = "1,X,A,C,OPT,PeakWD,1,5\n", "2,X,A,C,OPT,PeakWD,1,9\n"
    files = [
        beside("Long", "BaseLoading", HOLDINGS + strip + april * (name == "APR"), f"_{name}_2025")
        for name in ("APR", "MAY", "JUN")
    ]
    rights = pd.concat(
        [book(hedge_type="option"), book(id="april", hedge_type="option", end="2025-04-30")]
    )
    assert mark(rights, "auctions")["rights"]["mark_price"].tolist() == pytest.approx([5, 9])
    files[-1].unlink()
    found = mark(rights, "auctions").summary
    assert found["unmarked"] == 2
    assert "one of its months is missing" in found["notes"][0]


def test_dates_are_asked_for_only_where_they_decide():
    head = "auction,point,start,end,price\n"
    one = "one,A,2025-04-01,2025-06-30,0\none,C,2025-04-01,2025-06-30,3\n"
    right = book(hour_class="24h")
    assert mark(right, write("nodes.csv", head + one)).summary["value"] == 2 * 3 * 91 * 24
    assert mark(book(), "nodes.csv").summary["unmarked"] == 1  # no peak price is known
    write("nodes.csv", head + one + one.replace("one", "two").replace(",3\n", ",4\n"))
    with pytest.raises(InputError, match="one, two was posted; list each in --calendar"):
        mark(right, "nodes.csv")
    write(
        "dates.csv", "auction,closes,posted\none,2025-03-01,2025-03-09\ntwo,2025-02-01,2025-02-09\n"
    )
    assert mark(right, "nodes.csv", calendar="dates.csv")["rights"]["auction"].tolist() == ["one"]


def test_a_month_of_prices_that_is_missing_is_refused(auctions):
    write_prices(HOURS.query("month != '2025-05'"))
    with pytest.raises(InputError, match="prices lack 2025-05, which the rights cover"):
        mark(book(), "auctions", prices="prices.csv")


def test_the_command_reports_and_its_results_compare(auctions):
    pd.concat([book(holder="<i>ann"), book(id="o", hedge_type="option")]).to_csv(
        "book.csv", index=False
    )
    done = ftrsim("mark", "book.csv", "auctions", "--out", "late")
    assert "Unmarked: 1 right" in done.out
    assert "<i>ann" not in Path("late/report.html").read_text()
    assert (
        ftrsim("mark", "book.csv", "auctions", "--as-of", "2025-02-01", "--out", "early").status
        == 0
    )
    change = worth(auctions[1], "2025-05", "2025-05") - worth(auctions[0], "2025-05", "2025-05")
    assert diff("early", "late")["items"]["difference"].sum() == pytest.approx(change)
