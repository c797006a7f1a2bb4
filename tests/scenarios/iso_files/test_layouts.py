"""Archive and award layouts. One MW from A to B earns 300 in a day, as in `price_files`."""

from pathlib import Path

import pandas as pd
import price_files
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios.iso_files.prices import read_prices
from ftrsim.sim import settle
from running import write

DAY = "2025-07-15"
POSITION = pd.DataFrame({"id": ["r"], "source": "A", "sink": "B", "mw": 1})
BY_NODE = {"A": ",1" * 24, "B": "".join(f",{price}" for price in range(2, 26))}


def by_rows(head, row, market, day=DAY):
    keys = ("local", "utc", "number", "name", "price")
    rows = (dict(zip(keys, cells, strict=True)) for cells in price_files.rows(market, day))
    return (
        head + "\n" + "".join(row.format(**cells, minus=-cells["price"]) + "\n" for cells in rows)
    )


def by_days(head, row):
    hours = "".join(f",HE{hour:02}" for hour in range(1, 25))
    lines = (
        row.format(name=name, part=part) + (prices if part == "MCC" else ",99" * 24)
        for name, prices in BY_NODE.items()
        for part in ("LMP", "MCC")
    )
    return "\n".join([head + hours, *lines])


LONG_DAY = "2025-11-02"
PRICES = {
    "miso quarterly": (
        by_days("MARKET_DAY,NODE,TYPE,VALUE", "7/15/2025,{name},Hub,{part}"),
        "05:00",
        300,
    ),
    "spp monthly": (
        by_days(
            "Date,Settlement Location Name,PNODE Name,Price Type",
            "2025/07/15,{name},P{name},{part}",
        ),
        "00:00",
        300,
    ),
    "pjm local": (
        by_rows(
            "datetime_beginning_ept,pnode_name,congestion_price_da",
            "{local:%m/%d/%Y %H:%M},{name},{price}",
            "pjm",
            LONG_DAY,
        ),
        "04:00",
        325,
    ),
    "nyiso custom": (
        by_rows(
            "Eastern Date Hour,Eastern Date Hour Time Zone,Zone Name,DAM Zonal Congestion",
            "{local:%m/%d/%y %H:%M},{local:%Z},{name},{minus}",
            "nyiso",
            LONG_DAY,
        ),
        "04:00",
        325,
    ),
    "gridstatus.io": (
        by_rows(
            "interval_start_local,interval_start_utc,market,location,lmp,congestion",
            "{local},{utc},DAY_AHEAD_HOURLY,{name},99,{price}",
            "caiso",
            LONG_DAY,
        ),
        "07:00",
        325,
    ),
}


@pytest.mark.parametrize("layout", PRICES)
def test_a_layout_gives_the_payment_and_the_first_hour_worked_by_hand(layout):
    text, first_in_utc, earned = PRICES[layout]
    assert settle(POSITION, write("prices.csv", text)).summary["payment"] == earned
    assert f"{read_prices(['prices.csv']).times[0]:%H:%M}" == first_in_utc


def test_caisos_components_may_come_in_a_file_each():
    head, *rows = price_files.caiso(DAY).splitlines()
    files = [
        write(f"{part}.csv", "\n".join([head, *(row for row in rows if f",{part}," in row)]))
        for part in ("LMP", "MCC")
    ]
    assert settle(POSITION, files).summary["payment"] == 300
    with pytest.raises(InputError, match="holds no congestion prices"):
        settle(POSITION, "LMP.csv")


@pytest.mark.parametrize(
    ("market", "name", "old", "new", "what"),
    [
        ("pjm", "a.csv", "_da", "_rt", "real-time"),
        ("miso", "a.csv", "Day Ahead Market", "Real Time Market", "real-time"),
        ("miso", "a.csv", "ExPost", "ExAnte", "ex-ante"),
        ("ercot", "a.csv", "HourEnding", "DeliveryInterval", "real-time"),
        ("caiso", "a.csv", "DAM", "RTM", "real-time"),
        ("isone", "a.csv", "Day-Ahead", "Real-Time", "real-time"),
        ("nyiso", "20250715rtlbmp_zone.csv", "", "", "real-time"),
        ("spp", "RTBM-LMP-SL-202507150100.csv", "", "", "real-time"),
    ],
)
def test_other_markets_prices_are_refused_alone_and_noted_in_a_folder(
    market, name, old, new, what, caplog
):
    Path("days").mkdir()
    write("days/good.csv", price_files.LAYOUTS[market]("2025-07-14"))
    write(f"days/{name}", price_files.LAYOUTS[market](DAY).replace(old, new))
    with pytest.raises(InputError, match=f"holds {what}"):
        settle(POSITION, f"days/{name}")
    assert settle(POSITION, "days").summary["payment"] == 300
    assert f"{name} holds {what}" in caplog.text


