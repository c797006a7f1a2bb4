"""Archive and award layouts. One MW from A to B earns 300 in a day, as in `price_files`."""

from pathlib import Path

import pandas as pd
import price_files
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios.iso_files.prices import read_prices
from ftrsim.sim import settle
from running import ftrsim, write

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


BASE_LOADING = "CRR_ID,AccountHolder,HedgeType,Source,Sink,TimeOfUse,MW,ShadowPricePerMWH\n1,X,OBL,A,B,PeakWD,2,1.5\n"


def two_months(market="ercot"):
    return [write(f"{day}.csv", price_files.LAYOUTS[market](day)) for day in (DAY, "2025-08-15")]


def test_ercots_base_loading_is_of_the_month_in_its_name_and_has_a_mark_but_no_cost():
    held = write(
        "Common_BaseLoading_2025.2nd6.AnnualAuction.Seq1_AUCTION_AUG_2025.csv", BASE_LOADING
    )
    found = settle(held, two_months(), covered_hours=True)
    assert (found.summary["payment"], found.summary["mark"]) == (
        2 * sum(range(7, 23)),
        2 * 16 * 1.5,
    )
    assert found["months"]["month"].tolist() == ["2025-08"]
    assert found["payments"][["cost", "profit"]].isna().all(axis=None)
    done = ftrsim("settle", held, *two_months(), "--covered-hours", "--out", "out")
    assert "they give a mark" in done.out
    assert "nan" not in done.out + Path("out/report.html").read_text().split("<script")[0]


def test_a_base_loading_without_a_month_settles_only_on_one_months_prices():
    assert settled("ercot", BASE_LOADING)[0] == 2 * sum(range(7, 23))
    with pytest.raises(InputError, match="give the month by --start and --end"):
        settle("held.csv", two_months(), covered_hours=True)


@pytest.mark.parametrize("second_day", ["07/15/2025", "08/15/2025"])
def test_an_ercot_rights_segments_share_an_id_but_no_date(second_day):
    text = "CRR_ID,SegmentID,Source,Sink,StartDate,EndDate,TimeOfUse,MW\n"
    text += f"7,1,A,B,07/15/2025,07/15/2025,PeakWD,10\n7,2,A,B,{second_day},{second_day},PeakWD,5\n"
    if second_day.startswith("07"):
        with pytest.raises(InputError, match="for the same dates"):
            settle(write("owned.csv", text), two_months())
    else:
        found = settle(write("owned.csv", text), two_months())["payments"]
        assert found["id"].tolist() == ["7 from 2025-07-15", "7 from 2025-08-15"]
        assert found["payment"].tolist() == [2320, 1160]


ISONE_HEAD = "H,Auction Name,Source Location Name,Sink Location Name,ClassType,Award FTR MW,Award FTR Price\n"


def test_isones_names_give_the_month_of_delivery_last():
    rows = "D,JUN 2025 JUL,A,B,ONPEAK,1,704\nD,JUN 2025 AUG,A,B,ONPEAK,9,9\nD,DEC 2024 JUL,A,B,ONPEAK,10,352\n"
    assert settled("isone", ISONE_HEAD + rows, covered_hours=True) == (11 * 248, 16 * 12)


def test_dates_narrow_an_isone_year_without_repricing_it():
    text = ISONE_HEAD + "D,LT1 2025,A,B,ONPEAK,1,8160\n"  # 255 working days
    assert settled("isone", text, start=DAY, end=DAY) == (248, 32)
    with pytest.raises(InputError, match="none between --start and --end"):
        settled("isone", text, start="2026-01-01", end="2026-01-31")


def test_nyisos_awards_are_priced_for_their_period_and_an_offer_is_a_sale():
    text = (
        "Summary of Awards\nPeriod ID,Start Date,End Date,POI,POI Name,POW,POW Name,Award Type,TCCs Awarded,MCP ($/TCC-Period Duration)\n"
        "7,07/01/2025,07/31/2025,1,A,2,B,Bid,3,1488\n7,07/01/2025,07/31/2025,1,A,2,B,Offer,1,1488\nReport Created: today\n"
    )
    assert settled("nyiso", text, covered_hours=True) == (600, 2 * 24 * 2)


def test_gridstatus_rows_with_nyisos_own_sign_are_known_by_their_components():
    text = "Interval Start,Location,LMP,Energy,Congestion,Loss\n"
    for hour, sign in ((16, -1), (17, 1)):
        text += f"{DAY} {hour}:00-04:00,A,29,30,0,-1\n{DAY} {hour}:00-04:00,B,44,30,{12 * sign},2\n"
    assert settle(POSITION, write("prices.csv", text), market="nyiso").summary["payment"] == 24


def test_rights_without_any_price_are_not_counted():
    held = pd.concat([POSITION, POSITION.assign(id="other", sink="C")])
    summary = settle(held, two_months()[0], covered_hours=True).summary
    assert (summary["rights"], summary["unpriced_rights"]) == (1, 1)


def test_a_node_under_two_names_is_named():
    july, august = two_months()
    write(august, Path(august).read_text().replace(",B,", ",b,"))
    with pytest.raises(InputError, match="one node under two names, 'B' and 'b'"):
        settle(POSITION, [july, august], covered_hours=True)


@pytest.mark.parametrize(
    ("title", "columns", "cells", "nodes"),
    [
        ("CAISO Day-Ahead for Zones", "NP-15 LMP,SP-15 LMP,NP-15 (Congestion),SP-15 (Congestion)", "30,50,1,4", ["TH_NP15_GEN-APND", "SP-15"]),
        ("ERCOT Day-Ahead for Hubs", "West LMP,North LMP", "30,33", ["HB_WEST", "HB_NORTH"]),
        ("ERCOT Day-Ahead for Load Zones", "West LMP,AEN LMP", "30,33", ["LZ_WEST", "LZ_AEN"]),
        ("NYISO Day-Ahead for Zones", "A LMP,J LMP,A (Congestion),J (Congestion),A (Loss),J (Loss)", "30,35,0,-3,0,2", ["A", "J"]),
    ],
)  # fmt: skip
def test_eias_copies_are_stamped_with_the_hours_end(title, columns, cells, nodes):
    head = (
        f"{title}\nSource: EIA\nUTC Timestamp (Interval Ending),Local Date,Hour Number,{columns}\n"
    )
    prices = read_prices([write("eia.csv", f"{head}{DAY} 09:00:00,{DAY},1,{cells}\n")])
    source, sink = prices.congestion[0, prices.find(nodes)]
    assert (sink - source, prices.times[0]) == (3, pd.Timestamp(f"{DAY} 08:00Z"))
    with pytest.raises(InputError, match="real-time"):
        read_prices(
            [write("eia.csv", Path("eia.csv").read_text().replace("Day-Ahead", "Real-Time"))]
        )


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
