"""Progress bars and tables for the terminal. Users' text is never read as markup."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from statistics import median_low
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from ...markets.auction.progress import listening
from ..cache.folder import used_bytes
from ..config.schema import MarketConfig
from ..printable import printable
from .layout import term
from .number_formats import are_figures, cell, cells, counted

_QUIET_SECONDS = 10
_LOGGED_SECONDS = 30  # between the lines of a long run whose output is piped
_SILENT_SECONDS = 60
_PACE_SECONDS = 600  # the time left goes by the pace over so long
_WIDTH_WHEN_PIPED = 200
_RENAMED = """paid unpaid replications per_dollar_paid ci_low ci_high fully_funded_ci_low
difference_ci_low difference_ci_high""".split()


class _LoggedProgress:
    """A line now and then, for a log. The pace counts from the first step's end, since that step
    includes the set-up, and is a median, since an annual auction comes but once."""

    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._said_at = time.monotonic()
        self._mark: tuple[float, int] | None = None  # a time, and what was done by then
        self._paces: deque[float] = deque(maxlen=_PACE_SECONDS // _LOGGED_SECONDS)

    def say(self, news: str, after_seconds: float = _LOGGED_SECONDS) -> bool:
        """Write a line if one is due, and return whether it was."""
        is_due = time.monotonic() - self._said_at >= after_seconds
        if is_due:
            self._said_at = time.monotonic()
            line = f"{self._done:,} of {self._total:,} {self._label}; {news}"
            print(line, file=sys.stderr, flush=True)
        return is_due

    @contextmanager
    def breaking_silence(self) -> Iterator[None]:
        """One step, such as a year's forward runs, can take minutes."""
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(_SILENT_SECONDS / 10):
                self.say("still at a long step", _SILENT_SECONDS)

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def advance(self, count: int) -> None:
        self._done += count
        now = time.monotonic()
        if not count or self._done >= self._total:
            return
        if self._mark is None:
            self._mark = now, self._done
            self.say("too soon to tell the time left")
            return
        pace = (now - self._mark[0]) / (self._done - self._mark[1])
        minutes = (self._total - self._done) * median_low([*self._paces, pace]) / 60
        left = f"about {round(minutes):,}" if minutes > 1 else "under 1"
        if self.say(f"{left} min left"):
            self._mark = now, self._done
            self._paces.append(pace)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    console = Console(stderr=True)
    if not console.is_terminal:
        log = _LoggedProgress(label, total)
        with log.breaking_silence(), listening(log.say):
            yield log.advance
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, speed_estimate_period=_PACE_SECONDS
    ) as bar:
        task = bar.add_task(label, total=total)
        with listening(lambda line: bar.update(task, description=line)):
            yield lambda done: bar.update(task, advance=done, description=label)


@contextmanager
def auction_progress() -> Iterator[None]:
    """Show a long auction's rounds: on one line of a terminal, or a line now and then in a log."""
    console = Console(stderr=True, markup=False, highlight=False)
    due = time.monotonic() + _QUIET_SECONDS

    def show(line: str) -> None:
        nonlocal due
        status.update(line)
        if not console.is_terminal and time.monotonic() >= due:
            due = time.monotonic() + _QUIET_SECONDS
            console.print(line)

    with console.status("auction") as status, listening(show):
        yield


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _WIDTH_WHEN_PIPED
    return console


def say(text: str) -> None:
    """Print one line, after a blank one if the text opens with a line's end."""
    line = text.removeprefix("\n")
    _console().print(text[: len(text) - len(line)] + printable(line), soft_wrap=True)


def say_findings(findings: Iterable[str]) -> None:
    for number, finding in enumerate(findings):
        say("\n" * bool(number) + finding)


def _heading(name: str) -> str:
    """A column keeps its stored name, unless the reports have another word for the thing."""
    if name in _RENAMED:
        return term(name).heading
    return name if "." in name else name.replace("_", " ")


def printable_cells(frame: pd.DataFrame) -> list[list[str]]:
    return [[printable(text) for text in row] for row in cells(frame)]


def show_table(
    frame: pd.DataFrame, title: str = "", most: int = 40, is_verbatim: bool = False
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    rows = printable_cells(frame.head(most))
    for name, is_figure in zip(map(str, frame), are_figures(rows, frame.shape[1]), strict=True):
        heading = name if is_verbatim else _heading(name)
        table.add_column(
            printable(heading), justify="right" if is_figure else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    say(f"\n{title}" if title else "")
    _console().print(table)
    if len(frame) > most:
        say(f"and {len(frame) - most:,} more rows")


def show_figures(summary: Mapping[str, Any], *keys: str) -> None:
    for key in keys:
        say(f"{_heading(key):<20}{cell(key, summary[key]):>16}")


def say_failures(summary: Mapping[str, Any]) -> None:
    if summary["failed"]:
        say(
            f"\n{counted(summary['failed'], 'world')} failed, and these figures leave that out; "
            "failures.csv has each one's error and how to replay it."
        )


def say_notes(notes: Iterable[str]) -> None:
    for number, note in enumerate(notes):
        say("\n" * (not number) + f"Note: {note}")


def say_cache_use(config: MarketConfig) -> None:
    """A cluster's workers have folders of their own, which cannot be seen from here."""
    if config.cache_dir and not getattr(config, "scheduler", None):
        used_mb = used_bytes(config.cache_dir) / 1e6
        limit = f"{config.cache_limit_gb:g} GB"
        say(f"The cache in {config.cache_dir} holds {used_mb:,.1f} MB, and may hold {limit}.")
