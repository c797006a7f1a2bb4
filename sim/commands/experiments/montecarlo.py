"""`ftrsim montecarlo`: revenue adequacy over many replications."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ...config.composition import Invocation
from ...report.design_findings import design_findings, design_rows
from ...report.findings import estimate_rows, release_finding, study_finding, study_notes
from ...report.page import save_report
from ...report.terminal import progress_bar, say, say_failures, say_notes, show_table
from ...studies.adequacy import Adequacy
from ...studies.hooks import Hooks
from ...studies.runner import run_study, study_files
from .hydra_app import launch

_OF_A_RELEASE = """release fully_funded fully_funded_ci_low funding_ratio auction_revenue
shortfall""".split()


def _job(invocation: Invocation) -> None:
    results = run_study(Adequacy, invocation, Hooks(save_report, progress_bar))
    if "designs" in results.tables:
        say(" ".join(design_findings(results.summary)))
        show_table(design_rows(results))
        say("\nThe rest is of the auction as configured.")
    say(study_finding(results.summary))
    show_table(pd.DataFrame(estimate_rows(results.summary)))
    if len(results["causes"]):
        show_table(results["causes"].head(5), "Largest causes of shortfall, $ a replication")
    if "release_curve" in results.tables and "designs" not in results.tables:
        show_table(results["release_curve"][_OF_A_RELEASE], release_finding(results.summary))
    say_notes(study_notes(results.summary))
    say_failures(results.summary)
    say(f"\nResults are in {invocation.config.output_dir}")


def main(arguments: Sequence[str]) -> None:
    launch("montecarlo", arguments, _job, partial(study_files, Adequacy))
