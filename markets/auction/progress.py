"""How a long auction tells of its progress, to whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Is told the solver's round, the limits that it holds, its relative gap, if it knows one yet, and
# the pass of rounding, which is 0 until the prices are set.
Listener = Callable[[int, int, float | None, int], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_rounding_pass: ContextVar[int] = ContextVar("rounding_pass", default=0)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def rounding_pass(number: int) -> Iterator[None]:
    token = _rounding_pass.set(number)
    try:
        yield
    finally:
        _rounding_pass.reset(token)


def report(number: int, rows: int, gap: float | None) -> None:
    if listener := _listener.get():
        listener(number, rows, gap, _rounding_pass.get())
