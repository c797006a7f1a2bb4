"""How a long auction tells of its progress, to whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Is told the solver's round, the limits that it holds, and its relative gap, if it knows one yet.
Listener = Callable[[int, int, float | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(number: int, rows: int, gap: float | None) -> None:
    if listener := _listener.get():
        listener(number, rows, gap)
