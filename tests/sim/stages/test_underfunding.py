"""Lasting loop flow, tighter limits in real time and late notices; and what the fair reference
would hide."""

import numpy as np
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import run
from real_time_runs import real_time, two_buses
from running import QUIET, TWO_CIRCUITS, small_market, write

pytestmark = pytest.mark.slow
NO_BIDS = "id,source,sink,mw,price\n"
seen = []


def causes(found):
    return found["causes"].groupby("cause")["dollars"].sum().to_dict()


def test_lasting_loop_flow_differs_between_worlds_and_holds_within_one():
    market = [*small_market(TWO_CIRCUITS, NO_BIDS, 72), "events.loop_flow.lasting=0.1"]
    rent = np.array([run([*market, f"seed={k}"])["hours"]["congestion_rent"] for k in range(40)])
    assert rent.mean(axis=1).std() == pytest.approx(20 * 15, rel=0.3)
    assert rent.std(axis=1).mean() < 0.2 * 20 * 15


def test_tighter_limits_cost_what_real_time_must_take_off_the_line():
    found = real_time(
        "events.real_time_rating=0.9 settlement.balancing=rights",
        case=two_buses(150),
        hours=1,
        held="id,source,sink,mw\na,1,2,100\n",
    )
    assert found.summary["balancing_congestion"] == pytest.approx(-10 * 30)
    assert causes(found) == pytest.approx({"tighter limits, in real time": 300})


def test_a_trader_of_spreads_finds_a_line_that_binds_only_in_real_time():
    """The load of 95 MW fits the line day-ahead. From the fourth day, 4 MW more are scheduled."""
    trader = "+agents.a={_target_:ftrsim.agents.Arbitrageur,spreads:true,mw:4,points:1}"
    found = real_time("events.real_time_rating=0.9", trader, case=two_buses(95), hours=96)
    assert set(found["virtuals"]["kind"]) == {"UTC"}
    assert found.summary["virtual_profit"] == pytest.approx(24 * 4 * 30)
    assert found.summary["balancing_congestion"] == pytest.approx(-30 * (96 * 5 + 24 * 4))


class Watcher:
    def bid(self, view):
        price = view.run_forward().congestion
        seen.append((view.round, len(view.notices), np.ptp(price, axis=1).max()))
        return []


def with_outage(column, value, *more):
    """Both circuits carry the load of 80 MW. One is out in February, sold on 17 January."""
    row = f"element,id,start,end,{column}\nbranch,1,2020-02-01,2020-02-10,{value}\n"
    bids = "id,source,sink,mw,price,round\nb,1,2,100,1,monthly 2020-02\n"
    return run(
        [
            *small_market(two_buses(80, circuits=2), bids, 24 * 41),
            f"scenario.outages={write('outages.csv', row)}",
            "calendar=pjm_like",
            *more,
        ]
    )


@pytest.mark.parametrize(
    ("column", "value", "is_late"),
    [
        ("notice_days", "", False),
        ("notice_days", 15, False),
        ("notice_days", 14, True),
        ("announced", "2020-01-10", False),
        ("announced", "2020-01-17 00:30", True),
    ],
)
def test_auctions_bidders_and_forward_runs_know_an_outage_only_from_its_notice(
    column, value, is_late
):
    seen.clear()
    found = with_outage(column, value, f"agents.w._target_={__name__}.Watcher", "forward.worlds=1")
    assert seen[-1] == ("monthly 2020-02", not is_late, 0 if is_late else pytest.approx(30))
    assert found["awards"]["awarded_mw"].sum() == pytest.approx(100 if is_late else 50)
    late = {"planned outage of branch 1, announced late": 240 * 50 * 30}
    assert causes(found) == pytest.approx(late if is_late else {})


def test_late_notice_is_blamed_only_for_the_rights_that_it_let_be_sold():
    """80 MW are held from before, and February's round adds 20. One circuit carries 50."""
    earlier = write("held.csv", "id,source,sink,mw\na,1,2,80\n")
    found = with_outage("notice_days", 3, f"scenario.held={earlier}")
    cause = "planned outage of branch 1"
    assert causes(found) == pytest.approx({cause: 7200 * 30, f"{cause}, announced late": 7200 * 20})


def test_a_notice_after_the_closing_leaves_the_day_to_real_time():
    outages = "element,id,start,end,announced\nbranch,1,2020-01-02 10:00,2020-01-02 12:00,2020-01-02 08:00\n"
    found = real_time(case=two_buses(80, circuits=2), hours=48, outages=outages)
    assert found.summary["congestion_rent"] == 0
    assert found.summary["balancing_congestion"] == pytest.approx(-2 * 30 * 30)


def test_an_announcement_after_the_start_is_refused():
    with pytest.raises(InputError, match="is after the start"):
        with_outage("announced", "2020-02-03")


def test_drawn_notices_have_their_median_and_change_no_outage():
    market = [*small_market(TWO_CIRCUITS, NO_BIDS, 2000), "events.planned.branches_per_year=1500"]
    plain, late = (
        run([*market, *more])["events"] for more in ([], ["events.planned.notice_days=30"])
    )
    assert late["notice_days"].median() == pytest.approx(30, rel=0.2)
    assert plain.drop(columns="notice_days").equals(late.drop(columns="notice_days"))


def test_the_shortfall_at_the_loads_reference_is_that_of_a_run_at_it():
    bids = write("bids.csv", "id,source,sink,mw,price\na,303,309,900,9\nb,317,223,900,9\n")
    market = [f"scenario.bids={bids}", "agents=none", "horizon.hours=96", *QUIET]
    fair, at_load = (
        run([*market, f"settlement={name}"]).summary for name in ("fair", "load_weighted")
    )
    assert fair["shortfall_at_load_reference"] == pytest.approx(at_load["shortfall"])
    assert abs(fair["shortfall"] - at_load["shortfall"]) > 1
