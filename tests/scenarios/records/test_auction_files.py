"""Each market's auction prices. One MW from A to B costs $2/MWh on peak in July 2025."""

import shutil
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import mark
from records import AWARDS, beside, hourly, write_auction, write_monthly, write_prices
from records import tested as backtest
from running import ftrsim, write

RIGHT = {
    "id": ["r"],
    "source": "A",
    "sink": "B",
    "mw": 1,
    "start": "2025-07-01",
    "end": "2025-07-31",
}
ERCOT = "SourceSink,CalendarPeriod,TimeOfUse,ShadowPricePerMWH\nA,JUL_2025,PeakWD,3\nB,JUL_2025,PeakWD,1\n"
CAISO = (
    "MARKET_NAME,MARKET_TERM,TIME_OF_USE,START_DATE,END_DATE,APNODE_ID,APNODE_ID_PRICE\n"
    + "".join(
        f"AUC_MN_2025_M07_TC,Monthly,ON,2025-07-01T00:00:00,2025-07-31T23:59:59,{node}\n"
        for node in ("A,32", "B,-800")
    )
)
PJM = [
    ["Node", "PNODEID", "Period Type", "LMP", "", ""],
    ["", "", "", "24H", "On Peak", "Off Peak"],
]
PJM += [
    ["A", 1, "JUL", 0, -4, 9],
    ["B", 2, "JUL", 5, 700, 9],
    ["A", 1, "Q2", 0, 1, 2],
    ["B", 2, "AUG", 1, 1, 1],
]
MISO = "SourceSink,Class,ShadowPrice,Round\nA,Peak,704,1\nB,Peak,0,1\n"
MISO_NAME = "SourceSinkShadowPrices_Jul25_AUCTION_Jun25Auc_Round_1.csv"
NYISO = 'Nodal Prices\n"Posted: June 12, 2025"\n\nPeriod ID,Period Name,Start Date,End Date,Period Duration (# of months),PTID,PTID Name,Zone,Price ($/TCC)\n'
NYISO += "7,July,07/01/2025,07/31/2025,1,11,A,W,12\n7,July,07/01/2025,07/31/2025,1,22,B,J,1500\nReport Created: today\n"


def price(auctions, hour_class="on_peak", **options):
    return mark(pd.DataFrame(RIGHT | {"hour_class": hour_class}), auctions, **options)["rights"][
        "mark_price"
    ][0]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_ercots_and_caisos_paths_cost_source_less_sink():
    assert price(write("ercot.csv", ERCOT)) == 2
    assert price(write("caiso.csv", CAISO)) == 2  # 26 working days


def test_nyisos_report_gives_its_own_date():
    assert price(write("nyiso.csv", NYISO), "24h", as_of="2025-06-12") == 2
    with pytest.raises(InputError, match="the first came on 2025-06-12"):
        price("nyiso.csv", "24h", as_of="2025-06-11")


@pytest.mark.parametrize(
    "name", ["annual-2025-2026", "annual 25-26", "july-2025-results", "results_20250618"]
)
def test_pjms_sheet_has_two_header_rows_and_takes_its_year_from_its_name(name):
    assert price(workbook(f"{name}.xlsx", Obligation_Nodal_Prices_RD_1=PJM)) == 2


def test_pjms_awards_quote_options_in_their_own_round():
    awards = [
        "FTRID,Class Type,Period Type,Source Node,Sink Node,Hedge Type,Cleared MW,Obligation MCP,Option MCP".split(
            ","
        ),
        [1, "On Peak", "JUL", "A", "B", "Option", 1, None, 1056],
        [2, "On Peak", "JUL", "A", "B", "Obligation", 1, 704, None],
    ]
    workbook("2025-2026.xlsx", Obligation_Nodal_Prices_RD_2=PJM, Market_Results_RD_2=awards)
    right = mark(
        pd.DataFrame(RIGHT | {"hour_class": "on_peak", "hedge_type": "option"}), "2025-2026.xlsx"
    )["rights"]
    assert right[["auction", "mark_price"]].to_numpy().tolist() == [["2025-2026 round 2", 3]]
    with pytest.raises(InputError, match="gives no year"):
        price(shutil.copy("2025-2026.xlsx", "results.xlsx"))


def test_misos_unit_is_asked_for_and_its_sign_is_too_unless_awards_show_it():
    with pytest.raises(InputError, match="say --auction-unit mwh"):
        price(write(MISO_NAME, MISO))
    with pytest.raises(InputError, match="add the auction's awards, or say --auction-sign"):
        price(MISO_NAME, auction_unit="period")
    assert price(MISO_NAME, auction_unit="period", auction_sign="sink_less_source") == -2
    awards = "FTRID,MarketParticipant,Source,Sink,StartDate,EndDate,Class,MW,ClearingPrice\n1,X,A,B,07/01/2025,07/31/2025,Peak,1,704\n"
    write(MISO_NAME.replace("SourceSinkShadowPrices", "MarketResults"), awards)
    assert price("*.csv", auction_unit="period") == 2


