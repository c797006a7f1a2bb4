import shlex
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from ftrsim.markets import InputError
from ftrsim.scenarios.worlds.randomness import Streams
from ftrsim.sim import compare, load_results, montecarlo
from ftrsim.sim.config.composition import compose
from ftrsim.sim.setup.market_setup import MarketSetup
from ftrsim.sim.simulator import Simulator
from ftrsim.sim.studies import estimates
from ftrsim.sim.studies.adequacy import Adequacy
from ftrsim.sim.studies.estimates import sum_of_series
from running import QUIET, TWO_CIRCUITS, ftrsim, small_market, wait_until, write
from scipy import stats
from scipy.signal import lfilter

BIN = Path(sys.executable).parent
# Circuit 2 is up for 9 hours and down for 3 on average. Six hours are all fully funded only if it
# starts up, as it does 3 times in 4, and then survives five more hours.
UNDERFUNDED = 1 - 0.75 * (8 / 9) ** 5
SLOW = "import time\nclass Slow:\n    def bid(self, view):\n        time.sleep(0.2)\n"


def fragile():
    rates = write("rates.csv", "element,id,mean_up_hours,mean_down_hours\nbranch,2,9,3\n")
    market = small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,200,5\n", 6)
    return [*market, f"scenario.outage_rates={rates}", "events=forced", "history.warmup_days=0"]


def wait_for(folder, count, process):
    wait_until(lambda: len(list(Path(folder).glob("replications/0*.json"))) >= count, process)


@pytest.mark.slow
def test_the_estimate_agrees_with_the_closed_form_and_its_intervals_cover_it_over_seeds():
    invocation = compose("montecarlo", [*fragile(), "awards=fixed"])
    config = invocation.config
    simulator = Simulator(invocation, MarketSetup(config))
    covered = []
    shares = []
    shortfalls = []
    for seed in range(40):
        simulator.setup.seed = seed
        study = Adequacy(config, simulator)
        summary = study.sum_up((k, study(k)) for k in range(20)).summary
        risk = summary["probability_underfunded"]
        covered.append(risk["ci_low"] <= UNDERFUNDED <= risk["ci_high"])
        shares.append(risk["estimate"])
        shortfalls.append(summary["expected_shortfall"]["estimate"])
    assert np.mean(shares) == pytest.approx(UNDERFUNDED, abs=0.04)
    assert np.mean(shortfalls) == pytest.approx(6 * 0.25 * 1000, rel=0.1)
    assert np.mean(covered) >= 0.875


def test_each_interval_covers_the_truth_about_as_often_as_it_says():
    rng, edge = np.random.default_rng(0), stats.norm.ppf(0.9)
    kinds = [
        (lambda x: estimates.proportion((x > edge).sum(), len(x), 0.95), 0.1),
        (lambda x: estimates.mean(x, 0.95), 0),
        (lambda x: estimates.quantile(x, 0.9, 0.95), edge),
        (lambda x: estimates.tail_mean(x, 0.9, 0.95), stats.norm.pdf(edge) / 0.1),
    ]
    samples = rng.standard_normal((1000, 400))
    for estimate, truth in kinds:
        assert np.mean(
            [low <= truth <= high for _, low, high in map(estimate, samples)]
        ) == pytest.approx(0.95, abs=0.025)


