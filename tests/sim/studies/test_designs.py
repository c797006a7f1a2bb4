"""What the ISO chooses of its auctions' model, in a run and in a study."""

import numpy as np
import pytest
from ftrsim.sim import montecarlo, run
from running import TWO_CIRCUITS, ftrsim, matpower_text, small_market, write

BID = "id,source,sink,mw,price\na,1,2,500,5\n"
TWO_MONTHS = 1440
MONTHLY = "calendar.auctions=[{name:m,term:month,outage_days:5,rounds:[{lead_days:0,release:1}]}]"
EACH_MONTH = (
    "id,source,sink,mw,price,start,end\n"
    "january,1,2,500,5,2020-01-01,2020-01-31\nfebruary,1,2,500,5,2020-02-01,2020-02-29\n"
)
# Circuit 1 is out a tenth of the time, for a day on average.
FORCED = "element,id,mean_up_hours,mean_down_hours\nbranch,1,216,24\n"


def two_months(outage_days, *overrides, outages=None):
    schedule = f"element,id,start,end\nbranch,1,2020-01-10,2020-01-{9 + outage_days}\n"
    market = small_market(TWO_CIRCUITS, EACH_MONTH, TWO_MONTHS)
    market += [MONTHLY, f"scenario.outages={write('schedule.csv', schedule)}"]
    if outages:
        market.append(f"auction.outages={write('outages.csv', outages)}")
    return run([*market, *overrides])


@pytest.mark.parametrize(
    ("days", "outages", "mw"),
    [
        (2, None, [100, 100]),
        (9, None, [50, 100]),
        (2, "branch\n1\n", [50, 100]),
        (9, "branch,modelled\n1,no\n", [100, 100]),
        (9, "branch,modelled,start\n1,no,2020-02-01\n", [50, 100]),
        (2, "branch\n2\n", [50, 50]),
        (2, "branch,start,end\n1,2020-02-03,2020-02-03\n", [100, 50]),
    ],
)
def test_the_table_of_outages_overrides_their_length_and_leaves_the_grid_alone(days, outages, mw):
    found = two_months(days, outages=outages)
    assert found["awards"]["awarded_mw"].tolist() == pytest.approx(mw)
    assert found.summary["congestion_rent"] == pytest.approx(2000 * TWO_MONTHS - 24_000 * days)


def test_limits_change_the_auction_and_its_worst_case_and_not_the_grid():
    limits = write("limits.csv", "branch,rating,start\n2,70%,2020-02-01\n")
    found = two_months(9, f"auction.limits={limits}")
    assert found["awards"]["awarded_mw"].tolist() == pytest.approx([50, 70])
    assert found.summary["congestion_rent"] == pytest.approx(2000 * TWO_MONTHS - 24_000 * 9)
    limits = write("limits.csv", "branch,rating\n1,150%\n2,150%\n")
    found = two_months(2, f"auction.limits={limits}")
    assert found.summary["worst_case_shortfall"] == pytest.approx(1000 * TWO_MONTHS + 48_000)


def test_the_causes_say_whether_the_auctions_modelled_each_outage():
    def said(*overrides, **more):
        causes = two_months(*overrides, **more)["causes"]
        return dict(zip(causes["cause"], causes["modelled"], strict=True))

    name, oversold = "planned outage of branch 1", "auction.release=1.2"
    assert said(2) == {name: "no"}
    assert said(2, oversold, outages="branch\n1\n") == {"auction model": ""} | {name: "yes"}
    both = MONTHLY.replace("=[", "=[{name:y,term:year,outage_days:60,rounds:[{lead_days:9}]},")
    assert said(9, both)[name] == "partly"


def risky(*overrides):
    rates = f"scenario.outage_rates={write('rates.csv', FORCED)}"
    return [*small_market(TWO_CIRCUITS, BID, 240), rates, "events.forced.branches=1", *overrides]


def hours_out(count):
    """Draw the two-state chain apart from the product."""
    rng = np.random.default_rng(0)
    is_out, hours = rng.random(count) < 0.1, np.zeros(count)
    for _ in range(240):
        hours += is_out
        is_out ^= rng.random(count) < np.where(is_out, 1 / 24, 1 / 216)
    return hours


@pytest.mark.slow
def test_the_risk_limit_sells_what_the_worst_worlds_carry_whatever_the_true_one_does():
    worst = np.sort(hours_out(20_000))[-4000:].mean()
    found = [
        run(risky("auction.risk=0.2", "auction.risk_worlds=400", f"replication={k}"))
        for k in (0, 5)
    ]
    assert found[0].summary["congestion_rent"] != found[1].summary["congestion_rent"]
    mw = [each["awards"]["awarded_mw"].item() for each in found]
    assert mw[0] == mw[1] == pytest.approx(100 - 50 * worst / 240, abs=2)
    assert found[0]["rounds"].loc[0, ["tail_deficit", "risk_price"]].tolist() == pytest.approx(
        [0, 0.25]
    )


