import pandas as pd
import pytest
from ftrsim.markets.settlement.rules.funding import FUNDING_RULES
from ftrsim.sim import run
from running import QUIET, TWO_CIRCUITS, ftrsim, matpower_text, small_market, write

ALL_OF_IT = "id,source,sink,mw,price,holder\nb,1,2,200,5,ann\n"
STORMY = ["horizon.hours=1000", "events.forced.branches=15", "events.derates.per_year=150", *QUIET]


@pytest.fixture(scope="module")
def stormy(tmp_path_factory):
    return run([*STORMY, f"output_dir={tmp_path_factory.mktemp('stormy')}"])


def charges(found):
    return {(row.cause, row.branch): round(row.dollars, 2) for row in found["causes"].itertuples()}


@pytest.mark.slow
def test_loop4_runs_the_loop_flow_papers_four_cases():
    found = run(["scenario=loop4"])

    def by_hour(table, column):
        return found[table][column].to_numpy().reshape(4, -1).tolist()

    expected = {
        ("dispatch", "mw"): [[650, 0], [692.5, 7.5], [700, 0], [672.73, 27.27]],
        ("prices", "lmp"): [[20] * 4, [20, 140, 60, 100], [20] * 4, [20, 27.27, 172.73, 100]],
        ("flows", "mw"): [
            [338.71, 138.71, 138.71, 311.29],
            [350, 150, 157.5, 342.5],
            [343.33, 143.33, 143.33, 356.67],
            [272.73, 72.73, 100, 400],
        ],
        ("hours", "congestion_rent"): [[0], [43_400], [0], [75_636.36]],
    }
    for key, rows in expected.items():
        assert by_hour(*key) == [pytest.approx(row, abs=0.01) for row in rows]
    assert [row[0] for row in by_hour("flows", "loop_mw")] == pytest.approx(
        [138.71, 150, 143.33, 72.73], abs=0.01
    )
    assert found["hours"]["spring_washer"].tolist() == [False, True, False, True]


def test_the_loop_flow_experiment_pays_options_on_the_flows():
    found = run(["+experiment=loop_flow"])
    options = [
        found[name].query("quantity == 'option payments'")["computed"].item()
        for name in ("constrained", "tcsc_09", "tcsc_05")
    ]
    assert options == pytest.approx([55_700, 0, 75_636.36], abs=0.01)


def test_radial_congestion_is_no_spring_washer():
    assert run(small_market(TWO_CIRCUITS, ALL_OF_IT)).summary["spring_washer_hours"] == 0


def test_an_outage_causes_the_shortfall_worked_by_hand():
    """100 MW are sold at $5. With one circuit out they are owed $2,000 against $1,000 of rent."""
    script = (
        "events.script=[{kind:outage,branch:2,start:1,hours:2},{kind:outage,generator:1,start:9}]"
    )
    found = run([*small_market(TWO_CIRCUITS, ALL_OF_IT), script])
    assert found["hours"]["shortfall"].tolist() == pytest.approx([0, 1000, 1000, 0])
    expected = {
        "auction_revenue": 2000,
        "congestion_rent": 6000,
        "target_payments": 8000,
        "paid": 6000,
        "funding_ratio": 0.75,
        "shortfall": 2000,
        "shortfall_hours": 2,
    }
    assert {key: found.summary[key] for key in expected} == pytest.approx(expected)
    assert charges(found) == {("forced outage of branch 2", "1"): 2000}
    assert found["holders"]["profit"].tolist() == pytest.approx([4000])


def test_a_tcsc_move_causes_the_shortfall_worked_by_hand():
    """At half its reactance circuit 1 takes two thirds of the flow, so only 75 MW fit: rent is
    $1,500. The rights put 66.67 MW on it, 16.67 too many, at a shadow price of $30."""
    found = run(
        [
            *small_market(TWO_CIRCUITS, ALL_OF_IT),
            "events.script=[{kind:tcsc,branch:1,value:0.5,start:3}]",
        ]
    )
    assert found["hours"]["shortfall"].tolist() == pytest.approx([0, 0, 0, 500])
    assert charges(found) == {("TCSC on branch 1", "1"): 500}


def test_attribution_names_the_event_that_matters_among_several():
    case = TWO_CIRCUITS.replace(
        "mpc.branch = [\n", "mpc.branch = [\n1 2 0 1e6 0 900 0 0 0 0 1 -360 360;\n"
    )
    script = "events.script=[{kind:derate,branch:1,value:0.5},{kind:derate,branch:2,value:0.8,start:2,hours:1}]"
    assert charges(run([*small_market(case, ALL_OF_IT), script])) == {
        ("derate of branch 2", "2"): 400
    }


