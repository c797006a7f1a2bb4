"""Makes Ctrl-C end the work, whichever library is running.

Python raises KeyboardInterrupt in whatever code runs next. CasADi catches it and reports a failed
solve; other libraries turn it into errors of their own. So the signal is noted as it arrives, and
raised again when the watched block ends.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType


@dataclass
class Interrupt:
    has_come: bool = False


@contextmanager
def interruptible(is_deferred: bool = False) -> Iterator[Interrupt]:
    """Raise Ctrl-C from a block. With `is_deferred` it runs on, and may read `has_come`."""
    interrupt = Interrupt()
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield interrupt  # no signal reaches Python here
        return

    def note(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            interrupt.has_come = True
            if not is_deferred:
                raise

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupt
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupt.has_come:
            raise KeyboardInterrupt from None
