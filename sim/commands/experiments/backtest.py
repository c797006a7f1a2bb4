"""`ftrsim backtest`: strategies on a market's recorded history."""

from collections.abc import Sequence

from ...config.composition import Invocation
from ...report.page import save_report
from ...report.pages.recorded_pages import backtest_findings
from ...report.terminal import progress_bar, say, say_findings, say_notes, show_table
from ...studies.hooks import Hooks
from ...studies.recorded.backtest import backtest_files, store_backtest
from .hydra_app import launch

_SHOWN = """strategy cost target_payment profit_after_fees difference difference_ci_low
difference_ci_high drawdown fill_rate""".split()


def _job(invocation: Invocation) -> None:
    results = store_backtest(invocation, Hooks(save_report, progress_bar))
    say_findings(backtest_findings(results))
    show_table(results["hour_classes"], "One MW on every path with a positive price")
    if len(results["strategies"]):
        title = "Strategies. A difference is from the control, scaled to the same MWh"
        show_table(results["strategies"][_SHOWN], title)
    if len(results["holders"]):
        show_table(results["holders"], "The market's holders", most=5)
    say_notes(results.summary["notes"])
    say(f"\nResults are in {invocation.config.output_dir}")


def main(arguments: Sequence[str]) -> None:
    launch("backtest", arguments, _job, backtest_files)
