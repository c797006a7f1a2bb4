import io
import re

import pandas as pd
import price_files
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import load_results, settle
from price_files import LAYOUTS
from running import ftrsim, write

DAYS = [("2025-07-15", 24, 300), ("2025-03-09", 23, 276), ("2025-11-02", 25, 325)]
TUESDAY = "2025-07-15"


def position(day=TUESDAY, **columns):
    return pd.DataFrame(
        [
            {
                "id": "r",
                "source": "A",
                "sink": "B",
                "mw": 2,
                "price": 10,
                "start": day,
                "end": day,
                **columns,
            }
        ]
    )


@pytest.mark.parametrize(("day", "hours", "earned"), DAYS)
@pytest.mark.parametrize("market", LAYOUTS)
def test_each_layout_settles_plain_short_and_long_days_as_worked_by_hand(
    market, day, hours, earned
):
    if market == "miso":  # its clock never changes
        hours, earned = 24, 300
    found = settle(position(day), write("prices.csv", LAYOUTS[market](day)))
    row = found["payments"].iloc[0]
    assert found.summary["market"] == market
    assert (row["hours"], row["payment"], row["cost"], row["profit"]) == (
        hours,
        2 * earned,
        20 * hours,
        2 * earned - 20 * hours,
    )


@pytest.mark.parametrize(("day", "hours", "earned"), DAYS)
@pytest.mark.parametrize("market", ["pjm", "ercot", "nyiso", "caiso"])
def test_gridstatus_files_settle_with_the_sign_as_given(market, day, hours, earned):
    row = settle(position(day), write("prices.csv", price_files.gridstatus(day, market)))[
        "payments"
    ].iloc[0]
    assert (row["hours"], row["payment"]) == (hours, 2 * earned)


@pytest.mark.parametrize(
    ("market", "first", "last"),
    [
        ("pjm", 8, 23),
        ("isone", 8, 23),
        ("ercot", 7, 22),
        ("caiso", 7, 22),
        ("miso", 7, 22),
        ("spp", 7, 22),
    ],
)
def test_hour_classes_follow_each_markets_clock(market, first, last):
    positions = pd.concat(
        [position(id="on", hour_class="On-Peak"), position(id="off", hour_class="off peak")]
    )
    peak = sum(range(first, last + 1))
    found = settle(positions, write("prices.csv", LAYOUTS[market](TUESDAY)))
    assert found["payments"][["hours", "payment"]].to_numpy().tolist() == [
        [16, 2 * peak],
        [8, 2 * (300 - peak)],
    ]


def test_peak_hours_can_be_set():
    found = settle(
        position(hour_class="peak"),
        write("prices.csv", price_files.miso(TUESDAY)),
        peak_hours="8-9",
    )
    assert found.summary["payment"] == 2 * 17


def test_a_class_needs_the_market_where_the_file_does_not_show_it():
    write("prices.csv", price_files.gridstatus(TUESDAY, "isone"))
    with pytest.raises(InputError, match="say --market"):
        settle(position(hour_class="on_peak"), "prices.csv")
    assert (
        settle(position(hour_class="on_peak"), "prices.csv", market="isone")["payments"]["hours"][0]
        == 16
    )


def test_options_are_floored_each_hour_and_sales_are_negative():
    positions = pd.concat(
        [position(id="o", source="B", sink="A", hedge_type="OPT"), position(id="s", side="Sell")]
    )
    found = settle(positions, write("prices.csv", price_files.spp(TUESDAY)))
    assert found["payments"][["payment", "cost"]].to_numpy().tolist() == [[0, 480], [-600, -480]]


def test_the_command_gives_results_by_right_holder_and_month():
    positions = pd.concat(
        [position(id="1", holder="ann"), position(id="2", holder="ann", mw=1)]
    ).assign(start="2025-06-30", end="2025-07-01")
    positions.to_csv("positions.csv", index=False)
    files = [write(f"{day}.csv", price_files.nyiso(day)) for day in ("2025-06-30", "2025-07-01")]
    assert ftrsim("settle", "positions.csv", *files, files[0], "--out", "out").status == 0
    found = load_results("out")
    assert found.summary["payment"] == 1800
    assert found["months"].to_numpy().tolist() == [
        ["2025-06", "ann", 900, 720, 180],
        ["2025-07", "ann", 900, 720, 180],
    ]
    assert found["holders"].to_numpy().tolist() == [["ann", 1800, 1440, 360]]
    assert found["right_months"]["payment"].tolist() == [600, 600, 300, 300]


