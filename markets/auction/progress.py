"""How a long auction tells of its progress, to whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

# Is told the solver's round, the limits that it holds, its relative gap, if it knows one yet, and
# the pass of rounding, which is 0 until the prices are set.
Listener = Callable[[int, int, float | None, int], object]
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
    if listener := _listener.get():
        listener(number, rows, gap, _rounding_pass.get())
