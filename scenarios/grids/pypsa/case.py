"""A PyPSA network as a case: what `optimize` would clear, given the first snapshot alone."""

from pathlib import Path
from typing import Any

import numpy as np

from ....markets.columns import Floats
from ....markets.errors import InputError, name_some
from ....markets.grid.network import Links, Network
from ....markets.offers import Generators
from ...files.limits import MAX_BUSES, check_count
from ...files.text import ReadOptions
from ...scenario import Case, not_modelled
from ..matpower.case import UNLIMITED_MW
from ..matpower.costs import offers_from_rows, piecewise_row, polynomial_row
from . import grid, left_out
from .components import PypsaTables, from_csv_folder, from_netcdf, from_object
from .unit_rules import unit_rules


def ranges_mw(n: PypsaTables, table: str) -> tuple[Floats, Floats]:
    """Return snapshots by names of the least and the most dispatch. A committable unit whose
    minimum is above its maximum is off."""
    capacity = n.numbers(table, "p_nom", 0).clip(max=UNLIMITED_MW)
    low = capacity * n.by_snapshot(table, "p_min_pu", 0)
    high = capacity * n.by_snapshot(table, "p_max_pu", 1)
    fixed = n.by_snapshot(table, "p_set", np.nan, n.heeds_static("p_set"))
    low, high = (np.where(np.isnan(fixed), mw, fixed) for mw in np.broadcast_arrays(low, high))
    is_crossed = low > high + 1e-9
    is_off = is_crossed & (n.numbers(table, "committable", 0) > 0)
    if len(
        crossed := n.names(table)[(is_crossed & ~is_off).any(axis=0) & grid.is_active(n, table)]
    ):
        raise InputError(f"{n.source}: the minimum of {name_some(crossed)} is above its maximum")
    return np.minimum(low, high) * ~is_off, high * ~is_off


def injections_mw(n: PypsaTables) -> tuple[Floats, Floats]:
    """Return the generators' ranges. `sign` turns dispatch into injection."""
    sign = n.numbers("generators", "sign", 1)
    low, high = np.sort(sign * np.array(ranges_mw(n, "generators")), axis=0)
    return low, high


def _links(n: PypsaTables) -> Links:
    low, high = (mw[0] for mw in ranges_mw(n, "links"))
    return Links.of(
        id=n.names("links"),
        from_bus=grid.bus_of(n, "links", "bus0"),
        to_bus=grid.bus_of(n, "links", "bus1"),
        min_mw=low,
        max_mw=high,
        loss_share=1 - n.numbers("links", "efficiency", 1),
        in_service=grid.is_active(n, "links"),
        price=n.numbers("links", "marginal_cost", 0),
    )


def _generators(n: PypsaTables, low: Floats, high: Floats) -> tuple[Generators, list[list[float]]]:
    """Return the units, and a MATPOWER cost row for each."""
    table = "generators"
    sign = n.numbers(table, "sign", 1)
    low, high = low.copy(), high.copy()
    per_mw = 1 / np.where(sign != 0, sign, 1)
    quadratic = n.numbers(table, "marginal_cost_quadratic", 0) * per_mw**2
    price = n.numbers(table, "marginal_cost", 0) * per_mw
    costs = [
        polynomial_row(a, b, 0) for a, b in zip(quadratic.tolist(), price.tolist(), strict=True)
    ]
    capacity = n.numbers(table, "p_nom", 0)
    for name, curve in n.piecewise.get((table, "marginal_cost"), {}).items():
        k = n.names(table).get_loc(name)
        mw = curve[:, 0] * capacity[k]  # each price holds up to its own breakpoint
        dollars = np.append(0, (np.diff(mw) * curve[1:, 1]).cumsum())
        costs[k] = piecewise_row(sign[k] * mw, dollars)
        ends = np.sort(sign[k] * mw[[0, -1]])
        low[k], high[k] = np.clip([low[k], high[k]], *ends)
    units = Generators.of(
        id=n.names(table),
        bus=grid.bus_of(n, table),
        min_mw=low,
        max_mw=high,
        fuel=[carrier.lower() for carrier in n.text(table, "carrier")],
        in_service=grid.is_active(n, table),
    )
    return units, costs


