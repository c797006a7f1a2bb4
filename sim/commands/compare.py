"""`ftrsim compare`: strategies on the same random worlds."""

from collections.abc import Sequence
from functools import partial

from ..config.composition import Invocation, compose, launch
from ..report.findings import comparison_finding, study_notes
from ..report.terminal import say, say_failures, say_notes, show_table
from ..results.store import Results
from ..studies.comparison import Comparison
from ..studies.runner import run_study, study_files

_SHOWN = [
    "strategy",
    "mean_profit",
    "ci_low",
    "ci_high",
    "return_on_collateral",
    "fill_rate",
    "variance_removed",
]


def compare(overrides: Sequence[str] = ()) -> Results:
    """Run or resume a comparison in `output_dir`, with overrides such as ["replications=30"]."""
    return run_study(Comparison, compose("compare", overrides), is_shown=False)


def _job(invocation: Invocation) -> None:
    results = run_study(Comparison, invocation, is_shown=True)
    say(comparison_finding(results.summary))
    show_table(results["strategies"][_SHOWN], "Each alone against the field")
    show_table(results["head_to_head"][_SHOWN], "Head to head")
    say_notes(study_notes(results.summary))
    say_failures(results.summary)
    say(f"\nResults are in {invocation.config.output_dir}")


def main(arguments: Sequence[str]) -> None:
    launch("compare", arguments, _job, partial(study_files, Comparison))
