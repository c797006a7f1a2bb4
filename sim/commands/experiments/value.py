"""`ftrsim value`: a book and candidate paths over many worlds."""

from collections.abc import Sequence
from functools import partial

from ...config.composition import Invocation
from ...report.page import save_report
from ...report.pages.value_page import terminal_tables, value_findings, value_notes
from ...report.terminal import progress_bar, say, say_failures, say_findings, say_notes, show_table
from ...studies.hooks import Hooks
from ...studies.runner import run_study, study_files
from ...studies.valuation.study import Valuation
from .hydra_app import launch


def _job(invocation: Invocation) -> None:
    results = run_study(Valuation, invocation, Hooks(save_report, progress_bar))
    say_findings(value_findings(results))
    for title, table in terminal_tables(results).items():
        show_table(table, title, most=5)
    say_notes(value_notes(results.summary))
    say_failures(results.summary)
    say(f"\nResults are in {invocation.config.output_dir}")


def main(arguments: Sequence[str]) -> None:
    launch("value", arguments, _job, partial(study_files, Valuation))
