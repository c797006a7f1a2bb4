"""The clock, the config, the result store, studies, reports and the command line.

The names in `__all__` are public; each command has one of these functions behind it. They load
when first used, so that `ftrsim --help` needs neither pandas nor a solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .commands.auction import clear_auction
    from .commands.compare import compare
    from .commands.dam import clear_day_ahead
    from .commands.montecarlo import montecarlo
    from .commands.portfolio import build_portfolio
    from .commands.report import write_report
    from .commands.run import run
    from .commands.settle import settle
    from .report.page import figures
    from .results.store import Results, load_results

_HOMES = {
    "Results": "results.store",
    "build_portfolio": "commands.portfolio",
    "clear_auction": "commands.auction",
    "clear_day_ahead": "commands.dam",
    "compare": "commands.compare",
    "figures": "report.page",
    "load_results": "results.store",
    "montecarlo": "commands.montecarlo",
    "run": "commands.run",
    "settle": "commands.settle",
    "write_report": "commands.report",
}
__all__ = [
    "Results",
    "build_portfolio",
    "clear_auction",
    "clear_day_ahead",
    "compare",
    "figures",
    "load_results",
    "montecarlo",
    "run",
    "settle",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
