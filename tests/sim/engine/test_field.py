"""The field of traders, the model that they run forward, several years, and the presets."""

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import figures, montecarlo, run
from ftrsim.sim.config.composition import compose
from running import QUIET, TWO_CIRCUITS, matpower_text, write

RING = matpower_text(
    [(1, 2, 0.1, 90), (2, 3, 0.1, 90), (3, 4, 0.1, 90), (4, 1, 0.1, 90), (1, 3, 0.1, 70)],
    [0, 50, 170, 40],
    [(1, 500, 10), (2, 100, 25), (3, 500, 40)],
)
NOISY = "events.noise.load=0.1", "events.forced.branches=30"
WATCHER = """
import numpy as np

from ftrsim.agents import Bid

seen = {}


class Watcher:
    def bid(self, view):
        seen[view.round] = view
        return []


class Seller:
    def bid(self, view):
        seen[view.round] = view
        return [Bid("1", "2", 10, 25)]
"""


def market(*overrides, case=RING, hours=96, folder="out"):
    plain = "dam=dc events=scripted agents=field calendar=single output.worst_case=false"
    given = (
        f"scenario.case={write('case.m', case)}",
        f"horizon.hours={hours}",
        f"output_dir={folder}",
    )
    return run([*plain.split(), *given, *QUIET, *overrides])


def watched(module, name, *overrides, **more):
    write(f"{module}.py", WATCHER)
    found = market("agents=none", f"+agents.w._target_={module}.{name}", *overrides, **more)
    return found, __import__(module).seen


@pytest.mark.slow
def test_the_field_has_its_kinds_and_bids_curves_and_options_in_every_term_and_class():
    found = market("calendar=caiso_like", "horizon.start=2020-03-30", hours=24 * 70)
    assert found["holders"]["kind"].value_counts().to_dict() == {
        "hedger": 18,
        "history trader": 18,
        "fundamental trader": 15,
        "counterflow seller": 9,
        "load, by its ARRs": 1,
    }
    bids = found["bids"]
    assert set(bids["hour_class"]) == {"24h", "on_peak", "off_peak"}
    assert set(bids["hedge_type"]) == {"obligation", "option"}
    assert set(bids["side"]) == {"buy", "sell"}
    assert bids["step"].max() == 3
    assert len(bids[bids["round"] == "annual 2020-03"].groupby(["start", "end"])) == 3
    assert found.summary["target_payments"] == pytest.approx(
        0.825 * found.summary["congestion_rent"]
    )
    assert "kinds" in figures(found)


@pytest.mark.slow
def test_a_members_bids_do_not_depend_on_who_else_is_there():
    few = market(*NOISY, "agents.field.participants=8")["bids"]
    many = market(*NOISY, "agents.field.participants=20", folder="many")["bids"]
    columns = ["id", "source", "sink", "mw", "price", "hour_class"]
    traders = few["holder"][~few["holder"].str.contains("hedger")].unique()
    assert len(traders) == 5
    one, other = (bids[bids["holder"].isin(traders)][columns].to_numpy() for bids in (few, many))
    assert one.tolist() == other.tolist()


@pytest.mark.slow
def test_a_change_to_what_is_still_to_come_changes_no_bid():
    def bids(folder, late_mw, *more):
        times = pd.date_range("2020-01-01", periods=24 * 60, freq="h")
        load = np.where(times >= "2020-01-18", late_mw, 170 + 30 * np.sin(np.arange(len(times))))
        pd.DataFrame({"time": times, "3": load}).to_csv("load.csv", index=False)
        given = "scenario.load=load.csv", "calendar=pjm_like", "agents.field.participants=12"
        found = market(*NOISY, *given, *more, hours=len(times), folder=folder)
        return found["bids"], found.summary["congestion_rent"]

    plain, rent = bids("plain", 170)
    surprise = "events.script=[{kind:outage,branch:1,start:420}]"
    changed, other_rent = bids("changed", 300, surprise)
    assert "monthly 2020-02" in set(plain["round"])
    assert other_rent != pytest.approx(rent, rel=0.1)
    pd.testing.assert_frame_equal(plain, changed)


@pytest.mark.slow
def test_the_model_has_the_announced_outage_and_not_the_unplanned_one():
    def spreads(planned):
        outage = f"events.script=[{{kind:outage,branch:2,start:48,planned:{planned}}}]"
        case = matpower_text([(1, 2, 0.1, 100)] * 2, [0, 150], [(1, 500, 10), (2, 500, 30)])
        _, seen = watched("modeller", "Watcher", outage, case=case, folder=planned)
        view = seen["annual 2020-01"]
        forward = view.run_forward()
        assert (forward.times[forward.binding.hour] >= "2020-01-03").all()
        assert not forward.congestion.flags.writeable
        runs = forward, view.run_forward(notices=False)
        return [np.diff(each.congestion[:, :2]).mean() for each in runs]

    assert spreads("true") == pytest.approx([10, 0])
    assert spreads("false") == [0, 0]


