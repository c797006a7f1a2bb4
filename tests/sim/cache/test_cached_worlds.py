import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from ftrsim.markets.commitment.market import CommittedMarket
from ftrsim.markets.dam.ac.market import AcMarket
from ftrsim.markets.dam.dc.market import DcMarket
from ftrsim.markets.realtime.market import RealTimeMarket
from ftrsim.sim import montecarlo, run
from ftrsim.sim.cache import world_cache
from ftrsim.sim.cache.clearings import CachedClearings
from ftrsim.sim.cache.folder import CacheFolder, used_bytes
from running import QUIET, TRIANGLE, ftrsim, small_market, write

CACHE = "cache_dir=cache"
BIDS = "id,source,sink,mw,price\nb,1,3,200,5\n"
_numbers = count()


def digests(*overrides):
    """Those of every table of a run, and its summary."""
    folder = Path(f"out{next(_numbers)}")
    run([*overrides, *QUIET, f"output_dir={folder}"])
    summary = json.loads((folder / "summary.json").read_text())
    del summary["sha256"]["config.yaml"]
    return json.dumps(summary)


def entries():
    return sorted(Path("cache").glob("*.cleared"))


def forbid_clearing(monkeypatch):
    for market in (DcMarket, AcMarket, RealTimeMarket):
        monkeypatch.setattr(market, "clear", lambda *_, **__: pytest.fail("an hour was cleared"))
    monkeypatch.setattr(CommittedMarket, "clear_day", lambda *_: pytest.fail("a day was cleared"))


def triangle():
    return [*small_market(TRIANGLE, BIDS, 30), "events.noise.load=0.1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "market",
    [
        "horizon.hours=48 +agents.speculator.reads_notices=true forward.worlds=2",
        "horizon.hours=30 dam.commitment=fast dam.kicks=0 dam.bound_steps=20 realtime=five_minute "
        "output.five_minute=true dam.contingencies=all history.warmup_days=1 events=realistic",
        "scenario=pjm5 horizon.hours=3 dam=ac agents=default calendar=pjm_like",
    ],
    ids=["losses", "committed", "ac"],
)
def test_another_design_on_a_cached_world_clears_no_hour_and_has_the_same_tables(
    market, monkeypatch
):
    world = [
        *market.split(),
        "events.tcsc.count=0",
        "events.script=[{kind:derate,branch:1,value:0.3,start:1}]"
        if "pjm5" in market
        else "events.script=[{kind:outage,branch:C2,start:5,hours:24}]",
        "output.flows=true",
        "output.dispatch=true",
    ]
    design = ["auction.release=1.3", "settlement.funding=by_constraint", "calendar=single"]
    uncached = digests(*world, *design)
    digests(*world, CACHE)
    forbid_clearing(monkeypatch)
    assert digests(*world, *design, CACHE) == uncached
    assert json.loads(uncached)["shortfall"] > 0


@pytest.mark.slow
def test_whatever_can_change_a_clearing_changes_the_key(monkeypatch):
    market = triangle()
    seen = {digests(*market, CACHE)}
    changes = [
        "seed=1",
        "replication=1",
        "events.noise.load=0.2",
        "dam.shift_factor_cutoff=0.5",
        "dam.contingencies=all",
        "horizon.hours=31",
        "realtime=hourly",
    ]
    for change in changes:
        cached = digests(*market, change, CACHE)
        assert cached == digests(*market, change), change
        seen.add(cached)
    write("case.m", TRIANGLE.replace("500", "499").replace(" 30 ", " 31 "))
    seen.add(digests(*market, CACHE))
    assert len(seen) == len(changes) + 2
    before = len(entries())
    monkeypatch.setattr(world_cache, "program_key", lambda: "another version")
    digests(*market, CACHE)
    assert len(entries()) == before + 2


@pytest.mark.slow
def test_a_calendar_that_cuts_other_batches_gets_the_same_tables_as_without_a_cache():
    market = [*triangle(), "horizon.hours=800"]
    digests(*market, CACHE)
    assert digests(*market, "calendar=pjm_like", CACHE) == digests(*market, "calendar=pjm_like")


@pytest.mark.slow
def test_a_file_that_an_extension_reads_is_part_of_the_key():
    write(
        "capped.py",
        "import pyomo.environ as pyo\ndef cap(model, network, offers):\n"
        "    model.cap = pyo.Constraint(expr=model.output[0] <= float(open('cap.txt').read()))\n",
    )
    market = [*triangle(), "horizon.hours=1", "dam=ac", "dam.extend=capped.cap", "calendar=none"]
    costs = []
    for cap in ("0.5", "0.2", "0.5"):
        write("cap.txt", cap)
        costs.append(run([*market, CACHE]).summary["production_cost"])
    assert costs[0] == costs[2] < costs[1]
    assert len(entries()) == 2


def test_a_damaged_entry_is_cleared_again_and_replaced(caplog):
    market = triangle()
    first = digests(*market, CACHE)
    whole = [path.read_bytes() for path in entries()]
    entries()[0].write_bytes(whole[0][:-40])
    entries()[1].write_bytes(whole[0])
    assert digests(*market, CACHE) == first
    assert [path.read_bytes() for path in entries()] == whole
    assert caplog.text.count("is damaged") == 2


