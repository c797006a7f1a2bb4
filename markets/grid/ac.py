"""AC flows and loss factors at given voltages, in per unit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ..columns import Bools, Floats, Ints
from .islands import find_islands, island_references
from .network import TIE_REACTANCE, GridState, Network

Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Admittances:
    """Each branch as a two-port. Its two ends are rows: all from ends, then all to ends.

    The current into an end is self_admittance × its voltage + mutual × the far end's.
    """

    network: Network
    state: GridState
    near: Ints
    far: Ints
    self_admittance: Complexes
    mutual: Complexes
    island: Ints
    references: Ints

    @classmethod
    def of(cls, network: Network, state: GridState) -> "Admittances":
        branches = state.branches(network)
        live = branches.in_service
        impedance = branches.resistance + 1j * branches.reactance
        series = live / np.where(impedance == 0, 1j * TIE_REACTANCE, impedance)
        total = series + 0.5j * branches.charging * live
        ratio = branches.tap * np.exp(1j * np.radians(branches.shift_deg))
        island = find_islands(len(network.buses), branches.from_bus[live], branches.to_bus[live])
        return cls(
            network,
            state,
            near=np.concatenate([branches.from_bus, branches.to_bus]),
            far=np.concatenate([branches.to_bus, branches.from_bus]),
            self_admittance=np.concatenate([total / branches.tap**2, total]),
            mutual=np.concatenate([-series / ratio.conj(), -series / ratio]),
            island=island,
            references=island_references(island, network.buses.is_reference),
        )

    def flows(self, voltage: Complexes) -> Complexes:
        """Return the power into each end."""
        near = voltage[self.near]
        return near * (self.self_admittance * near + self.mutual * voltage[self.far]).conj()

    def delivery_factors(self, voltage: Complexes, holds_voltage: Bools) -> Floats:
        """Return the MW that reach each island's reference per MW injected at each bus.

        Other real injections stay put, as does reactive power wherever voltage is not held.
        """
        buses = self.network.buses
        near = self.near
        far = self.far
        n = len(buses)
        size = np.abs(voltage)
        shunt = (buses.shunt_mw - 1j * buses.shunt_mvar) / self.network.base_mva
        across = voltage[near] * (self.mutual * voltage[far]).conj()
        # Slopes of each bus's complex injection in angles (first n) and log-voltages (last n).
        rows = np.concatenate([near, near, near, near, np.arange(n)])
        columns = np.concatenate([near, far, n + near, n + far, n + np.arange(n)])
        direct = 2 * size[near] ** 2 * self.self_admittance.conj()
        slopes = np.concatenate(
            [1j * across, -1j * across, direct + across, across, 2 * size**2 * shunt]
        )
        rows, columns = np.concatenate([rows, n + rows]), np.tile(columns, 2)
        slopes = np.concatenate([slopes.real, slopes.imag])
        is_free = np.concatenate([np.ones(n, dtype=bool), ~holds_voltage])
        is_free[self.references] = False
        is_held = np.bincount(self.island, holds_voltage) > 0
        is_free[n + self.references[~is_held]] = False
        # One equation per free variable: the weighted injections do not move with it.
        kept = is_free[columns]
        pinned = np.flatnonzero(~is_free)
        entries = np.append(slopes[kept], np.ones(len(pinned)))
        places = np.append(columns[kept], pinned), np.append(rows[kept], pinned)
        right = np.zeros(2 * n)
        right[self.references] = 1
        return splu(sparse.csc_array((entries, places), shape=(2 * n, 2 * n))).solve(right)[:n]
