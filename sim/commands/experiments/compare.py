"""`ftrsim compare`: strategies on the same random worlds."""

from collections.abc import Sequence
from functools import partial

from ...config.composition import Invocation
from ...report.notes import study_notes
from ...report.page import save_report
from ...report.study_findings import comparison_findings
from ...report.terminal import progress_bar, say, say_failures, say_findings, say_notes, show_table
from ...studies.comparison import Comparison
from ...studies.hooks import Hooks
from ...studies.runner import run_study, study_files
from .hydra_app import launch

_SHOWN = """strategy mean_profit ci_low ci_high return_on_collateral fill_rate
variance_removed""".split()


def _job(invocation: Invocation) -> None:
    results = run_study(Comparison, invocation, Hooks(save_report, progress_bar))
    say_findings(comparison_findings(results))
    show_table(results["strategies"][_SHOWN], "Each alone against the other bidders")
    show_table(results["head_to_head"][_SHOWN], "Head to head, without the other bidders")
    say_notes(study_notes(results.summary))
    say_failures(results.summary)
    say(f"\nResults are in {invocation.config.output_dir}")


def main(arguments: Sequence[str]) -> None:
    launch("compare", arguments, _job, partial(study_files, Comparison))