@pytest.mark.parametrize(
    ("cleared", "fits"),
    [(-2, "MWh, sink less source"), (2 / 352 * 50, "for the term, source less sink")],
)
def test_awards_that_show_another_sign_or_unit_are_refused(cleared, fits):
    write("nodes.csv", ERCOT.replace(",3", ",101") if cleared > 0 else ERCOT)
    write("awards.csv", f"{AWARDS}1,X,OBL,BUY,A,B,07/01/2025,07/31/2025,PeakWD,1,{cleared}\n")
    with pytest.raises(InputError, match=f"fit them only as .*{fits}"):
        price(["nodes.csv", "awards.csv"])


def test_a_node_whose_id_stays_may_change_its_name():
    write("june.csv", NYISO.replace("June 12", "May 12").replace(",B,", ",OLD B,"))
    found = mark(pd.DataFrame(RIGHT), ["june.csv", write("july.csv", NYISO.replace("1500", "756"))])
    assert found["rights"]["mark_price"].tolist() == [1]
    assert "B is OLD B" in found.summary["notes"][0]


def test_a_name_that_two_ids_share_means_neither():
    write("nodes.csv", NYISO.replace("Report", "7,July,07/01/2025,07/31/2025,1,33,B,J,756\nReport"))
    with pytest.raises(InputError, match="names several nodes"):
        price("nodes.csv", "24h")
    assert mark(pd.DataFrame(RIGHT | {"sink": 33}), "nodes.csv").summary["value"] == 744


@pytest.fixture
def market():
    write_prices(hourly())
    write_monthly([2, 3, 4])


def dates(*overrides):
    table = backtest("strategies=none", *overrides)["auctions"].set_index("auction")
    return table[["closes", "posted"]].astype(str).T.to_dict("list")


def test_a_calendar_comes_before_a_name_which_may_be_an_archives(market):
    with zipfile.ZipFile("auctions/rpt.00011201.20250221.080110.zip", "w") as archive:
        archive.write(path := next(Path("auctions").glob("M3*/*")), f"results/{path.name}")
    shutil.rmtree(path.parent)
    write("dates.csv", "Auction Name,closes,posted\nm2,2025-01-02,2025-01-03\nlater,soon,\n")
    assert dates("recorded.calendar=dates.csv", "recorded.lead_days=7") == {
        "M2": ["2025-01-02", "2025-01-03"],
        "M3": ["2025-02-14", "2025-02-21"],
        "M4": ["2025-03-13", "2025-03-20"],
    }


def test_files_of_one_name_in_dated_folders_are_different_auctions(market):
    for path in list(Path("auctions").glob("*/*")):
        path.rename(path.with_name("nodes.csv"))
    assert dates()["M3_20250220/nodes"] == ["2025-02-05", "2025-02-20"]


def in_one_folder(name):
    Path("auctions", name).mkdir()
    for path in list(Path("auctions").glob("M*/*")):
        path.rename(Path("auctions", name, path.name))


def copy_of_m3(name):
    path = next(Path("auctions").glob("M3*/*"))
    shutil.copy(path, path.with_name(name.format(path.stem)))


MISTAKES = {
    "prices lack 2025-03, which the auctions sell": lambda: write_prices(hourly().query("month != '2025-03'")),
    "has no prices for 2025-05": lambda: write_auction("Long", "20250120", ["2025-04", "2025-06"]),
    "cover none of those months": lambda: write_prices(hourly()[:"2025-02-20"]),
    "auction M3 is given twice, in": lambda: copy_of_m3("{} (1).csv"),
    "one auction is given twice": lambda: copy_of_m3("copy.csv"),
    "awards of auction M3 are given twice": lambda: [
        beside("M3", "MarketResults", f"{AWARDS}1,X,OPT,BUY,A,B,03/01/2025,03/31/2025,PeakWD,1,1\n", end) for end in ("", " (1)")
    ],
    "one node under two names, 'D' and 'd'": lambda: write_monthly([5], nodes="ABCd"),
    "one node under two names, 'B' and 'B_'": lambda: write_prices(pd.concat([hourly()[:"2025-02"], hourly()["2025-03":].rename(columns={"B": "B_"})])),
    "give the files of one market": lambda: write("auctions/caiso.csv", CAISO),
    "holds prices of nyiso, not ercot": lambda: write("prices.csv", "Time Stamp,Name,Marginal Cost Congestion\n07/15/2025 00:00,A,1\n"),
    "two points that are in both": lambda: write_prices(hourly(nodes="AXYZ")),
    "nothing shows when auction M2, M3, M4 was posted": lambda: in_one_folder("all"),
    "nothing shows when auction M2, M3": lambda: in_one_folder("downloaded_20250101"),
    "nothing shows when auction M5 was posted": lambda: write_auction("M5", "20250601", ["2025-05"]),
}  # fmt: skip


@pytest.mark.parametrize("message", MISTAKES)
def test_a_record_that_cannot_be_trusted_gets_one_message(market, message):
    MISTAKES[message]()
    done = ftrsim(
        "backtest", "recorded.auctions=auctions", "recorded.prices=prices.csv", "--out", "out"
    )
    assert done.status == 2
    assert message in done.err
    assert not list(Path().glob("out/*.csv"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025-01-09,2025-01-08", "before its bids close"),
        ("2025-02-02,2025-02-09", "but it sells from"),
    ],
)
def test_a_calendar_that_would_show_the_future_is_refused(market, row, message):
    with pytest.raises(InputError, match=message):
        dates("recorded.calendar=" + write("dates.csv", f"auction,closes,posted\nM2,{row}\n"))
