"""`ftrsim value`, against runs one by one and against a closed form."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ftrsim.sim import backtest, diff, export, figures, run, value
from running import QUIET, TWO_CIRCUITS, ftrsim, matpower_text, write
from scipy import stats

BOOK = """id,source,sink,mw,price,holder,hedge_type,hour_class,start,end
wind,303,309,100,6,east,obligation,24h,,
zone,122,zone 1,150,2.5,east,obligation,on_peak,,
option,317,223,80,1.2,west,option,24h,2020-11-03,2020-11-04
against,309,303,60,-5,west,obligation,off_peak,,
"""
OUTAGES = """element,id,start,end
branch,C2,2020-11-02,2020-11-03
generator,121_NUCLEAR_1,2020-11-04,2020-11-04
"""
# Bus 2 is $20 dearer in the hours in which its own $5 unit is out, each a fifth of the time.
ONE_LINE = matpower_text([(1, 2, 0.1, 100)], [0, 150], [(1, 500, 10), (2, 500, 30), (2, 100, 5)])
HOURS, CHANCE = 48, 0.2


def on_rts(*overrides):
    files = f"scenario.held={write('book.csv', BOOK)} scenario.outages={write('out.csv', OUTAGES)}"
    market = "horizon.start=2020-11-01 horizon.hours=96 dam.contingencies=all seed=5"
    return [*files.split(), *market.split(), *QUIET, *overrides]


def hourly_payments(found, right):
    prices = pd.concat([found["prices"], found["hub_prices"]]).astype({"bus": str})
    prices = prices.pivot(index="time", columns="bus", values="congestion")
    spread = prices[right["sink"]] - prices[right["source"]]
    return spread.clip(lower=0) if right["hedge_type"] == "option" else spread


@pytest.mark.slow
@pytest.mark.parametrize(
    "market",
    [
        "",
        "agents=none dam=dc",
        "agents=none dam.commitment=fast dam.lookahead_hours=0 dam.gap=0.05",
    ],
)
def test_it_agrees_to_the_cent_with_its_worlds_run_one_by_one(market):
    paths = write("paths.csv", BOOK + "more,101,zone 3,,,,option,24h,,\n")
    settings = on_rts(*market.split())
    found = value([*settings, f"candidates={paths}", "replications=2", "output_dir=value"])
    settings += ["events.weather=resampled", "output.worst_case=false"]
    runs = [run([*settings, f"replication={k}"]) for k in range(2)]
    rights = found["rights"].set_index(["kind", "id"])
    paid = sum(each["held_rights"].set_index("id")["target_payment"] for each in runs) / 2
    for kind in ("held", "candidate"):
        assert rights.loc[kind]["target_payment"][:4].to_dict() == pytest.approx(
            paid.to_dict(), abs=0.005
        )
    more = rights.loc["candidate", "more"]
    by_hand = np.mean([hourly_payments(each, more).sum() for each in runs])
    assert more["target_payment"] == pytest.approx(by_hand, abs=0.005)
    profits = sum(each["holders"].set_index("holder")["profit"] for each in runs) / 2
    holders = found["holders"].set_index("holder")
    assert holders["profit"].to_dict() == pytest.approx(profits[holders.index].to_dict(), abs=0.005)

    exposure = found["exposure"]
    assert exposure.groupby("holder")["dollars"].sum().to_dict() == pytest.approx(
        holders["target_payment"].to_dict()
    )
    losses = exposure["dollars"][exposure["branch"] == "losses"].abs()
    assert (losses.max() < 0.005) == ("dam=dc" in market)

    write("out.csv", OUTAGES.replace("branch,C2,2020-11-02,2020-11-03\n", ""))
    without = [run([*settings, f"replication={k}"])["held_rights"] for k in range(2)]
    added = paid.sum() - sum(each["target_payment"].sum() for each in without) / 2
    assert abs(added) > 100
    assert found["outages"].query("id == 'C2'")["dollars"].sum() == pytest.approx(added, abs=0.005)


def on_one_line(*overrides, book="id,source,sink,mw,price\nline,1,2,10,3.5\n"):
    rates = "element,id,mean_up_hours,mean_down_hours\ngenerator,3,5,1.25\n"  # without a memory
    files = {"case": ("case.m", ONE_LINE), "held": ("book.csv", book)}
    files["outage_rates"] = "rates.csv", rates
    market = f"horizon.hours={HOURS} dam=dc agents=none calendar=none events=scripted"
    given = [f"scenario.{key}={write(*file)}" for key, file in files.items()]
    return [*given, *market.split(), "events.forced.generators=1", *QUIET, *overrides]


@pytest.mark.slow
def test_on_two_buses_its_intervals_cover_the_binomial_truth():
    found = value(on_one_line("replications=400", "confidence=0.99", "tail=0.9"))
    hours, cost = stats.binom(HOURS, CHANCE), 10 * 3.5 * HOURS
    right, holder = found["rights"].iloc[0], found["holders"].iloc[0]
    assert right["ci_low"] < 200 * hours.mean() < right["ci_high"]
    half = stats.norm.ppf(0.995) * 200 * hours.std() / 20
    assert right["ci_high"] - right["target_payment"] == pytest.approx(half, rel=0.1)
    truth = 200 * hours.ppf([0.05, 0.5, 0.95])
    assert right[["p5", "p50", "p95"]].tolist() == pytest.approx(truth, abs=200.01)
    assert right["loss_probability"] == pytest.approx(hours.cdf(8), abs=0.06)
    assert (
        holder["var_ci_low"] - 1e-6 <= cost - 200 * hours.ppf(0.1) <= holder["var_ci_high"] + 1e-6
    )
    cvar = cost - 200 * hours.ppf(np.linspace(0, 0.1, 100_001)[1:]).mean()
    assert holder["cvar_ci_low"] < cvar < holder["cvar_ci_high"]
    assert right["cvar_part"] == pytest.approx(holder["cvar"])
    line = found["exposure"].iloc[0]
    assert (line["branch"], line["direction"], line["mw"]) == ("1", 1, pytest.approx(10))
    assert line["binding_hours"] * 200 == pytest.approx(right["target_payment"])


def test_underfunding_is_in_the_profit_and_in_the_tail_beside_the_rights_parts():
    book = "id,source,sink,mw,price\nbig,1,2,150,3\nback,2,1,10,-3\n"
    found = value(on_one_line("replications=20", book=book))
    holder, worst = found["holders"].iloc[0], found["replications"].nsmallest(1, "profit").iloc[0]
    assert holder["unpaid"] == pytest.approx(holder["target_payment"] * 40 / 140)
    assert (holder["cvar"], holder["var"]) == pytest.approx((-worst["profit"],) * 2)
    assert holder["cvar_rest"] == pytest.approx(worst["unpaid"])
    assert found["rights"]["cvar_part"].sum() + holder["cvar_rest"] == pytest.approx(holder["cvar"])


def test_a_payment_across_a_split_is_a_line_of_its_own():
    cut = "events.script=[{kind:outage,branch:1,start:0,hours:5,planned:true}]"
    book = "id,source,sink,mw\na,1,2,10\n"
    case = matpower_text(
        [(1, 2, 0.1, 99), (2, 3, 0.1, 50)], [9, 0, 90], [(2, 500, 10), (3, 99, 30)]
    )
    settings = on_one_line(cut, "replications=2", "events.forced.generators=0", book=book)
    write("case.m", case)
    write("rates.csv", "element,id,mean_up_hours,mean_down_hours\ngenerator,1,5,2\n")
    found = value(settings)
    dollars = found["exposure"].set_index("branch")["dollars"]
    assert dollars.to_dict() == pytest.approx({"split grid": 5 * -200, "losses": 0})
    assert found["outages"]["dollars"].item() == pytest.approx(5 * -200)


PATHS = (
    "id,source,sink,mw,hedge_type\nto,1,2,40,obligation\nfro,2,1,40,obligation\nup,1,2,40,option\n"
)


def with_marks(price):
    rows = "".join(f"a,{k},24h,2020-01-01,2020-01-02,{p}\n" for k, p in ((1, 0), (2, price)))
    marks = write("marks.csv", "auction,point,hour_class,start,end,price\n" + rows)
    return (
        f"recorded.auctions={marks}",
        f"candidates={write('paths.csv', PATHS)}",
        "replications=40",
    )


def test_candidates_are_ranked_by_their_edge_over_the_mark_and_new_marks_rerun_nothing():
    found = value(on_one_line(*with_marks(2)))
    rights = found["rights"].set_index("id")
    assert rights.index.tolist() == ["line", "to", "fro", "up"]
    assert rights["mark"]["line"] == pytest.approx(2 * 10 * HOURS)
    assert rights["edge"]["to"] == pytest.approx(rights["target_payment"]["to"] / 40 / HOURS - 2)
    assert "No mark for 1 of the rights (up)" in found.summary["notes"][0]
    assert set(found["bids"]["id"]) == {"to", "up"}
    first = Path("outputs/value/replications/000000.json")
    stamp = first.stat().st_mtime_ns
    dear = value(on_one_line(*with_marks(7), "bidding.budget=1e6"))
    assert dear["rights"]["id"].tolist() == ["line", "fro", "to", "up"]
    assert first.stat().st_mtime_ns == stamp


@pytest.mark.parametrize(("budget", "limit"), [(2000, 1e6), (1e6, 1500), (1e6, 0)])
def test_bids_keep_the_budget_and_the_cvar_whichever_of_them_win(budget, limit):
    paths = f"candidates={write('paths.csv', PATHS)}"
    limits = f"bidding.budget={budget}", f"bidding.max_cvar={limit}"
    found = value(on_one_line(paths, "replications=40", *limits))
    bids, worlds = found["bids"], found["replications"]
    assert (bids.groupby("id")["price"].diff().dropna() < 0).all()
    stake = (bids["mw"] * bids["price"].abs() * HOURS).sum()
    per_mw = np.outer(worlds["target_payment"] / 10, np.where(bids["id"] == "fro", -1, 1))
    losses = bids["mw"].to_numpy() * (bids["price"].to_numpy() * HOURS - per_mw)
    wins = (np.arange(2 ** len(bids))[:, None] >> np.arange(len(bids))) & 1
    with_book = np.sort(wins @ losses.T - worlds["profit"].to_numpy())[:, -2:].mean(axis=1)
    allowed = max(limit, found["holders"]["cvar"].item())
    assert stake <= budget
    assert with_book.max() <= found.summary["bids"]["cvar_with_book"] + 1e-6 <= allowed + 1e-5
    assert max(stake / budget, with_book.max() / allowed) > 0.75  # one of the two is used


def test_a_run_and_a_backtest_replay_the_bids():
    found = value(on_one_line(*with_marks(2)))
    market = [*on_one_line(), "calendar=single", "arr.enabled=false", "output_dir=run"]
    replayed = run([*market, "scenario.bids=outputs/value/bids.csv"])
    assert replayed["bids"]["mw"].tolist() == found["bids"]["mw"].tolist()
    as_book = value(
        [*on_one_line("scenario.held=outputs/value/bids.csv"), "replications=2", "output_dir=b"]
    )
    assert as_book["rights"]["id"][:2].tolist() == ["to step 1", "to step 2"]
    tried = backtest(
        ["recorded.auctions=run", "strategies=none", "scenario.bids=outputs/value/bids.csv", *QUIET]
    )
    assert tried["awards"].query("strategy == 'holder'")["awarded_mw"].sum() >= 40


@pytest.mark.parametrize("inputs", ["book", "candidates", "both"])
def test_it_has_a_report_a_diff_and_a_workbook_with_a_book_candidates_or_both(inputs):
    given = {"book": [], "both": with_marks(2)[:2]}
    given["candidates"] = [with_marks(2)[1], "scenario.held=null"]
    for name, chance in (("a", 1), ("b", 2)):
        settings = *given[inputs], f"events.forced.generators={chance}", "output.report=true"
        done = ftrsim("value", *on_one_line(*settings, "replications=3"), "--out", name)
        assert done.status == 0
        assert "Too few worlds for p5, p95, VaR, CVaR" in done.out
    assert ("profit" in figures("a")) == (inputs != "candidates")
    assert ftrsim("diff", "a", "b", "--out", "c").status == 0
    assert diff("a", "b")["items"]["difference"].abs().max() > 0
    assert export("a", "a.xlsx").stat().st_size > 5000


@pytest.mark.workers
@pytest.mark.slow
def test_workers_resuming_and_the_cache_change_nothing():
    settings = on_rts("agents=none", "dam=dc", "outage_replications=1", "cache_dir=cache")
    value([*settings, "replications=1", "workers=1", "output_dir=a"])
    resumed = value([*settings, "replications=3", "workers=2", "output_dir=a"])
    plain = value([*settings[:-1], "replications=3", "workers=1", "output_dir=b"])
    cached = value([*settings, "replications=3", "workers=1", "output_dir=c"])
    assert plain["outages"]["replications"].tolist() == [1] * 4
    for name, table in plain.tables.items():
        assert table.equals(resumed[name])
        assert table.equals(cached[name])


def test_notes_name_what_could_mislead():
    settings = on_one_line(*with_marks(-4), "replications=2", book="id,source,sink,mw\nb,1,2,9\n")
    write("paths.csv", "id,source,sink,start,end\nday,1,2,2020-01-02,2020-01-02\n")
    found = value(settings)
    notes = " ".join(found.summary["notes"])
    for part in ("book has no prices", "marks are opposed", "(day) cover only some days"):
        assert part in notes
    assert found.summary["bids"]["cvar_with_book"] is None
    notes = " ".join(
        value(
            on_rts("agents=none", "replications=1", "outage_replications=0", "output_dir=rts")
        ).summary["notes"]
    )
    for part in ("settlement=load_weighted", "TCSC on branch", "random planned outages"):
        assert part in notes


def test_a_run_takes_the_stored_config_and_a_sweep_shows_the_bids():
    settings = on_one_line(*with_marks(2), "replications=20")
    done = ftrsim("value", "-m", *settings, "bidding.budget=1000,5000", "--out", "sweep")
    assert "bids at stake" in done.out
    found = diff("sweep")
    assert found["figures"]["bids_at_stake"].tolist() == pytest.approx([1000, 5000], rel=0.05)
    world = run(["sweep/0/config.yaml", "replication=3"])
    worlds = pd.read_csv("sweep/0/replications.csv")
    assert world.summary["target_payments"] == worlds["target_payment"][3]


def test_series_too_short_to_resample_stand_as_they_are_and_a_note_says_so():
    hours = pd.date_range("2020-01-01", periods=HOURS, freq="h")
    pd.DataFrame({"time": hours, "total": 150}).to_csv("load.csv", index=False)
    found = value(on_one_line("scenario.load=load.csv", "replications=20"))
    assert found.summary["weather"] == "recorded"
    assert "the risk is understated" in found.summary["notes"][0]


@pytest.mark.parametrize(
    ("paths", "override", "message"),
    [
        ("a,1,9,,,", "", "'9' is not a bus, hub or zone"),
        ("a,1,1,,,", "", "is the same as the source"),
        ("a,1,2,,2020-01-02,2020-01-09", "", "outside the horizon, 2020-01-01 to 2020-01-02"),
        ("a,1,2,on_peak,2020-01-01,2020-01-01", "", "has no hour"),
        ("a,1,2,,,\na,2,1,,,", "", "is used by an earlier row"),
        ("a,1,2,,,", "bidding.max_cvar=5 replications=19", "needs replications=20"),
        ("a,1,2,,,", "candidates=null", "nothing to value"),
        ("a,1,2,,,", "recorded.auctions=none.csv", "none.csv"),
    ],
)
def test_bad_input_gets_one_message(paths, override, message):
    write("paths.csv", f"id,source,sink,hour_class,start,end\n{paths}\n")
    market = f"scenario.case={write('case.m', TWO_CIRCUITS)}", "horizon.hours=48"
    done = ftrsim("value", *market, "candidates=paths.csv", *override.split())
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err