def test_another_draw_gives_other_worlds_and_a_term_must_be_on_sale():
    view = watched("drawer", "Watcher", *NOISY)[1]["annual 2020-01"]
    assert view.run_forward() is view.run_forward(view.terms[0])
    assert not np.allclose(view.run_forward().congestion, view.run_forward(draw=1).congestion)
    with pytest.raises(ValueError, match="needs a Term within"):
        view.run_forward("July")


@pytest.mark.parametrize(
    "name", ["SpreadSpeculator", "CvarOptimiser", "Learner", "LoadHedger", "HistoryTrader"]
)
def test_only_a_strategy_that_reads_the_notices_values_an_announced_outage(name):
    case = matpower_text([(1, 2, 0.1, 100)] * 2, [0, 150], [(1, 500, 10), (2, 500, 30)])
    outage = "events.script=[{kind:outage,branch:2,planned:true}]"

    def highest(reads):
        agent = f"+agents.a._target_=ftrsim.agents.{name}", f"+agents.a.reads_notices={reads}"
        bids = market("agents=none", *agent, outage, case=case, folder=reads)["bids"]
        return max(bids["price"], default=0)

    assert highest("false") < 1
    assert 10 < highest("true") < 30


def test_an_outage_that_the_history_holds_is_not_counted_again():
    case = matpower_text([(1, 2, 0.1, 100)] * 2, [0, 150], [(1, 500, 10), (2, 500, 30)])
    agent = "+agents.a._target_=ftrsim.agents.SpreadSpeculator", "+agents.a.reads_notices=true"
    series = "calendar.auctions=[{name:m,term:month,rounds:[{lead_days:0}]}]"
    outage = "events.script=[{kind:outage,branch:2,planned:true}]"
    bids = market("agents=none", *agent, series, outage, case=case, hours=24 * 65)["bids"]
    assert bids["price"].tolist() == pytest.approx([0.8 * 20] * 3)


def test_a_path_across_an_announced_outage_sells_for_about_what_it_pays():
    case = matpower_text([(1, 2, 0.1, 100)] * 2, [0, 150], [(1, 500, 10), (2, 500, 30)])
    awards = market("events.script=[{kind:outage,branch:2,planned:true}]", case=case, hours=744)[
        "awards"
    ]
    across = awards.query("source == '1' and side == 'buy'")
    assert 0.6 < across["cost"].sum() / across["target_payment"].sum() < 2


@pytest.mark.parametrize(("reinvests", "gains"), [("true", True), ("false", False)])
def test_profit_adds_to_the_credit_of_one_who_reinvests(reinvests, gains):
    limit = "+agents.w.credit_limit=1e6", f"+agents.w.reinvests={reinvests}"
    series = "calendar.auctions=[{name:m,term:month,rounds:[{lead_days:0}]}]"
    _, seen = watched("earner", "Seller", *limit, series, case=TWO_CIRCUITS, hours=768)
    view = seen["m 2020-02"]
    assert view.profit == pytest.approx(10 * 20 * 744)
    assert view.credit == pytest.approx(1e6 + gains * view.profit)
    assert view.past_bids["awarded_mw"].tolist() == [10]


def test_a_strategy_keeps_its_own_argument_named_reinvests():
    write(
        "plougher.py",
        "from ftrsim.agents import Bid\n"
        "class Plougher:\n"
        "    def __init__(self, reinvests): self.mw = reinvests\n"
        "    def bid(self, view): yield Bid('1', '2', self.mw, 1)\n",
    )
    agent = "+agents.p._target_=plougher.Plougher", "+agents.p.reinvests=7"
    assert market("agents=none", *agent)["bids"]["mw"].tolist() == [7]


