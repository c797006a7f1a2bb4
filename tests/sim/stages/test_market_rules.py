"""PJM's, ERCOT's and CAISO's rules by hand: offers of $20 and $50, 150 MW of load, and a line of
100 MW that is cut to 80 in a short hour."""

import pytest
from ftrsim.sim import run
from real_time_runs import real_time, two_buses
from running import matpower_text, small_market, write

pytestmark = pytest.mark.slow
NO_BIDS = "id,source,sink,mw,price\n"
MONTH_END, YEAR_END = "2020-01-31T23:00", "2020-05-31T23:00"


def settled(rules, right, short, hours=2, *more, case=None, bids=NO_BIDS):
    held = write("held.csv", f"id,source,sink,mw,price,holder\nr,{right},ann\n")
    cut = f"events.script=[{{kind:derate,branch:1,value:0.8,start:{short},hours:1}}]"
    market = small_market(case or two_buses(150), bids, hours)
    return run([*market, f"scenario.held={held}", f"settlement={rules}", cut, *more])


def test_pjm_pays_a_short_hour_from_the_auction_revenue_that_arrs_leave():
    found = settled("pjm_like", "1,zone 1,100,10", 0, 1)
    assert found.summary["paid"] == pytest.approx(3000)
    assert found.summary["auction_surplus_paid"] == pytest.approx(600)
    assert settled("load_weighted", "1,zone 1,100,10", 0, 1).summary["paid"] == pytest.approx(2400)


@pytest.mark.parametrize(("start", "paid"), [(MONTH_END, 5400), (YEAR_END, 5100)])
def test_pjms_surplus_is_carried_within_the_planning_year_alone(start, paid):
    more = f"horizon.start={start}", "calendar.first_month=6"
    found = settled("pjm_like", "1,zone 1,90,0", 1, 2, *more)
    assert found.summary["paid"] == pytest.approx(paid)
    assert found.summary["net_funding_ratio"] == pytest.approx(paid / 5400)
    assert len(found["years"]) == 1 + (start == YEAR_END)


def test_what_pjms_year_leaves_goes_to_the_holders_of_arrs():
    bids = NO_BIDS + "b,1,2,200,10\n"
    more = "arr.enabled=true", "agents=default", "auction.release=0.5"
    found = settled("pjm_like", "1,2,0.001,0", 0, 24, *more, bids=bids)
    summary, holders = found.summary, found["holders"].set_index("holder")
    left = summary["auction_revenue"] + summary["congestion_rent"] - summary["paid"]
    assert holders.loc["load in zone 1", "arr_credits"] == pytest.approx(left)
    assert left > summary["auction_revenue"] > 0


@pytest.mark.parametrize(
    ("start", "short", "paid"),
    [("2020-01-15", 0, 5400), (MONTH_END, 0, 5100), (MONTH_END, 1, 5400), (YEAR_END, 1, 5400)],
)
def test_ercot_refunds_a_month_from_its_own_surplus_and_the_fund(start, short, paid):
    more = f"horizon.start={start}", "calendar.first_month=6"
    found = settled("ercot_like", "1,zone 1,90,0", short, 2, *more)
    assert (found.summary["paid"], found.summary["derated"]) == pytest.approx((paid, 0))


def test_ercots_fund_is_capped_in_proportion_to_the_market():
    """January's last 100 hours leave $30,000, and February's ten hours lack $21,000."""
    cut = "events.script=[{kind:derate,branch:1,value:0.2,start:100}]"
    found = settled("ercot_like", "1,zone 1,90,0", 0, 110, "horizon.start=2020-01-27T20:00", cut)
    assert found.summary["unpaid"] == pytest.approx(21_000 - 10e6 * 150 / 85_000)


@pytest.mark.parametrize(
    ("fuels", "gas_price", "derated"),
    [
        ("coal coal", 1, 300),  # the hedge value is 18 a MW, and derating leaves 26.67
        ("coal ng", 3.2, 108),  # 9 × 3.2, less 0
        ("wind coal", 1, 0),  # 18 + 35
    ],
)
def test_ercot_derates_at_a_resource_node_but_not_below_the_hedge_value(fuels, gas_price, derated):
    listed = "".join(f"'{fuel}';" for fuel in fuels.split())
    case = two_buses(150) + f"mpc.genfuel = {{{listed}}};\n"
    found = settled("ercot_like", "1,2,90,0", 0, 1, f"settlement.gas_price={gas_price}", case=case)
    assert found.summary["derated"] == pytest.approx(derated)


def test_the_hedge_value_from_a_point_without_a_resource_starts_at_its_price():
    """Bus 3 has the cheap bus's $20, and a combined cycle's greatest price is 9 × 5.4 = $48.60."""
    lines, units = [(1, 2, 0.1, 100), (1, 3, 0.1, 0)], [(1, 500, 20), (2, 500, 50)]
    case = matpower_text(lines, [0, 150, 0], units) + "mpc.genfuel = {'wind';'ng'};\n"
    found = settled("ercot_like", "3,2,90,0", 0, 1, "settlement.gas_price=5.4", case=case)
    assert found.summary["derated"] == pytest.approx(90 * (30 - 28.6))


def test_an_option_costs_at_least_the_least_price():
    bids = "id,source,sink,mw,price,hedge_type\nlow,2,1,5,0.005,option\nhigh,2,1,5,0.02,option\n"
    found = run([*small_market(two_buses(150), bids), "auction.min_option_price=0.01"])
    assert found["awards"][["awarded_mw", "clearing_price"]].to_numpy().tolist() == [[5, 0.01]]


def test_terms_follow_the_markets_calendar_and_not_the_horizons_first_month():
    market = small_market(two_buses(150), NO_BIDS + "b,1,2,5,1\n", 24 * 80)
    terms = run([*market, "calendar=caiso_like", "horizon.start=2020-11-10"])["terms"]
    annual = terms[terms["round"].str.startswith("annual")]
    assert annual["start"].astype(str).tolist() == ["2020-11-10", "2021-01-01"]


@pytest.mark.parametrize(("rule", "lost"), [("caiso_like", 30 * 30), ("pjm_like", 50 * 5)])
def test_caiso_claws_back_on_the_net_book_whatever_it_cost(rule, lost):
    """A UTC of 30 MW fills the line day-ahead only. Ann holds 50 MW, bought at $25, and 20 back;
    her option the other way is worthless."""
    found = real_time(
        f"settlement.forfeiture={rule}",
        case=two_buses(80),
        hours=1,
        held="id,source,sink,mw,price,holder,hedge_type\na,1,2,50,25,ann,\nb,2,1,20,0,ann,\nc,2,1,90,0,ann,option\n",
        virtuals="time,holder,source,sink,mw,price\n2020-01-01 00:00,ann,1,2,30,40\n",
    )
    assert found.summary["forfeited"] == pytest.approx(lost)
