"""The grid as its owner describes it. Ids are text; other references to buses are positions."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..brief import Brief
from ..columns import Bools, Columns, Floats, Ints, Labels, column
from .islands import find_islands

# A bus tie, whose reactance is zero, gets this much in per unit. That keeps its buses, its rating
# and its flow, and is a hundredth of what PSS/E takes for no impedance at all.
TIE_REACTANCE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Buses(Columns):
    """Buses with their nominal load. Shunts are MW drawn and MVAr injected at 1 pu."""

    id: Labels = column(str)
    area: Labels = column(str, "1")
    load_mw: Floats = column(float, 0.0)
    load_mvar: Floats = column(float, 0.0)
    shunt_mw: Floats = column(float, 0.0)
    shunt_mvar: Floats = column(float, 0.0)
    min_voltage_pu: Floats = column(float, 0.9)
    max_voltage_pu: Floats = column(float, 1.1)
    is_reference: Bools = column(bool, False)
    longitude: Floats = column(float, np.nan)
    latitude: Floats = column(float, np.nan)
    is_biddable: Bools = column(bool, True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Branches(Columns):
    """Lines and transformers in MATPOWER's pi model, per unit. An absent limit is infinite."""

    id: Labels = column(str)
    from_bus: Ints = column(np.int64)
    to_bus: Ints = column(np.int64)
    reactance: Floats = column(float)
    resistance: Floats = column(float, 0.0)
    charging: Floats = column(float, 0.0)
    tap: Floats = column(float, 1.0)
    shift_deg: Floats = column(float, 0.0)
    rating_mw: Floats = column(float, np.inf)
    # The limit after a contingency; NaN means the same as `rating_mw`.
    emergency_mw: Floats = column(float, np.nan)
    rating_b_mw: Floats = column(float, np.nan)  # the case's second rating, which may stand in
    min_angle_deg: Floats = column(float, -np.inf)
    max_angle_deg: Floats = column(float, np.inf)
    in_service: Bools = column(bool, True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Links(Columns):
    """HVDC links. Sending P MW delivers P − loss_mw − loss_share × P, as in MATPOWER."""

    id: Labels = column(str)
    from_bus: Ints = column(np.int64)
    to_bus: Ints = column(np.int64)
    min_mw: Floats = column(float)
    max_mw: Floats = column(float)
    loss_mw: Floats = column(float, 0.0)
    loss_share: Floats = column(float, 0.0)
    from_min_mvar: Floats = column(float, 0.0)
    from_max_mvar: Floats = column(float, 0.0)
    to_min_mvar: Floats = column(float, 0.0)
    to_max_mvar: Floats = column(float, 0.0)
    in_service: Bools = column(bool, True)
    price: Floats = column(float, 0.0)  # $/MWh sent


@dataclass(frozen=True, eq=False, kw_only=True)
class Hubs(Columns):
    """Hubs and zones, one row per member bus. Each hub's weights are scaled to sum to 1."""

    hub: Labels = column(str)
    bus: Ints = column(np.int64)
    weight: Floats = column(float, 1.0)


@dataclass(frozen=True, eq=False)
class Network(Brief):
    """A grid. Its tables are frozen columns of arrays, which refer to buses by position.

    Attributes:
        buses: `id`, `area`, `load_mw`, and voltage limits per unit.
        branches: `id`, `from_bus`, `to_bus`, `rating_mw`, `emergency_mw`; impedances per unit.
        links: HVDC links, with `min_mw` and `max_mw`.
        hubs: A row for each bus of a hub or zone, with its `weight`.
        base_mva: The base of the per-unit values, in MVA.
        susceptance: The DC model: 1/(x·tap) with phase shifts, or x/(r²+x²) without.
    """

    buses: Buses
    branches: Branches
    links: Links = field(default_factory=Links.empty)
    hubs: Hubs = field(default_factory=Hubs.empty)
    base_mva: float = 100.0
    susceptance: Literal["matpower", "series"] = "matpower"

    def _headline(self) -> str:
        return f"Network of {len(self.buses):,} buses and {len(self.branches):,} branches"

    @cached_property
    def points(self) -> pd.Index:
        """The names of the pricing points: every bus in order, then every hub."""
        return pd.Index([*self.buses.id, *dict.fromkeys(self.hubs.hub)], dtype=object)

    @cached_property
    def is_biddable(self) -> Bools:
        """By pricing point: bids may name it. They may name any hub or zone."""
        return np.pad(
            self.buses.is_biddable, (0, len(self.points) - len(self.buses)), constant_values=True
        )

    @cached_property
    def point_weights(self) -> sparse.csr_array:
        """Points by buses: how a MW at each pricing point is spread over the buses."""
        n = len(self.buses)
        hubs = self.hubs
        point = np.concatenate([np.arange(n), self.points.get_indexer(hubs.hub)])
        bus = np.concatenate([np.arange(n), hubs.bus])
        weight = np.concatenate([np.ones(n), hubs.weight])
        weight /= np.bincount(point, weight)[point]
        return sparse.csr_array((weight, (point, bus)), shape=(len(self.points), n))

    @cached_property
    def island(self) -> Ints:
        """Each bus's island when nothing is out."""
        live = self.branches.take(self.branches.in_service)
        return find_islands(len(self.buses), live.from_bus, live.to_bus)

    def _island_shares(self, island: Ints) -> sparse.csr_array:
        members = sparse.csr_array((np.ones(len(island)), island, np.arange(len(island) + 1)))
        return self.point_weights @ members

    def separates(self, source: Ints, sink: Ints, island: Ints | None = None) -> Bools:
        """Say which paths between pricing points would move power from one island to another."""
        island = self.island if island is None else island
        if not island.any():
            return np.zeros(len(source), dtype=bool)
        shares = self._island_shares(island)
        return abs(shares[source] - shares[sink]).sum(axis=1) > 1e-9

    def at_points(self, by_bus: Floats) -> Floats:
        """Extend prices or shift factors (buses on the last axis) to all pricing points."""
        return (self.point_weights @ by_bus.T).T if len(self.hubs) else by_bus


@dataclass(frozen=True)
class GridState:
    """How the grid differs from its description for a while. Hashable, so it can key a cache.

    Branches and links are positions. A scale is a sorted pair (branch, factor).
    """

    branches_out: tuple[int, ...] = ()
    links_out: tuple[int, ...] = ()
    reactance_scale: tuple[tuple[int, float], ...] = ()
    rating_scale: tuple[tuple[int, float], ...] = ()
    link_scale: tuple[tuple[int, float], ...] = ()  # of a link's range of MW
    rating_factor: float = 1.0  # on every branch

    def branches(self, network: Network) -> Branches:
        """Return the network's branches as they stand in this state."""
        branches = network.branches
        reactance, rating = np.ones((2, len(branches)))
        for scale, changes in ((reactance, self.reactance_scale), (rating, self.rating_scale)):
            for branch, factor in changes:
                scale[branch] *= factor
        rating *= self.rating_factor
        in_service = branches.in_service.copy()
        in_service[list(self.branches_out)] = False
        emergency = np.where(
            np.isnan(branches.emergency_mw), branches.rating_mw, branches.emergency_mw
        )
        return branches.changed(
            reactance=branches.reactance * reactance,
            rating_mw=branches.rating_mw * rating,
            emergency_mw=emergency * rating,
            in_service=in_service,
        )

    def links_in_service(self, network: Network) -> Bools:
        in_service = network.links.in_service.copy()
        in_service[list(self.links_out)] = False
        return in_service


def grid_of_points(network: Network) -> Ints:
    """Number the pricing points, so that two have one number if a path can join them."""
    shares = network._island_shares(network.island).toarray().round(9)
    return np.unique(shares, axis=0, return_inverse=True)[1].ravel()
