"""The `ftrsim` command. It imports only the command that was asked for, so help is instant."""

import argparse
import codecs
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from ..printable import keep_warnings_printable, printable
from ..version import VERSION

COMMANDS = {
    "run": "simulate auctions, day-ahead markets and settlement",
    "montecarlo": "estimate funding risk over many worlds, and find how much can be sold",
    "compare": "compare bidding strategies on the same random worlds",
    "value": "value a book and candidate paths over many worlds, and write bids",
    "backtest": "try strategies, and auctions' prices, on a market's recorded history",
    "list": "list the cases, presets and strategies, or a case's names",
    "diff": "set results beside each other, with the settings that differ",
    "report": "write report.html from stored results",
    "export": "write stored results to an Excel workbook",
    "dam": "clear one day-ahead hour",
    "commit": "commit the units of a pglib-uc case",
    "auction": "clear one FTR auction",
    "portfolio": "build the fewest FTRs that take given positions on constraints",
    "settle": "settle positions against an ISO's day-ahead prices",
    "mark": "value positions at the latest auctions that priced them",
}
_EXPERIMENTS = ("run", "montecarlo", "compare", "value", "backtest")
BAD_INPUT = 2
UNSOLVED = 3
INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ftrsim",
        usage="ftrsim COMMAND [ARGUMENTS]",
        description="Simulate markets for financial transmission rights.\n\ncommands:\n"
        + "\n".join(f"  {name:<12}{text}" for name, text in COMMANDS.items()),
        epilog="Start with `ftrsim run`. `ftrsim COMMAND --help` describes a command.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"ftrsim {VERSION}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help=argparse.SUPPRESS)
    return parser


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """Spell what the console's code page lacks: a minus as a hyphen, all else as an escape."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].replace("−", "-")
    return text.encode("ascii", "backslashreplace").decode(), error.end


def _suit_console() -> None:
    keep_warnings_printable()
    codecs.register_error("ftrsim", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ftrsim")


def _run(command: str, arguments: Sequence[str], owns_process: bool) -> int:
    from ...markets.errors import InputError, SolveError
    from ...markets.interrupts import interruptible

    try:
        with interruptible():
            folder = ".experiments" if command in _EXPERIMENTS else ""
            module = import_module(f"{folder}.{command}", __package__)
            if owns_process:
                gc.freeze()  # the libraries stay, and collecting among them slows a short run
            module.main(arguments)
    except BrokenPipeError:  # as in `ftrsim list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, SolveError, OSError) as error:
        print(printable(f"ftrsim {command}: {error}"), file=sys.stderr)
        return UNSOLVED if isinstance(error, SolveError) else BAD_INPUT
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    _suit_console()
    arguments = list(sys.argv[1:] if argv is None else argv)
    command = _parser().parse_args(arguments[:1]).command
    try:
        return _run(command, arguments[1:], owns_process=argv is None)
    except KeyboardInterrupt:
        print(f"ftrsim {command}: interrupted; earlier results are untouched", file=sys.stderr)
        return INTERRUPTED