def test_gridstatus_real_time_rows_are_refused():
    text = price_files.gridstatus(DAY, "caiso").replace("DAY_AHEAD", "REAL_TIME")
    with pytest.raises(InputError, match="holds real-time"):
        settle(POSITION, write("a.csv", text))


def settled(market, positions, **options):
    prices = write("prices.csv", price_files.LAYOUTS[market](DAY))
    summary = settle(write("held.csv", positions), prices, **options).summary
    return summary["payment"], summary["cost"]


def test_ercots_base_loading_keeps_its_price():
    text = "CRR_ID,AccountHolder,HedgeType,Source,Sink,TimeOfUse,MW,ShadowPricePerMWH\n1,X,OBL,A,B,PeakWD,2,1.5\n"
    assert settled("ercot", text) == (2 * sum(range(7, 23)), 2 * 16 * 1.5)


def test_isones_awards_are_priced_for_the_month_that_the_auction_names():
    text = (
        "C,FTR Auction Results\n"
        "H,Auction Name,Customer Name,Source Location Name,Sink Location Name,Buy/Sell,ClassType,Award FTR MW,Award FTR Price\n"
        "H,String,String,String,String,String,String,Number,Number\n"
        "D,2025 JUL,X,A,B,SELL,ONPEAK,2,704\nT,1 lines\n"
    )
    # July 2025 has 22 working days of 16 peak hours.
    assert settled("isone", text, covered_hours=True) == (-2 * sum(range(8, 24)), -2 * 16 * 2)


def test_pjms_long_term_years_follow_one_another():
    head = "FTRID,Class Type,Period Type,Source Node,Sink Node,Cleared MW,Obligation MCP\n"
    text = head + "1,24H,YR1,A,B,1,8760\n2,24H,YR2,A,B,10,8760\n3,24H,YR3,A,B,100,8760\n"
    found = settled("pjm", text, start="2024-06-01", end="2027-05-31", covered_hours=True)
    assert found == pytest.approx((3000, 240))


@pytest.mark.parametrize("heading", ["Auction Price ($/MW)", "premium", "cost"])
def test_a_price_column_of_unknown_unit_is_refused(heading):
    with pytest.raises(InputError, match="looks like a price"):
        settled("ercot", f"id,source,sink,mw,{heading}\n1,A,B,1,5\n")


@pytest.mark.parametrize("path", ["RT/a.csv", "real-time prices/2025/a.csv", "RTM_0715.csv"])
@pytest.mark.parametrize("market", ["ercot", "nyiso"])
def test_a_folders_or_files_name_may_show_real_time(market, path):
    for each in (path, "real_time_study/a.csv"):
        Path(each).parent.mkdir(parents=True, exist_ok=True)
        write(each, price_files.LAYOUTS[market](DAY))
    assert settle(POSITION, "real_time_study").summary["payment"] == 300
    with pytest.raises(InputError, match="holds real-time"):
        settle(POSITION, path)


def test_a_column_may_show_real_time():
    text = price_files.ercot(DAY).replace("DSTFlag", "Market").replace(",N\n", ",Real-Time\n")
    with pytest.raises(InputError, match="holds real-time"):
        settle(POSITION, write("a.csv", text))


@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("is_option", "hedge_type"),
        ("Direction", "side"),
        ("Product", "hour_class"),
        ("month", "start"),
    ],
)
def test_a_column_that_may_mean_an_absent_one_is_refused(heading, column):
    with pytest.raises(InputError, match=f"{heading}' may hold what `{column}`"):
        settled("ercot", f"id,source,sink,mw,{heading}\n1,A,B,1,x\n")
    assert settled("ercot", f"id,source,sink,mw,{heading},{column}\n1,A,B,1,x,\n") == (300, 0)
