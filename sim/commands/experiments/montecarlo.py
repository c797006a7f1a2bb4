"""`ftrsim montecarlo`: revenue adequacy over many worlds."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ...config.composition import Invocation
from ...report.design_findings import design_rows, release_rows
from ...report.notes import study_notes
from ...report.page import save_report
from ...report.study_findings import adequacy_findings, estimate_rows
from ...report.terminal import progress_bar, say, say_failures, say_findings, say_notes, show_table
from ...studies.adequacy import Adequacy
from ...studies.hooks import Hooks
from ...studies.runner import run_study, study_files
from .hydra_app import launch


def _job(invocation: Invocation) -> None:
    results = run_study(Adequacy, invocation, Hooks(save_report, progress_bar))
    say_findings(adequacy_findings(results))
    tried = ""
    if "designs" in results.tables:
        show_table(design_rows(results))
        tried = "The auction as configured"
    elif "release_curve" in results.tables:
        show_table(release_rows(results))
        tried = "The release as configured"
    show_table(pd.DataFrame(estimate_rows(results.summary)), tried)
    if len(results["causes"]):
        show_table(results["causes"].head(5), "Largest causes of shortfall, $ a world")
    say_notes(study_notes(results.summary))
    say_failures(results.summary)
    say(f"\nResults are in {invocation.config.output_dir}")


def main(arguments: Sequence[str]) -> None:
    launch("montecarlo", arguments, _job, partial(study_files, Adequacy))
