"""Random streams. Each derives from (seed, replication, name), so none disturbs another."""

import hashlib
from dataclasses import dataclass

import numpy as np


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
