"""`ftrsim run`: one simulation."""

from collections.abc import Sequence

import pandas as pd

from ...config.composition import Invocation
from ...report.findings import deficit, run_findings
from ...report.market_structure import by_kind, has_kinds, money_columns
from ...report.notes import run_notes
from ...report.page import save_report
from ...report.terminal import progress_bar, say, say_findings, say_notes, show_figures, show_table
from ...results.store import Results, load_results
from ...studies.hooks import Hooks
from ...studies.single_run import single_run_files, store_run
from .hydra_app import launch

_MOST_HOLDERS = 20
_FIGURES = """congestion_rent target_payments paid deficit net_funding_ratio auction_revenue
share_to_load""".split()


def _show_paper(results: Results) -> None:
    for name, title in results.summary["titles"].items():
        show_table(results[name], title)
    say("\n" + "\n".join(results.summary["notes"]))


def _show_causes(charges: pd.DataFrame) -> None:
    """The rows add up to the shortfall, which a single cause may exceed."""
    causes = charges.groupby("cause")["dollars"].sum()
    largest = causes[causes > 0.5].nlargest(3)
    if not len(largest):
        return
    modelled = dict(zip(charges["cause"], charges["modelled"], strict=True))
    rows = [(cause, dollars, modelled[cause]) for cause, dollars in largest.items()]
    if abs(rest := causes.sum() - largest.sum()) > 0.5:
        rows.append(("all others, less what offsets them", rest, ""))
    table = pd.DataFrame(rows, columns=["largest causes of shortfall", "dollars", "modelled"])
    show_table(table if table["modelled"].any() else table.iloc[:, :2])


def _show_run(results: Results) -> None:
    say_findings(run_findings(results))
    say("")
    show_figures(results.summary | {"deficit": deficit(results.summary)}, *_FIGURES)
    if has_kinds(results["holders"]) and len(results["holders"]) > _MOST_HOLDERS:
        show_table(by_kind(results["holders"]))
    elif len(results["holders"]):
        show_table(results["holders"][["holder", *money_columns(results["holders"])]])
    if len(results["years"]) > 1:
        show_table(results["years"].drop(columns=["shortfall", "paid", "funding_ratio"]))
    _show_causes(results["causes"])
    say_notes(run_notes(results.summary))


def _job(invocation: Invocation) -> None:
    directory = store_run(invocation, Hooks(save_report, progress_bar))
    if invocation.config.paper:
        _show_paper(load_results(directory))
    else:
        _show_run(load_results(directory, ["holders", "years", "causes"]))
    say(f"\nResults are in {directory}")


def main(arguments: Sequence[str]) -> None:
    launch("run", arguments, _job, single_run_files)
