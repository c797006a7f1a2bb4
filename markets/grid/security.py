"""What a market must stay secure against: contingencies and interface limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..columns import Ints
from .network import Network


@dataclass(frozen=True)
class Contingency:
    """Branches (positions) that are lost together."""

    name: str
    branches: tuple[int, ...]


@dataclass(frozen=True)
class Interface:
    """A base-case limit on a weighted sum of branch flows."""

    name: str
    branches: tuple[int, ...]
    weights: tuple[float, ...]
    min_mw: float = -np.inf
    max_mw: float = np.inf


@dataclass(frozen=True)
class Security:
    """One set serves auctions and the day-ahead market alike."""

    contingencies: tuple[Contingency, ...] = ()
    interfaces: tuple[Interface, ...] = ()

    @cached_property
    def outages(self) -> dict[int, tuple[int, ...]]:
        """By contingency: its branches, each once."""
        listed = enumerate(self.contingencies)
        return {c: tuple(dict.fromkeys(each.branches)) for c, each in listed if each.branches}

    @cached_property
    def _members(self) -> Ints:
        pairs = [(c, branch) for c, branches in self.outages.items() for branch in branches]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)

    def touching(self, branches: Ints) -> list[int]:
        """Return the contingencies that take out any of these branches."""
        contingency, branch = self._members.T
        return np.unique(contingency[np.isin(branch, branches)]).tolist()


def single_outages(network: Network) -> tuple[Contingency, ...]:
    """Return one contingency per branch in service, named after the branch."""
    branches = network.branches
    return tuple(
        Contingency(branches.id[k], (int(k),)) for k in np.flatnonzero(branches.in_service)
    )
