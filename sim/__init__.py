"""The config, the engine, results, studies, reports and the command line.

The names in `__all__` are public; each command has one of these functions behind it. They load
when first used, so that `ftrsim --help` needs neither pandas nor a solver. A run or a study ends
with its report, and studies cannot import reports, so the five that do so are joined here.
"""

from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathlib import Path

    import gymnasium
    import pettingzoo

    from .report.page import figures, write_report
    from .results.store import Results, load_results
    from .studies.hooks import Hooks
    from .studies.listing import list_names
    from .studies.one_shot.auction import clear_auction
    from .studies.one_shot.commitment import commit
    from .studies.one_shot.day_ahead import clear_day_ahead
    from .studies.one_shot.portfolio import build_portfolio
    from .studies.recorded.marking import mark
    from .studies.recorded.settlement import settle
    from .studies.side_by_side.differences import diff

_HOMES = {
    "Results": "results.store",
    "build_portfolio": "studies.one_shot.portfolio",
    "clear_auction": "studies.one_shot.auction",
    "clear_day_ahead": "studies.one_shot.day_ahead",
    "commit": "studies.one_shot.commitment",
    "diff": "studies.side_by_side.differences",
    "figures": "report.page",
    "list_names": "studies.listing",
    "load_results": "results.store",
    "mark": "studies.recorded.marking",
    "settle": "studies.recorded.settlement",
    "write_report": "report.page",
}
__all__ = [
    "Results",
    "backtest",
    "build_portfolio",
    "clear_auction",
    "clear_day_ahead",
    "commit",
    "compare",
    "diff",
    "export",
    "figures",
    "list_names",
    "load_results",
    "make_env",
    "make_parallel_env",
    "mark",
    "montecarlo",
    "run",
    "settle",
    "value",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__


def _with_report() -> "Hooks":
    from .report.page import save_report
    from .studies.hooks import Hooks

    return Hooks(save_report)


def run(overrides: Sequence[str] = ()) -> "Results":
    """Simulate with these overrides, such as ["dam=dc", "horizon.hours=744"].

    The list may also name a YAML file. `ftrsim run --help` has each key with its unit. The results
    are stored in `output_dir`, and returned.
    """
    from .config.composition import compose
    from .results.store import load_results
    from .studies.single_run import store_run

    return load_results(store_run(compose("run", overrides), _with_report()))


def montecarlo(overrides: Sequence[str] = ()) -> "Results":
    """Run or resume a study in `output_dir`, with overrides such as ["replications=200"].

    Estimates are per world, in $ or as shares, each with its confidence interval.
    """
    from .config.composition import compose
    from .studies.adequacy import Adequacy
    from .studies.runner import run_study

    return run_study(Adequacy, compose("montecarlo", overrides), _with_report())


def compare(overrides: Sequence[str] = ()) -> "Results":
    """Run or resume a comparison in `output_dir`, with overrides such as ["replications=30"].

    Profits are in $ a world, each with its confidence interval.
    """
    from .config.composition import compose
    from .studies.comparison import Comparison
    from .studies.runner import run_study

    return run_study(Comparison, compose("compare", overrides), _with_report())


def value(overrides: Sequence[str] = ()) -> "Results":
    """Run or resume a valuation in `output_dir`, with overrides such as ["scenario.held=book.csv"].

    Payments and profits are in $ over the horizon, and prices in $/MWh. VaR and CVaR are losses.
    """
    from .config.composition import compose
    from .studies.runner import run_study
    from .studies.valuation.study import Valuation

    return run_study(Valuation, compose("value", overrides), _with_report())


def backtest(overrides: Sequence[str] = ()) -> "Results":
    """Try strategies on a recorded market, with overrides such as ["recorded.auctions=crr"].

    Prices are in $/MWh and sums in $. The results are stored in `output_dir`, and returned.
    """
    from .config.composition import compose
    from .studies.recorded.backtest import store_backtest

    return store_backtest(compose("backtest", overrides), _with_report())


def export(
    directory: "str | Path", out: "str | Path", tables: Sequence[str] | None = None
) -> "Path":
    """Write stored results to an Excel workbook, and return its path.

    It has the summary, the settings, and a sheet for each table: those named or else all, but for
    hourly ones of more than 200,000 rows. Money is in $, prices in $/MWh and times in UTC.
    """
    from .results.workbook import write_workbook
    from .studies.side_by_side.differences import sum_up_old_sweep

    sum_up_old_sweep(directory)
    return write_workbook(directory, out, tables)


def _require(library: str) -> None:
    from ..markets.errors import InputError

    if find_spec(library) is None:
        raise InputError(f"this needs {library}: install ftrsim's extra `learning`")


def make_env(overrides: Sequence[str] = ()) -> "gymnasium.Env":
    """Return the market of these overrides as a Gymnasium environment. A step is an auction round.

    An action is MW and a price in $/MWh for each of `learning.paths`. The reward is the profit in $
    since the last step.
    """
    _require("gymnasium")
    from .learning.one_learner import AuctionEnv

    return AuctionEnv(overrides)


def make_parallel_env(overrides: Sequence[str] = ()) -> "pettingzoo.ParallelEnv":
    """As `make_env`, as a PettingZoo environment of `learning.learners` rivals, by default two.

    Actions are in MW and $/MWh, and rewards in $, by learner.
    """
    _require("pettingzoo")
    from .learning.several_learners import ParallelAuctionEnv

    return ParallelAuctionEnv(overrides)
