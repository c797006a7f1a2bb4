"""How a long auction tells of its progress, to whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

Listener = Callable[[str], object]  # is told a line
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_rounding_pass: ContextVar[int] = ContextVar("rounding_pass", default=0)


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


listening = partial(_setting, _listener)  # with listening(listener): ...
rounding_pass = partial(_setting, _rounding_pass)


def report(number: int, rows: int, gap: float | None) -> None:
    """Tell the solver's round, the limits that it holds, and its relative gap if it knows one."""
    if listener := _listener.get():
        stage = f"solver's round {number}" if number else "estimating prices"
        if passes := _rounding_pass.get():
            stage = f"rounding pass {passes}, {stage}"
        listener(f"auction: {stage}, {rows:,} limits" + ("" if gap is None else f", gap {gap:.1e}"))


def report_world(number: int, worlds: int) -> None:
    if listener := _listener.get():
        listener(f"auction: clearing the ISO's world {number + 1:,} of {worlds:,}")
