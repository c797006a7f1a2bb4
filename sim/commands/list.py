"""`ftrsim list`: what there is, or the names in a case."""

import shlex
import shutil
import textwrap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...markets.errors import InputError
from ..printable import printable
from ..report.terminal import printable_cells
from ..results.store import Results
from ..studies.listing import CASE_TABLES, CATALOGUE_TABLES, FILLED_TABLES, list_names
from .flags import CASE_HELP, Parser

_LIBRARIES = {"pglib": "PGLib", "matpower": "MATPOWER", "pglib-uc": "For `ftrsim commit`, pglib-uc"}


def _wrapped(head: str, text: str, indent: int) -> str:
    width = max(shutil.get_terminal_size((120, 0)).columns, 60)
    first = f"  {head} ".ljust(indent)
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=" " * indent)


def _show_cases(cases: pd.DataFrame, is_whole: bool) -> None:
    print("Cases, for scenario.case= and the one-shot commands; or give a file:")
    for case, _, description in cases.query("library == 'ftrsim'").to_numpy():
        print(_wrapped(case, description, 16))
    for library, title in _LIBRARIES.items():
        names = cases["case"][cases["library"] == library].tolist()
        if is_whole and names:
            print("\n".join(f"  {name}" for name in names))
        else:
            some = f"{len(names)}, such as {names[0]}" if names else "install the extra `cases`"
            print(_wrapped(f"{library}:…", f"{title}: {some}", 16))
    if not is_whole:
        print("  `ftrsim list --only cases` names them all, and `ftrsim list CASE` what one holds.")


def _show_catalogue(results: Results, only: str | None) -> None:
    if only in (None, "cases"):
        _show_cases(results["cases"], is_whole=only == "cases")
    if only in (None, "options"):
        print("\nPresets and other groups, for GROUP=OPTION, the default first:")
        for group, options, meaning in results["options"].to_numpy():
            print(_wrapped(group, f"{options.replace(' ', ' | ')}. {meaning}", 16))
    if only in (None, "strategies"):
        print("\nStrategies, for agents.NAME._target_=ftrsim.agents.CLASS, with their settings:")
        for name, purpose, settings in results["strategies"].to_numpy():
            print(_wrapped(name.rpartition(".")[2], purpose, 21))
            print(_wrapped("", settings, 21))


def _show_names(name: str, table: pd.DataFrame) -> None:
    """Rich would take many seconds over a large case's rows."""
    print(f"\n{name.capitalize()}: {len(table):,}")
    rows = [list(table), *printable_cells(table)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [">" if table[column].dtype.kind in "if" else "<" for column in table]
    for row in rows if len(table) else ():
        print("  " + "  ".join(map(format, row, map("{}{}".format, sides, widths))).rstrip())


def _show_case(results: Results, only: str | None) -> None:
    print(printable(results.summary["case"]))
    for name in CASE_TABLES:
        table = results[name]
        if only == name or (only is None and name != "points" and len(table)):
            _show_names(name, table)
    if only is None:
        _show_names("pricing points besides the buses", results["points"].query("kind != 'bus'"))


def main(arguments: Sequence[str]) -> None:
    parser = Parser("list", list_names.__doc__)
    parser.add_argument("case", metavar="CASE", nargs="?", help=CASE_HELP)
    parser.add_argument("--only", choices=CATALOGUE_TABLES + CASE_TABLES, help="print one table")
    parser.add_argument("--hubs", metavar="FILE", help="hubs and zones: hub, bus [, weight]")
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="write the tables here as CSV files, with what scenario.fill would supply",
    )
    given = parser.parse_with_read_options(arguments)
    only, out = given.pop("only", None), given.pop("out", None)
    if only and (only in CASE_TABLES) != ("case" in given):
        raise InputError(
            f"--only {only} " + ("takes no CASE" if "case" in given else "needs a CASE")
        )
    results = list_names(**given, fill=bool(out))
    if out:
        results.save(out)
    show = _show_case if "case" in given else _show_catalogue
    show(results, only)
    if filled := [name for name in FILLED_TABLES if name in results.tables]:
        print("\nWhat scenario.fill supplies:")
        for note in results.summary["assumed"]:
            print(_wrapped("-", printable(note), 4))
        keys = [f"scenario.{name}={Path(out) / name}.csv" for name in filled]
        command = shlex.join([f"scenario.case={given['case']}", "scenario.fill=true", *keys])
        print(f"\nEdit any of these tables, and give it back:\n  ftrsim run {printable(command)}")
