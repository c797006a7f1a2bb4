"""Random streams. Each derives from (seed, replication, name), so none disturbs another."""

import hashlib
from dataclasses import dataclass

import numpy as np

from ...markets.columns import Floats


@dataclass(frozen=True)
class Streams:
    seed: int
    replication: int
    prefix: str = ""

    def __call__(self, name: str) -> np.random.Generator:
        digest = hashlib.sha256(f"{self.seed}/{self.replication}/{self.prefix}{name}".encode())
        return np.random.default_rng(int.from_bytes(digest.digest()))

    def under(self, prefix: str) -> "Streams":
        return Streams(self.seed, self.replication, f"{self.prefix}{prefix}/")


def wandering(memory_hours: float, hours: int, series: int, random: np.random.Generator) -> Floats:
    """Return hours by series of standard normal AR(1) paths."""
    keep = np.exp(-1 / memory_hours)
    path = random.standard_normal((hours, series))
    path[1:] *= np.sqrt(1 - keep**2)
    for lag in 2 ** np.arange(int(hours).bit_length()):  # the recursion, by doubling
        path[lag:] += keep**lag * path[:-lag]
    return path