def test_options_and_unsold_capacity_are_named_remainders():
    """Two lines in a row both bind at $20. An option across both, in opposite directions, is owed
    nothing, though it reserved 10 MW on the first. The second has 30 MW unsold."""
    case = matpower_text(
        [(1, 2, 0.1, 100), (3, 2, 0.1, 30)], [0, 300, 0], [(1, 500, 10), (2, 500, 30), (3, 500, 10)]
    )
    bids = "id,source,sink,mw,price,hedge_type\na,1,2,90,9,obl\nb,1,3,10,9,opt\n"
    found = run([*small_market(case, bids, 1), "events.script=[{kind:derate,branch:1,value:0.5}]"])
    assert charges(found) == {
        ("derate of branch 1", "1"): 1000,
        ("options", ""): -200,
        ("unsold capacity", "2"): -600,
    }


@pytest.mark.slow
def test_a_planned_outage_is_in_the_auction_only_if_it_is_long_enough():
    def sold(hours, planned="true"):
        script = f"events.script=[{{kind:outage,branch:2,start:2,hours:{hours},planned:{planned}}}]"
        return run([*small_market(TWO_CIRCUITS, ALL_OF_IT), script])["awards"]["awarded_mw"].sum()

    assert (sold(1439), sold(1440), sold(1440, "false")) == pytest.approx((100, 50, 100))


@pytest.mark.slow
def test_an_auction_blind_to_the_markets_contingencies_is_named_as_the_cause():
    overrides = [*small_market(TWO_CIRCUITS, ALL_OF_IT, 1), "dam.contingencies=all"]
    assert run(overrides)["causes"].groupby("cause")["dollars"].sum().to_dict() == pytest.approx(
        {"auction model": 1000}
    )
    assert run([*overrides, "auction.contingencies=all"]).summary["shortfall"] == pytest.approx(0)


def test_islanding_leaves_each_island_its_own_price():
    found = run(
        [
            *small_market(TWO_CIRCUITS, ALL_OF_IT, 2),
            "events.script=[{kind:outage,branch:1,start:1},{kind:outage,branch:2,start:1}]",
        ]
    )
    assert found["prices"]["lmp"].tolist() == pytest.approx([10, 30, 10, 30])
    assert found["hours"][["islanded", "target_payments"]].to_numpy().tolist() == [
        [False, 2000],
        [True, 0],
    ]


@pytest.mark.parametrize("rule", FUNDING_RULES)
def test_each_funding_rule_pays_a_short_hour_as_worked_by_hand(rule):
    """Ann holds 100 MW and 20 back, Bob 30, Cy 10 back. At $20, $2,000 is owed on $1,000 of rent."""
    held = "id,source,sink,mw,holder\na,1,2,100,ann\nb,2,1,20,ann\nc,1,2,30,bob\nd,2,1,10,cy\n"
    overrides = [
        *small_market(TWO_CIRCUITS, "id,source,sink,mw,price\n", 1),
        f"scenario.held={write('held.csv', held)}",
    ]
    found = run(
        [*overrides, f"settlement.funding={rule}", "events.script=[{kind:outage,branch:2}]"]
    )
    pro_rata = [
        1600 - 1e4 / 13,
        600 - 3e3 / 13,
    ]  # derating takes 50 of the 130 MW that load the line
    expected = {
        "pro_rata": pro_rata,
        "derate": pro_rata,
        "ercot_like": pro_rata,
        "full": [1600, 600],
    }.get(rule, [1600 - 8e3 / 11, 600 - 3e3 / 11])
    assert found["holders"]["paid"].tolist() == pytest.approx([*expected, -200])
    assert found.summary["funding_ratio"] == pytest.approx(1 - 1000 / 2600)
    assert found.summary["uplift"] == pytest.approx(1000 * (rule == "full"))


@pytest.mark.parametrize("self_schedule", [0, 0.5, 1])
def test_arrs_return_the_auctions_price_to_load_or_the_rent_if_self_scheduled(self_schedule):
    """The zone's supply is two thirds from bus 1, so its 100 MW of ARRs fill the circuits."""
    found = run(
        [
            *small_market(TWO_CIRCUITS, ALL_OF_IT),
            "arr.enabled=true",
            f"arr.self_schedule={self_schedule}",
        ]
    )
    assert found["arrs"].query("source == '1'")["mw"].item() == pytest.approx(100)
    assert found.summary["share_to_load"] == pytest.approx(0.25 + 0.75 * self_schedule)


