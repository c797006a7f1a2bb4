"""What a market must stay secure against: contingencies and interface limits."""

from dataclasses import dataclass

import numpy as np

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


def single_outages(network: Network) -> tuple[Contingency, ...]:
    """Return one contingency per branch in service, named after the branch."""
    branches = network.branches
    return tuple(
        Contingency(branches.id[k], (int(k),)) for k in np.flatnonzero(branches.in_service)
    )