def test_the_risk_limit_knows_announced_outages_only_and_counts_earlier_rights():
    def sold(planned, *overrides):
        event = f"events.script=[{{kind:outage,branch:1,start:0,hours:60,planned:{planned}}}]"
        market = small_market(TWO_CIRCUITS, BID, 240)
        found = run([*market, event, "auction.risk=0.5", "auction.risk_worlds=2", *overrides])
        return found["rounds"]

    assert sold("false")["awarded_mw"].tolist() == pytest.approx([100])
    assert sold("true")["awarded_mw"].tolist() == pytest.approx([87.5])
    two = "calendar.auctions=[{rounds:[{lead_days:9,release:0.5},{lead_days:1,release:1}]}]"
    assert sold("true", two)["awarded_mw"].tolist() == pytest.approx([50, 37.5])
    held = "scenario.held=" + write("held.csv", "id,source,sink,mw\nh,1,2,95\n")
    full = sold("true", held).iloc[0]
    assert (full["awarded_mw"], full["tail_deficit_limit"]) == pytest.approx((0, 7.5 * 20 * 240))


def test_an_annual_round_does_not_count_on_rent_that_a_monthly_one_can_sell():
    def funded(calendar):
        bids = (
            f"scenario.bids={write('all.csv', EACH_MONTH + 'year,1,2,500,9,2020-01-01,2020-02-29')}"
        )
        risk = "auction.risk=0.5", "auction.risk_worlds=2"
        found = two_months(4, calendar, bids, *risk)
        return sorted(found["awards"]["awarded_mw"], reverse=True), found.summary["funding_ratio"]

    annual = "calendar.auctions=[{name:y,term:year,rounds:[{lead_days:30}]}"
    january = 100 - 50 * 96 / 744
    mw, ratio = funded(annual + ",{name:m,term:month}]")
    assert (mw, ratio) == (pytest.approx([january, 100 - january]), 1)
    assert funded(annual + "]") == (pytest.approx([100 - 50 * 96 / TWO_MONTHS]), 1)


@pytest.mark.slow
def test_the_risk_limit_allows_for_the_spare_rent_that_a_fair_reference_pays_out():
    lines = [(1, 2, 0.1, 200), (2, 3, 0.1, 200), (1, 3, 0.1, 80), (1, 3, 0.1, 80)]
    case = matpower_text(lines, [0, 20, 260], [(1, 500, 10), (2, 500, 30), (3, 500, 60)])
    bids = "id,source,sink,mw,price\na,1,3,500,5\nb,2,3,60,4\n"
    market = [*small_market(case.replace(" 0 0.1 0 ", " 0.03 0.1 0 "), bids, 48), "dam=dc_losses"]
    market.append("events.script=[{kind:outage,branch:3,start:0,hours:12,planned:true}]")
    market += ["auction.risk=1", "auction.risk_worlds=1"]
    at_load, fair = (
        run([*market, f"settlement.reference={name}"]) for name in ("load", "max-total")
    )
    assert at_load.summary["target_payments"] == pytest.approx(at_load.summary["congestion_rent"])
    assert fair["rounds"]["objective"].item() < at_load["rounds"]["objective"].item() - 1
    moved = fair["holders"]["reference_gain"].sum() - fair.summary["reference_transfer"]
    assert fair.summary["unpaid"] <= 0.05 * moved


def test_the_cache_changes_no_award_under_a_risk_limit():
    market = risky("auction.risk=0.2", "auction.risk_worlds=10")
    plain, filling, cached = (
        run([*market, *more])["rounds"] for more in ([], *[["cache_dir=c"]] * 2)
    )
    assert plain.equals(filling)
    assert plain.equals(cached)


@pytest.mark.slow
def test_a_study_recommends_the_safe_design_of_most_value_and_each_is_its_own_run():
    write("half.csv", "branch,rating\n1,50%\n")
    write("study.yaml", "designs:\n  half a line: {limits: half.csv}\n")
    market = risky("auction.risk_worlds=40", "seed=2")
    study = [*market, "study.yaml", "designs.tail.risk=0.1", "releases=[0.6,0.95]", "target=0.8"]
    done = ftrsim("montecarlo", *study, "replications=20", "output.report=true")
    found = montecarlo([*study, "replications=20"])
    designs = found["designs"].set_index("design")
    assert designs["bid_value_lost"][["half a line", "release 60%"]].tolist() == pytest.approx(
        [50 * 5 * 240, 40 * 5 * 240]
    )
    assert designs["fully_funded"]["release 95%"] < 0.8 <= designs["fully_funded"]["tail"]
    assert 'Choose "tail"' in done.out
    assert "uniform release that meets the target, 60%, costs $48,000" in done.out
    row = found["design_replications"].query("design == 'tail' and replication == 7").iloc[0]
    alone = run([*market, "auction.risk=0.1", "replication=7", "output_dir=alone"]).summary
    assert row[["shortfall", "auction_revenue"]].tolist() == pytest.approx(
        [alone["shortfall"], alone["auction_revenue"]]
    )
    write("half.csv", "branch,rating\n1,51%\n")
    assert "half.csv has changed" in ftrsim("montecarlo", *study).err


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("designs.a.risk=2", "designs.a.risk must be from"),
        ("designs.a.rsk=0.1", "did you mean risk"),
        ("designs.a=3", "is a design; set its keys"),
        ("designs.é.risk=0.1", "a design's name"),
        ("designs.a.limits=none.csv", "designs.a: none.csv"),
        ("auction.risk=0.001", "auction.risk_worlds to 1000"),
        ("auction.risk=0.1 auction=ac", "needs the DC auction"),
    ],
)
def test_a_bad_design_gets_one_message(override, message):
    done = ftrsim("montecarlo", *small_market(TWO_CIRCUITS, BID), *override.split())
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err