@pytest.mark.slow
def test_a_holder_who_loses_its_collateral_defaults_and_bids_no_more():
    write(
        "seller.py",
        "from ftrsim.agents import Bid\nclass Seller:\n    def bid(self, view):\n        yield Bid('2', '1', 10, -4)\n",
    )
    overrides = [
        "+agents.cy._target_=seller.Seller",
        "+agents.cy.credit_limit=5000",
        "credit.haircut=0",
        "history.warmup_days=0",
    ]
    found = run(
        [
            *small_market(TWO_CIRCUITS, "id,source,sink,mw,price,holder\nb,1,2,900,5,ann\n", 1500),
            "calendar=pjm_like",
            *overrides,
        ]
    )
    holders = found["holders"].set_index("holder")
    assert holders.loc["cy", ["profit", "defaulted"]].tolist() == [pytest.approx(-5000), True]
    assert holders.loc["ann", "default_transfers"] == pytest.approx(
        -holders.loc["cy", "default_transfers"]
    )
    assert "monthly 2020-03" not in set(found["bids"].query("holder == 'cy'")["round"])


@pytest.mark.slow
def test_a_fall_in_auction_prices_uses_up_credit():
    write(
        "watcher.py",
        "from ftrsim.agents import Bid\nclass Watcher:\n    def bid(self, view):\n        open('credit.txt', 'a').write(f'{view.credit}\\n')\n        return [] if len(view.holdings) else [Bid('1', '2', 20, 9)]\n",
    )
    bids = "id,source,sink,mw,price,round\na,1,2,99,8,annual 2020-01 round 1\nb,1,2,99,2,annual 2020-01 round 2\n"
    run(
        [
            *small_market(TWO_CIRCUITS, bids, 24),
            "calendar=pjm_like",
            "+agents.w._target_=watcher.Watcher",
            "+agents.w.credit_limit=9000",
        ]
    )
    credit = pd.read_csv("credit.txt", header=None)[0]
    assert credit[1] == pytest.approx(9000 - 480 * 0.1)
    assert credit[1] - credit[2] == pytest.approx(480 * (8 - 2))


@pytest.mark.slow
def test_the_tcsc_controller_relieves_congestion_and_a_schedule_is_followed():
    overrides = [
        "scenario=loop4",
        "events=none",
        "events.tcsc.branches=[4]",
        "events.tcsc.every_hours=1",
        *QUIET,
    ]
    assert run(overrides)["hours"]["congestion_rent"].tolist() == pytest.approx([43_400, 0, 0, 0])
    scheduled = run([*overrides, "events.tcsc.control=schedule", "events.tcsc.schedule=[1,0.5]"])
    assert scheduled["hours"]["congestion_rent"].tolist() == pytest.approx([43_400, 75_636.36] * 2)
    values = run([*overrides, "events.tcsc.control=random"])["events"]["value"]
    assert values.between(0.5, 1.5).all()
    assert values.nunique() == 4


@pytest.mark.slow
def test_one_seed_gives_identical_tables_twice_and_another_does_not(stormy):
    again = run(STORMY)
    assert again.summary == stormy.summary
    for name, table in stormy.tables.items():
        pd.testing.assert_frame_equal(again[name], table, check_exact=True)
    assert (
        run([*STORMY, "seed=1", "agents=none"]).summary["production_cost"]
        != stormy.summary["production_cost"]
    )


@pytest.mark.slow
def test_adding_an_agent_changes_no_outage_and_no_price(stormy):
    more = run([*STORMY, "+agents.a._target_=ftrsim.agents.RandomBidder"])
    pd.testing.assert_frame_equal(more["events"], stormy["events"])
    assert more["prices"]["lmp"].equals(stormy["prices"]["lmp"])
    assert set(stormy["events"]["kind"]) == {"outage", "derate", "tcsc"}