@pytest.mark.slow
def test_a_trader_bids_in_proportion_to_its_wealth():
    def mw(capital):
        trader = "+agents.t._target_=ftrsim.agents.HistoryTrader", f"+agents.t.capital={capital}"
        return market("agents=none", *trader, folder=f"out{capital}")["bids"]["mw"].sum()

    assert mw(200_000) == pytest.approx(2 * mw(100_000))
    assert mw(100_000) > 0


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("agents.field.mix.history=0.5", "mix must sum to 1, and sums to 1.2"),
        ("agents.field.mix.history=many", "mix.history must be from 0 to 1"),
        ("+agents.field.mix.banks=0", "mix takes the shares of hedgers, history"),
        ("agents.field.capital=0", "capital must be 1 or more"),
        ("agents.field.capital=-5", "capital must be 1 or more"),
        ("agents.field.participants=true", "participants must be a whole number"),
        ("+agents.field.size=5", "size is unknown; it takes participants, mix"),
        ("agents.field.participants=2.5", "participants must be a whole number"),
        ("+agents.field.credit_limit=5", "credit follows from its capital"),
    ],
)
def test_a_bad_population_gets_one_message(override, message):
    with pytest.raises(InputError, match=message):
        market(override)


def test_a_grid_that_cannot_host_a_kind_says_so():
    no_load = matpower_text([(1, 2, 0.1, 50)], [0, 0], [(1, 500, 10)])
    with pytest.raises(
        InputError, match=r"agents\.field\.mix\.hedgers must be 0.*no bus with a load"
    ):
        market(case=no_load)


@pytest.mark.slow
def test_a_year_of_data_repeats_by_season_and_weekday_with_new_draws():
    times = pd.date_range("2021-01-01", periods=8760, freq="h")
    load = 100 + 50 * (times.day_of_week < 5) + 40 * np.sin(np.pi * times.day_of_year / 365)
    pd.DataFrame({"time": times, "2": load}).to_csv("load.csv", index=False)
    given = "scenario.load=load.csv", "agents=none", "horizon.hours=null", "horizon.years=4"
    found = market(*given, "events.forced.branches=50", case=TWO_CIRCUITS)
    hours = found["hours"]
    time = hours["time"].dt
    assert len(hours) == 4 * 8760 + 24
    expected = 100 + 50 * (time.day_of_week < 5) + 40 * np.sin(np.pi * time.day_of_year / 365)
    assert np.abs(hours["load_mw"] - expected).max() < 3
    years = found["years"]
    assert years["congestion_rent"].tolist() == pytest.approx(
        hours.groupby(time.year)["congestion_rent"].sum().tolist()
    )
    assert found["events"].groupby(found["events"]["start"].dt.year).size().nunique() > 1


def test_less_than_a_year_does_not_repeat():
    write("load.csv", "time,2\n2021-01-01 00:00,100\n2021-01-01 01:00,100\n")
    with pytest.raises(InputError, match="only a whole year can repeat"):
        market("scenario.load=load.csv", case=TWO_CIRCUITS)


def test_any_key_or_group_overrides_a_preset():
    assert (
        compose("run", ["preset=simple", "output_dir=a"]).config
        == compose("run", ["output_dir=a"]).config
    )
    config = compose(
        "run",
        ["preset=caiso_like", "dam=dc", "dam.commitment=none", "events=none", "settlement=fair"],
    ).config
    assert (config.dam.model, config.dam.commitment, config.dam.shift_factor_cutoff) == (
        "dc",
        "none",
        0.02,
    )
    assert (config.events.loop_flow.deviation, config.settlement.true_up) == (0, "pooled")
    assert config.calendar.market == "caiso"
    assert compose("run", ["preset=realistic", "scenario=pjm5"]).config.dam.model == "dc_losses"


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["realistic", "pjm_like", "ercot_like", "caiso_like"])
def test_the_books_balance_under_every_preset(preset):
    given = f"scenario.case={write('case.m', RING)}", "horizon.start=2020-01-30", "horizon.hours=96"
    found = run(
        [f"preset={preset}", *given, *NOISY, "agents.field.participants=12", "output_dir=out"]
    )
    balances = found["ledger"].groupby("account", observed=True)["amount"].sum()
    assert balances.filter(regex="_fund|balancing|uplift").abs().max() < 1e-6
    assert found["attribution"]["dollars"].sum() == pytest.approx(
        found.summary["shortfall"], abs=1e-3
    )
    assert found.summary["paid"] == pytest.approx(
        found.summary["target_payments"] - found.summary["unpaid"]
    )


def test_a_failed_replication_is_replayed_with_its_preset():
    write("broken.py", "class Broken:\n    def bid(self, view):\n        raise ValueError\n")
    given = (
        "scenario=pjm5",
        "dam.commitment=none",
        "+agents.b._target_=broken.Broken",
        "agents=none",
    )
    with pytest.raises(InputError, match="Replay it with: ftrsim run preset=pjm_like"):
        montecarlo(["preset=pjm_like", *given, "replications=1", "workers=1"])