def test_ercot_auction_results_are_priced_per_mwh():
    write(
        "results.csv",
        "CRR_ID,OriginalCRR_ID,AccountHolder,HedgeType,BidType,CRRType,Source,Sink,StartDate,EndDate,TimeOfUse,Bid24Hour,MW,ShadowPricePerMWH\n"
        "1,,XA,OBL,BUY,STANDARD,A,B,11/02/2025,11/02/2025,PeakWE,No,2,1.5\n"
        "2,7,XA,OPT,SELL,STANDARD,A,B,11/02/2025,11/02/2025,Off-peak,No,1,2\n",
    )
    found = settle("results.csv", write("prices.csv", price_files.ercot("2025-11-02")))
    peak = sum(range(8, 24))  # the repeated hour comes before them
    assert found["payments"][["hours", "payment", "cost"]].to_numpy().tolist() == [
        [16, 2 * peak, 48],
        [9, peak - 325, -18],
    ]


def test_pjm_auction_results_need_their_period_and_are_priced_for_all_of_it():
    head = "FTRID,Class Type,Period Type,Participant,Source Node,Source PNODEID,Sink Node,Sink PNODEID,Trade Type,Hedge Type,Cleared MW,Obligation MCP,Option MCP"
    rows = "\n1,OnPeak,JUL,P,old name,1,B,2,Buy,Obligation,2,704,\n2,DailyOffPeak,Q1,P,A,1,B,2,Buy,Option,1,5,1472"
    pd.read_csv(io.StringIO(head + rows)).to_excel("results.xlsx", index=False)
    write("prices.csv", price_files.pjm(TUESDAY))
    with pytest.raises(InputError, match=r"row 2, column Period Type.*--start and --end"):
        settle("results.xlsx", "prices.csv")
    found = settle(
        "results.xlsx", "prices.csv", start="2025-06-01", end="2026-05-31", covered_hours=True
    )
    assert found["payments"][["hours", "missing_hours", "cost"]].to_numpy().tolist() == [
        [16, 352 - 16, 64],
        [8, 92 * 8 - 8, 16],
    ]


def test_miso_auction_results_need_their_price_unit():
    write(
        "results.csv",
        "FTRID,Category,MarketParticipant,Source,Sink,StartDate,EndDate,HedgeType,Type,Class,MW,ClearingPrice,Round\n"
        "1,PTP,M,A,B,07/15/2025,07/15/2025,OBL,BUY,Peak,2,32,1\n",
    )
    write("prices.csv", price_files.miso(TUESDAY))
    with pytest.raises(InputError, match="--price-unit"):
        settle("results.csv", "prices.csv")
    assert [
        settle("results.csv", "prices.csv", price_unit=unit).summary["cost"]
        for unit in ("period", "mwh")
    ] == [64, 1024]


@pytest.mark.parametrize(
    ("change", "positions", "message", "covered"),
    [
        (lambda t: t, position(sink="C"), r"row 1, column sink: 'C' is not in the price files", 0),
        (
            lambda t: t,
            position(end="2025-07-16"),
            "lack 24 hours of right r, beginning 2025-07-16 00:00 CDT",
            600,
        ),
        (
            lambda t: t.replace("07/15/2025,03:00,B, 34.25,N\n", ""),
            position(),
            "B at 2025-07-15 02:00 CDT",
            594,
        ),
        (
            lambda t: t + "07/15/2025,03:00,B,50,N\n",
            position(),
            "row 7: 1 prices conflict.*B at 2025-07-15 02:00",
            594,
        ),
    ],
)
def test_gaps_and_conflicts_are_named_unless_only_covered_hours_are_asked_for(
    change, positions, message, covered
):
    write("prices.csv", change(price_files.ercot(TUESDAY)))
    with pytest.raises(InputError, match=message):
        settle(positions, "prices.csv")
    assert settle(positions, "prices.csv", covered_hours=True).summary["payment"] == covered


def test_a_name_that_several_nodes_share_is_refused():
    write("prices.csv", price_files.pjm(TUESDAY).replace(",2,B,", ",2,A,"))
    with pytest.raises(InputError, match="names several nodes"):
        settle(position(sink="2"), "prices.csv")


def test_files_of_two_markets_and_real_time_prices_are_refused():
    with pytest.raises(InputError, match="prices of spp, not ercot"):
        settle(
            position(),
            [write("a.csv", price_files.ercot(TUESDAY)), write("b.csv", price_files.spp(TUESDAY))],
        )
    with pytest.raises(InputError, match="holds real-time prices"):
        settle(position(), write("a.csv", price_files.caiso(TUESDAY).replace("DAM", "RTM")))


@pytest.mark.parametrize("market", LAYOUTS)
def test_a_price_file_saved_by_a_european_spreadsheet_settles_the_same(market):
    text = LAYOUTS[market](TUESDAY).replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    text = re.sub(r"07/(1\d)/2025", r"\1.07.2025", text)
    with open("prices.csv", "wb") as file:
        file.write(("Preise\r\n\r\n" + text.lower()).encode("utf-16"))
    assert settle(position(), "prices.csv").summary["payment"] == 600