def test_the_stored_tables_agree_with_each_other(stormy):
    ledger = stormy["ledger"]
    hours = stormy["hours"].set_index("time")
    prices = stormy["prices"]
    summary = stormy.summary
    assert (ledger.groupby("entry")["amount"].sum() == 0).all()
    balances = ledger.groupby("account")["amount"].sum()
    assert balances["holder:" + stormy["holders"]["holder"]].to_numpy() == pytest.approx(
        stormy["holders"]["profit"].to_numpy()
    )
    assert (prices["energy"] + prices["loss"] + prices["congestion"]).to_numpy() == pytest.approx(
        prices["lmp"].to_numpy(), abs=1e-8
    )
    assert stormy["awards"]["target_payment"].sum() == pytest.approx(summary["target_payments"])
    assert stormy["awards"]["cost"].sum() == pytest.approx(summary["auction_revenue"])
    assert summary["paid"] + summary["unpaid"] == pytest.approx(summary["target_payments"])
    assert (stormy["rounds"]["worst_violation_mw"] < 1e-5).all()
    charged = (
        stormy["attribution"].groupby("time")["dollars"].sum().reindex(hours.index, fill_value=0)
    )
    assert summary["shortfall_hours"] > 5
    assert (charged - hours["shortfall"]).abs().max() < 0.01


@pytest.mark.slow
def test_in_a_lossless_run_constraints_and_options_explain_every_dollar():
    found = run(
        [
            *STORMY,
            "dam=dc",
            "dam.contingencies=all",
            "auction.contingencies=all",
            "auction.release=1.1",
        ]
    )
    assert {"options", "auction model", "unsold capacity"} <= set(found["causes"]["cause"])
    assert (
        found["attribution"].query("cause == 'losses and AC effects'")["dollars"].abs().sum() < 0.01
    )


def test_the_reference_gain_is_the_difference_from_a_load_weighted_run():
    fair, usual = (
        run(["scenario=pjm5", "horizon.hours=2", f"settlement.reference={r}", *QUIET])
        for r in ("max-min", "load")
    )
    gain = fair["holders"]["reference_gain"].item()
    assert gain == pytest.approx(fair.summary["target_payments"] - usual.summary["target_payments"])
    assert gain == pytest.approx(2 * (12_109.65 - 12_182.21), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("auction", ["ac", "ac_loss_allocating"])
def test_ac_auctions_run_as_rounds_before_ac_hours(auction):
    found = run(
        [
            "dam=ac",
            f"auction={auction}",
            "horizon.hours=12",
            "calendar=single",
            "auction.release=0.6",
            *QUIET,
        ]
    )
    assert found.summary["fallback_hours"] == 0
    assert (found["awards"]["compensation_mw"] > 0).all() == (auction != "ac")
    assert found["awards"]["cost"].sum() == pytest.approx(found.summary["auction_revenue"])


def test_the_ercot_preset_releases_in_its_steps_and_sells_months_with_the_half_year():
    bids = "id,source,sink,mw,price\nb,1,2,200,5\n"
    found = run([*small_market(TWO_CIRCUITS, bids, 24), "calendar=ercot_like"])
    nights = found["awards"].query("hour_class != 'weekend_on_peak'")
    assert nights["awarded_mw"].cumsum().tolist() == pytest.approx([10, 20, 30, 40, 55, 70, 90])
    assert nights["hour_class"].tolist() == ["daily_off_peak"] * 6 + ["24h"]


def test_a_second_year_is_sold_and_closed_by_itself():
    found = run([*small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,50,5\n", 8784 + 24)])
    assert found["ledger"].query("kind == 'close balancing' and account == 'load'")[
        "amount"
    ].tolist() == pytest.approx([8784 * 1000, 24 * 2000])


@pytest.mark.slow
def test_texas2000_runs_with_auctions_and_contingencies():
    found = run(
        [
            "scenario=texas2000",
            "horizon.hours=3",
            "dam=dc",
            "dam.contingencies=all",
            "events=forced",
            "calendar=single",
            "history.warmup_days=1",
            *QUIET,
        ]
    )
    assert (found["constraints"]["contingency"] != "").any()
    assert found["hours"]["load_mw"][0] > 30_000
    assert found.summary["target_payments"] > 0


@pytest.mark.parametrize("body", ["return [1, 2]", "raise KeyError('x')"])
def test_a_faulty_exposure_is_one_message_that_names_the_agent(body):
    name = f"hedge{len(body)}"
    write(
        f"{name}.py",
        f"class Hedge:\n    def bid(self, view): ...\n    def exposure(self, *_): {body}\n",
    )
    refused = ftrsim("run", "scenario=loop4", f"+agents.mine._target_={name}.Hedge")
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert "agent mine" in refused.err