@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_write_leaves_no_entry_and_changes_no_table():
    market = triangle()
    dying = (
        "import os, shutil, sys\nfrom ftrsim.sim import run\n"
        "def half(source, target):\n"
        "    target.write(source.read(100)); target.flush(); os._exit(9)\n"
        "shutil.copyfileobj = half\nrun(sys.argv[1:])"
    )
    assert subprocess.run([sys.executable, "-c", dying, *market, CACHE]).returncode == 9
    assert [path.stat().st_size for path in Path("cache").glob("*.partial")] == [100]
    assert not entries()
    assert digests(*market, CACHE) == digests(*market, CACHE) == digests(*market)
    assert not list(Path("cache").glob("*.partial"))


def fetch(folder, number):
    """Return whether an entry of 8 kB was there, and put it there if it was not."""
    values = np.random.default_rng(number).bytes(8000)
    cleared = []

    def clear():
        cleared.append(number)
        return np.frombuffer(values, np.uint8)

    with CachedClearings(folder, f"{number:064}", []) as clearings:
        assert clearings.get("day-ahead", 0, clear).tobytes() == values
    return not cleared


def test_results_are_found_by_stage_and_hour_whatever_else_the_entry_holds():
    folder = CacheFolder("cache", 1e6, started=0)
    with CachedClearings(folder, "0" * 64, []) as clearings:
        for hour in (0, 1, 10):
            clearings.get("day-ahead", hour, lambda hour=hour: hour)
            clearings.get("real time", hour, lambda hour=hour: -hour)
    with CachedClearings(folder, "0" * 64, []) as clearings:
        assert [clearings.get("real time", hour, pytest.fail) for hour in (1, 10)] == [-1, -10]


def test_the_limit_evicts_the_longest_unused_but_none_that_this_command_has_used(caplog):
    Path("cache").mkdir()
    write("cache/notes.cleared", "x" * 50_000)
    first = CacheFolder("cache", 30_000, started=0)
    assert [fetch(first, k) for k in range(5)] == [False] * 5
    assert [fetch(first, k) for k in (4, 3, 2, 1, 0)] == [False, False, True, True, True]
    assert caplog.text.count("cache_limit_gb") == 1
    later = CacheFolder("cache", 30_000, started=np.inf)
    assert [fetch(later, k) for k in (9, 0, 1, 2)] == [False, True, True, False]
    assert 24_000 < used_bytes("cache") <= 30_000
    CacheFolder("cache", 10_000, started=np.inf)
    assert 8000 < used_bytes("cache") <= 10_000
    assert Path("cache/notes.cleared").stat().st_size == 50_000


def test_writers_that_race_and_evict_never_hand_each_other_a_wrong_entry(caplog):
    def work(seed):
        folder = CacheFolder("cache", 50_000, started=np.inf)
        return sum(fetch(folder, k) for k in np.random.default_rng(seed).integers(9, size=40))

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(work, range(4))) > 20
    assert used_bytes("cache") <= 50_000
    assert not caplog.text


def test_virtual_bids_bypass_the_cache_and_a_bad_folder_is_named():
    market = [*triangle(), "realtime=hourly"]
    write("inc.csv", "time,holder,source,sink,mw,price\n2020-01-01 01:00,v,3,,10,0\n")
    outcome = run([*market, "scenario.virtuals=inc.csv", CACHE])
    assert "cache_dir has no effect" in " ".join(outcome.summary["idle_settings"])
    assert not Path("cache").exists()
    refused = ftrsim("run", *market, "cache_dir=inc.csv")
    assert (refused.status, refused.err) == (
        2,
        "ftrsim run: cache_dir: cannot use inc.csv: it is a file\n",
    )


@pytest.mark.slow
@pytest.mark.workers
def test_a_study_fills_the_cache_for_runs_and_resumes_without_it(monkeypatch):
    market = triangle()
    study = [*market, "releases=[0.5,1]", "workers=1", "output_dir=study"]
    montecarlo([*study, "replications=2", CACHE])
    table = montecarlo([*study, "replications=2"])["replications"]
    forbid_clearing(monkeypatch)
    assert f"holds {used_bytes('cache') / 1e6:.1f} MB" in ftrsim("run", *market, CACHE).out
    again = run([*market, "replication=1", CACHE])
    assert again.summary["congestion_rent"] == table["congestion_rent"][1]


@pytest.mark.slow
def test_a_sweep_that_outgrows_the_limit_keeps_its_first_world():
    market = [*triangle(), "calendar=none", CACHE]
    run(market)
    first = entries()
    limit = f"cache_limit_gb={1.5e-9 * used_bytes('cache')}"
    assert ftrsim("run", "-m", *market, limit, "seed=0,1", "--out", "sweep").status == 0
    assert entries() == first


def test_a_run_that_was_stopped_goes_on_from_its_last_committed_day(monkeypatch):
    write("units.csv", "generator,min_mw,start_cost,min_up_hours\n2,40,900,30\n")
    market = [*small_market(TRIANGLE, BIDS, 96), "events.noise.load=0.2", "history.warmup_days=0"]
    market += ["dam.commitment=fast", "scenario.units=units.csv"]
    expected = digests(*market)
    clear_day, cleared = CommittedMarket.clear_day, []

    def until_the_third(self, day):
        cleared.append(day)
        if len(cleared) == 3:
            raise KeyboardInterrupt
        return clear_day(self, day)

    monkeypatch.setattr(CommittedMarket, "clear_day", until_the_third)
    with pytest.raises(KeyboardInterrupt):
        digests(*market, CACHE)
    assert json.loads(digests(*market, CACHE))["sha256"] == json.loads(expected)["sha256"]
    assert len(cleared) == 3 + 2
