"""Every right's payment in every world, kept on disk so that memory does not grow with both."""

import base64
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from ....markets.columns import Floats, Ints

_NUMBER = np.dtype("<f8")
_BLOCK_BYTES = 4_000_000


def as_text(numbers: Floats) -> str:
    """For a checkpoint. As JSON's own numbers, they would take longer than a small world."""
    return base64.b64encode(numbers.astype(_NUMBER).tobytes()).decode()


class PaymentsByWorld(ExitStack):
    """Worlds by rights, in $ per MW. Use it in a `with` block."""

    def __init__(self, rights: int) -> None:
        super().__init__()
        self._file = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._rights = rights
        self.worlds = 0

    def add(self, text: str) -> None:
        self._file.write(base64.b64decode(text))
        self.worlds += 1

    def rows(self, rights: Ints) -> Iterator[Floats]:
        """Yield these rights' payments, world by world."""
        first, last = (int(rights.min()), int(rights.max())) if len(rights) else (0, -1)
        for world in range(self.worlds):
            self._file.seek((world * self._rights + first) * _NUMBER.itemsize)
            content = self._file.read((last + 1 - first) * _NUMBER.itemsize)
            yield np.frombuffer(content, _NUMBER)[rights - first]

    def blocks(self) -> Iterator[tuple[Ints, Floats]]:
        """Yield some rights at a time, with all their worlds."""
        step = max(1, _BLOCK_BYTES // (self.worlds * _NUMBER.itemsize))
        for first in range(0, self._rights, step):
            rights = np.arange(first, min(first + step, self._rights))
            yield rights, np.array(list(self.rows(rights)))
