import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from ftrsim.sim import diff, figures, load_results, montecarlo, run
from ftrsim.sim.studies.estimates import difference_of_proportions
from running import TWO_CIRCUITS, ftrsim, small_market, write
from scipy import stats

STORED = Path(__file__).parents[1] / "results" / "format_1"
OUTAGE = "events.script=[{kind:outage,branch:2,start:1}]"


def market():
    return small_market(TWO_CIRCUITS, "id,source,sink,mw,price\nb,1,2,200,5\n")


def row(found, figure):
    return found["differences"].query("figure == @figure").iloc[1]


@pytest.mark.slow
def test_two_runs_differ_by_their_settings_and_by_what_those_changed():
    for folder, more in (("a", []), ("b", ["auction.release=0.75"]), ("c", ["events.script=[]"])):
        run([*market(), OUTAGE, *more, f"output_dir={folder}"])
    found = diff("a", "b")
    assert found["settings"].to_numpy().tolist() == [
        ["auction.release", "a", "1.0"],
        ["auction.release", "b", "0.75"],
    ]
    assert row(found, "shortfall")[["value", "difference"]].tolist() == pytest.approx([1500, -1500])
    assert found.summary["paired"]
    assert "events.script" in diff("a", "c").summary["notes"][0]


@pytest.mark.slow
def test_studies_are_paired_on_the_same_worlds_and_unpaired_on_others():
    study = [*market(), "events.noise.load=0.5", "replications=8", "workers=1"]
    cost = {
        name: montecarlo([*study, *more, f"output_dir={name}"])["replications"]["paid"]
        for name, more in (("a", []), ("b", ["auction.release=0.5"]), ("c", ["seed=1"]))
    }
    ends = ["difference_ci_low", "difference_ci_high"]
    paired, unpaired = row(diff("a", "b"), "paid"), row(diff("a", "c"), "paid")
    assert cost["a"].std() > 0
    assert (paired["paired"], unpaired["paired"]) == (True, False)
    assert paired[ends].tolist() == pytest.approx(
        stats.ttest_rel(cost["b"], cost["a"]).confidence_interval()
    )
    doubt = row(diff("a", "b"), "probability_underfunded")
    assert doubt["difference_ci_low"] < doubt["difference"] < doubt["difference_ci_high"]
    welch = stats.ttest_ind(cost["c"], cost["a"], equal_var=False)
    assert unpaired[ends].tolist() == pytest.approx(welch.confidence_interval())


@pytest.mark.slow
def test_a_sweep_has_its_keys_on_the_axes_and_forgets_an_earlier_larger_one():
    sweep = ["run", "-m", *market(), OUTAGE]
    assert ftrsim(*sweep, "auction.release=0.5,1", "settlement=fair,pjm_like").status == 0
    table = load_results("out")["figures"]
    assert table[["auction.release", "settlement"]].to_numpy().tolist() == [
        [release, rule] for release in (0.5, 1) for rule in ("fair", "pjm_like")
    ]
    chart = figures("out")["shortfall"]
    assert chart.layout.xaxis.title.text == "auction.release"
    assert [(line.name, line.x, line.y) for line in chart.data] == [
        (f"settlement={rule}", (0.5, 1), (0, 3000)) for rule in ("fair", "pjm_like")
    ]
    assert ftrsim(*sweep, "auction.release=0.9,99").status == 2
    summary = load_results("out").summary
    assert (summary["results"], summary["complete"]) == (["0"], False)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "montecarlo", "compare"])
def test_results_of_the_first_release_can_be_compared_reported_and_exported(command):
    for job in ("0", "1"):
        shutil.copytree(STORED / command, f"sweep/{job}")
    write("sweep/multirun.yaml", "hydra:\n  sweep:\n# ftrsim run")
    shown = ftrsim("diff", STORED / command, "sweep/0", "--out", "beside")
    assert (shown.status, "same world" in shown.out) == (0, True)
    assert not np.nan_to_num(load_results("beside")["differences"]["difference"]).any()
    assert ftrsim("report", STORED / command, "--out", "pages/old.html").status == 0
    assert ftrsim("export", STORED / command, "--out", "old.xlsx").status == 0
    assert ftrsim("report", "sweep").status == 0
    assert load_results("sweep").summary["results"] == ["0", "1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("diff run montecarlo", "only results of one command can be compared"),
        ("diff run", "at least two"),
        ("diff run run/", "named twice"),
        ("diff run nowhere", "nowhere does not exist"),
        ("diff run other --out run", "holds other results"),
        ("report .", "there are results in"),
        ("report run/summary.json", "is a file"),
        ("report run --holder nobody", "no holder 'nobody'"),
        ("export run --out run.csv", "ends in .xlsx"),
        ("export run --out a.xlsx --tables price", "has no table price"),
        ("list nowhere.m", "no such file or case"),
        ("list --only buses", "needs a CASE"),
    ],
)
def test_a_wrong_folder_or_a_pair_that_cannot_be_compared_gets_one_message(arguments, message):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    shutil.copytree("run", "other")
    refused = ftrsim(*arguments.split())
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert message in refused.err


def outcomes(*counts):
    """Paired samples from the counts of both, the first only, the second only, and neither."""
    return np.repeat([[1.0, 1, 0, 0], [1, 0, 1, 0]], counts, axis=1)


@pytest.mark.parametrize("chances", [(0.02, 0.05, 0, 0.93), (0.3, 0.2, 0.1, 0.4), (0, 0.9, 0, 0.1)])
@pytest.mark.parametrize("is_paired", [True, False])
def test_the_interval_of_a_difference_of_probabilities_covers_the_truth(chances, is_paired):
    """By every outcome of twelve worlds. Student's interval covers 46% in the first case."""
    first, second = chances[0] + chances[1], chances[0] + chances[2]
    if not is_paired:
        chances = np.outer([first, 1 - first], [second, 1 - second]).ravel()
    covered = 0
    for counts in product(range(13), repeat=3):
        if sum(counts) <= 12:
            counts = [*counts, 12 - sum(counts)]
            _, low, high = difference_of_proportions(*outcomes(*counts), is_paired, 0.95)
            assert -1 <= low < high <= 1
            if low <= first - second <= high:
                covered += stats.multinomial.pmf(counts, 12, chances)
    assert covered > 0.88


def test_pairing_narrows_the_interval_of_a_difference_of_probabilities():
    """Newcombe's examples (Statistics in Medicine 17, 1998)."""
    paired = difference_of_proportions(*outcomes(20, 12, 2, 16), True, 0.95)
    assert paired == pytest.approx((0.2, 0.0562, 0.3292), abs=1e-4)
    samples = np.repeat([1.0, 0], [56, 14]), np.repeat([1.0, 0], [48, 32])
    apart = difference_of_proportions(*samples, False, 0.95)
    assert apart == pytest.approx((0.2, 0.0524, 0.3339), abs=1e-4)