def _charging(n: PypsaTables) -> Generators:
    table = "storage_units"
    capacity = n.numbers(table, "p_nom", 0)
    headroom_mw = (
        capacity
        * n.numbers(table, "max_hours", 1)
        / n.numbers(table, "efficiency_store", 1).clip(1e-9)
    )
    return Generators.of(
        id=[f"storage {name}" for name in n.names(table)],
        bus=grid.bus_of(n, table),
        min_mw=np.maximum(capacity * n.numbers(table, "p_min_pu", -1), -headroom_mw).clip(max=0),
        max_mw=0.0,
        min_mvar=0.0,
        max_mvar=0.0,
        fuel="storage",
    ).take(grid.is_active(n, table))


def case_of(n: PypsaTables, low_mw: Floats, high_mw: Floats) -> Case:
    """`low_mw` and `high_mw` are the generators' ranges."""
    if not len(n.names("buses")):
        raise InputError(f"{n.source} has no buses")
    check_count(n.source, len(n.names("buses")), MAX_BUSES, "buses")
    network = Network(grid.buses(n), grid.branches(n), _links(n), base_mva=grid.BASE_MVA)
    generators, costs = _generators(n, low_mw, high_mw)
    charging = _charging(n)
    costs += [polynomial_row(0, 0, 0)] * len(charging)
    offers, cost_problem = offers_from_rows(
        Generators.concat([generators, charging]), costs, n.source
    )

    of_prices, of_ac = left_out.of_prices(n), left_out.of_ac(n)
    of_commitment, hourly = left_out.of_commitment(n, low_mw < 0), left_out.of_single_hours(n)
    notes = [f"not represented: {what}" for what in (*of_prices, *of_commitment)]
    notes += [f"not represented in AC: {what}" for what in of_ac]
    if unknown := left_out.unknown(n):
        notes.append(f"not part of a PyPSA 1.4 network, and left out: {'; '.join(unknown)}")
    if network.buses.shunt_mw.any():
        notes.append("shunts' conductance is load, as in PyPSA's `lpf` and not in its `optimize`")
    rules = unit_rules(n, offers.generators)
    hourly_notes, commitment_notes = [], []
    if len(ramping := rules.id[np.minimum(rules.ramp_up_mw, rules.ramp_down_mw) < np.inf]):
        hourly_notes.append(f"ramp limits act only with commitment: {name_some(ramping, 3)}")
    if len(charging):
        hourly_notes.append(
            f"without commitment, storage can only charge: {name_some(charging.id, 3)}"
        )
    if len(cyclic := rules.id[rules.is_store & np.isnan(rules.initial_mwh)]):
        commitment_notes.append(f"cyclic storage starts and ends half full: {name_some(cyclic, 3)}")
    unrated = network.branches.id[network.branches.in_service & (network.branches.rating_mw == 0)]
    if len(unrated):
        notes.append(f"with an s_nom of 0, these may carry nothing: {name_some(unrated, 3)}")
    if n.snapshots > 1 and n.clock.empty:
        notes.append(f"only the first of {n.snapshots:,} snapshots is read; a run takes them all")
    if n.period is not None:
        notes.append(f"only what is in service in investment period {n.period:g} is read")
    return Case(
        name=n.name,
        network=network,
        offers=offers,
        cost_problem=cost_problem or not_modelled(n.source, of_prices),
        notes=(*notes, *hourly_notes),
        ac_problem=not_modelled(n.source, of_ac),
        unit_rules=rules,
        hourly_problem=f"{n.source} has {'; '.join(hourly)}" if hourly else "",
        commitment_problem=not_modelled(n.source, of_commitment),
        hourly_notes=tuple(hourly_notes),
        commitment_notes=tuple(commitment_notes),
    )


def _case(n: PypsaTables) -> Case:
    return case_of(n, *(mw[0] for mw in injections_mw(n)))


def read_pypsa(network: Any) -> Case:
    return _case(from_object(network))


def read_pypsa_netcdf(path: Path, options: ReadOptions) -> Case:
    return _case(from_netcdf(path))


def read_pypsa_folder(path: Path, options: ReadOptions) -> Case:
    return _case(from_csv_folder(path, options))