@pytest.mark.slow
@pytest.mark.workers
def test_every_engine_and_every_interruption_gives_the_same_replications():
    write("slow.py", SLOW)
    study = ["montecarlo", *fragile(), "replications=16", "+agents.slow._target_=slow.Slow"]
    for workers in (1, 2):
        assert ftrsim(*study, f"workers={workers}", f"output_dir=on{workers}").status == 0
    with subprocess.Popen([BIN / "ftrsim", *study, "workers=1", "output_dir=killed"]) as process:
        wait_for("killed", 3, process)
        process.send_signal(signal.SIGKILL)
    kept = Path("killed/replications/000000.json").stat().st_mtime_ns
    assert not Path("killed/summary.json").exists()
    assert ftrsim(*study, "workers=2", "output_dir=killed").status == 0
    assert Path("killed/replications/000000.json").stat().st_mtime_ns == kept
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    Path("elsewhere").mkdir()  # the workers see none of the study's files
    with ExitStack() as stack:

        def start(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            started = stack.enter_context(
                subprocess.Popen(
                    [BIN / "dask", *arguments, *local], cwd="elsewhere", stderr=subprocess.DEVNULL
                )
            )
            stack.callback(started.kill)
            return started

        start("scheduler", "--port", address.rsplit(":", 1)[1])
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        on_cluster = [f"scheduler={address}", "cache_dir=cache", "output_dir=cluster"]
        assert ftrsim(*study, *on_cluster).status == 0
        assert len(list(Path("elsewhere/cache").glob("*.cleared"))) == 16
        assert not Path("cache").exists()
        with subprocess.Popen(
            [BIN / "ftrsim", *study, f"scheduler={address}", "output_dir=bereft"],
            stdout=subprocess.DEVNULL,
        ) as process:
            wait_for("bereft", 3, process)
            workers[0].kill()
            assert process.wait(120) == 0
    tables = {
        Path(folder, "replications.csv").read_bytes()
        for folder in ("on1", "on2", "killed", "cluster", "bereft")
    }
    assert len(tables) == 1
    assert load_results("on1")["replications"]["shortfall"].nunique() > 2


@pytest.mark.slow
def test_a_study_can_grow_but_refuses_a_changed_config_or_input():
    study = [*fragile(), "workers=1"]
    assert [montecarlo([*study, f"replications={n}"]).summary["replications"] for n in (2, 4)] == [
        2,
        4,
    ]
    with pytest.raises(InputError, match=r"auction\.release was 1\.0, not 0\.9"):
        montecarlo([*study, "auction.release=0.9"])
    write("rates.csv", "element,id,mean_up_hours,mean_down_hours\nbranch,2,9,4\n")
    with pytest.raises(InputError, match=r"the file rates\.csv has changed"):
        montecarlo(study)
    assert len(load_results("out")["replications"]) == 4


@pytest.mark.slow
@pytest.mark.workers
def test_a_failed_replication_is_counted_and_replays_alone():
    write(
        "moody.py",
        "class Moody:\n    def bid(self, view):\n        assert view.random.random() < 0.6, 'not today'\n",
    )
    found = montecarlo(
        [*fragile(), "replications=8", "workers=1", "seed=5", "+agents.m._target_=moody.Moody"]
    )
    failure, good = found["failures"].iloc[0], found["replications"].iloc[-1]
    assert (
        0 < found.summary["failed"] == len(found["failures"]) == 8 - found.summary["replications"]
    )
    assert (failure["seed"], "not today" in failure["error"]) == (5, True)
    replay = shlex.split(failure["replay"])[1:]
    assert "not today" in ftrsim(*replay).err
    assert ftrsim(*replay, f"replication={good['replication']}", "output_dir=alone").status == 0
    assert load_results("alone").summary["production_cost"] == good["production_cost"]


@pytest.mark.slow
@pytest.mark.workers
def test_a_replication_that_kills_its_process_fails_alone():
    write(
        "fatal.py",
        "import os\nclass Fatal:\n    def bid(self, view):\n        if view.random.random() < 0.25:\n            os._exit(1)\n",
    )
    found = montecarlo(
        [*fragile(), "replications=5", "workers=1", "+agents.f._target_=fatal.Fatal"]
    )
    doomed = [k for k in range(5) if Streams(0, k)("agent f annual 2020-01").random() < 0.25]
    assert doomed
    assert found["failures"]["replication"].tolist() == doomed


@pytest.mark.slow
def test_a_study_stops_at_the_precision_asked_for():
    found = montecarlo([*fragile(), "replications=500", "precision=0.15", "workers=2"]).summary
    risk = found["probability_underfunded"]
    assert (found["replications"], found["precision_reached"]) == (40, True)
    assert risk["ci_high"] - risk["ci_low"] <= 0.3


@pytest.mark.slow
def test_the_release_curve_finds_the_largest_safe_release_and_ranks_the_causes():
    """Half the capacity always fits on the circuit that never fails."""
    found = montecarlo([*fragile(), "replications=30", "releases=[0.25,0.5,1]", "workers=1"])
    curve = found["release_curve"]
    assert curve["auction_revenue"].tolist() == pytest.approx([750, 1500, 3000])
    assert curve["fully_funded"].tolist() == pytest.approx(
        [1, 1, 1 - found.summary["probability_underfunded"]["estimate"]]
    )
    assert (found.summary["largest_release"], found.summary["largest_release_with_confidence"]) == (
        0.5,
        None,
    )
    assert found["causes"].iloc[0][["cause", "mean"]].tolist() == [
        "forced outage of branch 2",
        pytest.approx(found.summary["expected_shortfall"]["estimate"]),
    ]
    assert found["constraints"]["branch"].tolist() == ["1"]


@pytest.mark.slow
def test_fixed_awards_are_the_same_in_every_replication_and_rerun_ones_are_not():
    study = ["horizon.hours=72", "dam=dc", "replications=3", "workers=1", *QUIET]
    fixed, rerun = (
        montecarlo([*study, f"awards={awards}", f"output_dir={awards}"])["replications"]
        for awards in ("fixed", "rerun")
    )
    assert (
        fixed["auction_revenue"].nunique(),
        rerun["auction_revenue"].nunique(),
        fixed["production_cost"].nunique(),
    ) == (1, 3, 3)


@pytest.mark.slow
@pytest.mark.workers
def test_a_comparison_gives_the_profits_worked_by_hand():
    """The field bids $5 for everything. Each MW won is worth $20 an hour, for six hours."""
    write(
        "fixed.py",
        "from ftrsim.agents import Bid\nclass Fixed:\n    def __init__(self, mw, price):\n        self.bid = lambda view: [Bid('1', '2', mw, price)]\n",
    )
    added = [
        f"+strategies.{name}={{_target_:fixed.Fixed,mw:{mw},price:{price}}}"
        for name, mw, price in (("big", 80, 9), ("small", 40, 7))
    ]
    removed = ["strategies=controls", "~strategies.spread_speculator", "~strategies.random_bidder"]
    found = compare([*fragile(), "events=none", *removed, *added, "replications=2", "workers=1"])
    alone, together = (found[name].set_index("strategy") for name in ("strategies", "head_to_head"))
    assert alone["mean_profit"].to_dict() == pytest.approx(
        {"big": 80 * 15 * 6, "small": 40 * 15 * 6}
    )
    assert together["mean_profit"].to_dict() == pytest.approx(
        {"big": 80 * 13 * 6, "small": 20 * 13 * 6}
    )
    assert together.loc[
        "small", ["difference", "fill_rate", "return_on_collateral"]
    ].tolist() == pytest.approx([-60 * 13 * 6, 0.5, 13 / 7])


@pytest.mark.parametrize("serial", [0.0, 0.6])
def test_the_interval_of_a_sum_of_months_covers_it_also_if_each_follows_the_last(serial):
    noise = np.random.default_rng(0).normal(size=(1000, 60))
    months = lfilter([1], [1, -serial], noise)[:, -36:]
    covers = [low <= 0 <= high for _, low, high in (sum_of_series(each, 0.95) for each in months)]
    assert 0.91 < np.mean(covers) < 0.98
