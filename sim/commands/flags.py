"""The flags that the one-shot commands share."""

import argparse
import logging
from collections.abc import Callable, Sequence
from inspect import signature
from pathlib import Path
from typing import Any, NoReturn

from ...markets.errors import InputError, name_some
from ...markets.hours import MARKETS
from ...scenarios.files.text import ReadOptions
from ..report.page import save_report
from ..report.terminal import say
from ..results.csv_tables import csv_files
from ..results.file_guard import REPORT
from ..results.folder import ResultFolder
from ..results.store import Results
from ..version import VERSION

log = logging.getLogger(__name__)
CASE_HELP = (
    "a .m, .mat, .raw, .nc or .json file; an RTS-GMLC or PyPSA folder; "
    "or a name: rts_gmlc, pglib:NAME, matpower:NAME"
)


def result_folder(out: str | Path, tables: Sequence[str], has_report: bool) -> ResultFolder:
    names = csv_files(tables)
    return ResultFolder(out, [*names, REPORT] if has_report else names)


def store(folder: ResultFolder, results: Results, has_report: bool) -> None:
    folder.write_tables(results.tables)
    folder.commit(results.summary)
    if has_report:
        save_report(folder.directory)


def _settings(function: Callable[..., Results], given: dict[str, Any]) -> dict[str, Any]:
    """Return a call's arguments with their defaults, without those that are left empty."""
    call = signature(function).bind(**given)
    call.apply_defaults()
    settings = dict(call.arguments)
    settings |= vars(settings.pop("options", None) or ReadOptions())
    return {name: value for name, value in settings.items() if value is not None}


class _StoreLast(argparse.Action):
    """A flag's action, which warns when a later value displaces an earlier one."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        if flag and getattr(namespace, self.dest, self.default) not in (self.default, values):
            log.warning("%s is given more than once, and only the last counts", flag)
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """A flag that is left out is not passed on, so each default stands once: in the function."""

    def __init__(self, command: str, description: str | None) -> None:
        first_line = (description or "").split("\n")[0]
        super().__init__(
            f"ftrsim {command}", description=first_line, argument_default=argparse.SUPPRESS
        )
        self.register("action", None, _StoreLast)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def add_grid(self, with_security: bool = True) -> None:
        self.add_argument(
            "--susceptance",
            choices=("matpower", "series"),
            help="1/(x·tap) with phase shifts (default), or x/(r²+x²)",
        )
        self.add_argument("--hubs", metavar="FILE", help="hubs and zones: hub, bus [, weight]")
        if with_security:
            self.add_argument("--contingencies", metavar="none|all|FILE", help="default: none")
            self.add_argument(
                "--emergency-rating",
                choices=("c", "b", "a"),
                help="the limit after a contingency; default: C, else B, else A",
            )
            self.add_argument(
                "--interfaces", metavar="FILE", help="interface, branch, max_mw [, min_mw, weight]"
            )

    def add_positions(self) -> None:
        self.add_argument(
            "positions",
            metavar="POSITIONS",
            help="a table: id, source, sink, mw [, price, holder, hedge_type, hour_class, start, "
            "end]; "
            "or auction results of ERCOT, PJM, MISO, ISO-NE or NYISO; or a run's folder. "
            "The hour classes are 24h, on_peak and "
            "off_peak, and in PJM and ERCOT weekend_on_peak and daily_off_peak",
        )
        self.add_argument(
            "--market", choices=MARKETS, help="needed only if the files do not show it"
        )
        self.add_argument(
            "--start", metavar="DATE", help="the first date of positions that give none"
        )
        self.add_argument("--end", metavar="DATE", help="their last date")
        self.add_argument(
            "--price-unit",
            choices=("mwh", "period"),
            help="positions' prices are $/MWh, or $/MW for the term",
        )

    def add_no_report(self) -> None:
        self.add_argument(
            "--no-report",
            dest="report",
            action="store_false",
            default=True,
            help="write no report.html",
        )

    def parse_with_read_options(self, arguments: Sequence[str]) -> dict[str, Any]:
        reading = self.add_argument_group("what a file may leave open")
        reading.add_argument("--date-order", choices=("mdy", "dmy"), help="for 03/04/2025")
        reading.add_argument("--decimal", choices=("point", "comma"), help="for 1,234")
        reading.add_argument("--encoding", help="the code page of a file that is not Unicode")
        given = vars(self.parse_args(arguments))
        options = ReadOptions(
            *(given.pop(name, None) for name in ("date_order", "decimal", "encoding"))
        )
        return given | {"options": options}

    def call(
        self,
        function: Callable[..., Results],
        arguments: Sequence[str],
        show: Callable[[Results], None],
        tables: Callable[[dict[str, Any]], Sequence[str]],
        reads_tables: bool = True,
    ) -> None:
        """`tables` names the tables that the function returns for the flags given."""
        self.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
        self.add_no_report()
        if reads_tables:
            given = self.parse_with_read_options(arguments)
        else:
            given = vars(self.parse_args(arguments))
        out, has_report = given.pop("out"), given.pop("report")
        with result_folder(out, tables(given), has_report) as folder:
            results = function(**given)
            results.summary.update(
                version=VERSION,
                command_line=[*self.prog.split(), *arguments],
                settings=_settings(function, given),
            )
            store(folder, results, has_report)
        show(results)
        say(f"\nResults are in {out}")


def say_skipped(summary: dict[str, Any]) -> None:
    if skipped := summary["skipped_contingencies"]:
        say(f"Skipped, as they would split the grid: contingency {name_some(skipped)}")
