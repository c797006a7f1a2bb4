"""A year of load, wind, sun and water for any grid: RTS-GMLC's, shifted by place."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...markets.columns import Bools, Floats, Ints, add_up, placement
from ...markets.grid.network import Network
from ..files.text import ReadOptions
from ..fuels import fuel_kinds
from ..grids.cases import rts_gmlc_folder
from ..grids.rts_gmlc.folder import RtsFolder
from ..scenario import RENEWABLES, Case, Profile, area_shares

_FIRST_DAY = pd.Timestamp("2020-01-01")
_DAYS = 366
_WIND_LAGS = (-3, -1, 1, 3)  # hours by which weather reaches the places that share a farm's series


@cache
def _shapes() -> dict[str, Floats]:
    """Return hours by series, from west to east: loads in MW, and the others as shares of
    capacity."""
    rts = RtsFolder(rts_gmlc_folder(), ReadOptions()).scenario()
    units = rts.case.offers.generators
    order = np.argsort(rts.case.network.buses.longitude[units.bus], kind="stable")
    mw = rts.availability.at(slice(None))
    wind, solar, hydro = (
        (mw[:, k] / units.max_mw[k]).clip(0, 1)
        for k in (
            order[[part in name for name in units.id[order]]]
            for part in ("_WIND_", "_PV_", "_HYDRO_")
        )
    )
    lagged = [np.roll(farm, lag) for farm in wind.T for lag in _WIND_LAGS]
    return {
        "load": rts.load.series[:, ::-1],
        "wind": np.column_stack(lagged),
        "solar": solar,
        "hydro": hydro,
    }


def _rows(times: pd.DatetimeIndex, zone: str) -> Ints:
    """Return the hour of 2020 at the same standard time, on the nearest day of the same weekday."""
    year = pd.date_range(times[0].normalize(), periods=12, freq="30D").tz_convert(zone)
    clock = times.tz_localize(None) + min(time.utcoffset() for time in year)
    day = clock.day_of_year.to_numpy() - 1
    day += (clock.day_of_week.to_numpy() - _FIRST_DAY.day_of_week - day + 3) % 7 - 3
    day += 7 * (day < 0) - 7 * (day >= _DAYS)
    return 24 * day + clock.hour.to_numpy()


def _positions(network: Network) -> Floats:
    """Return each bus's longitude or, without a map, a number that is near its neighbours'."""
    longitude, branches = network.buses.longitude, network.branches
    if np.isfinite(longitude).all() and np.ptp(longitude):
        return longitude
    graph = placement(branches.from_bus, len(longitude)).T @ placement(
        branches.to_bus, len(longitude)
    )
    return np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(graph + graph.T), True)).astype(float)


def _spread(positions: Floats) -> Floats:
    """Return where each lies among them all, from 0 up to 1."""
    distinct, rank = np.unique(positions, return_inverse=True)
    return (rank + 0.5) / len(distinct)


def filled_load(network: Network, times: pd.DatetimeIndex, zone: str) -> Profile:
    """Each area follows its own blend of three regions. In the peak hour all have the case's
    load."""
    buses = network.buses
    areas, area = np.unique(buses.area, return_inverse=True)
    total_mw = add_up(area, buses.load_mw, len(areas))
    if not (has_load := total_mw > 0).any():
        return Profile.constant(buses.load_mw, len(times))
    middle = add_up(area, _positions(network), len(areas)) / np.bincount(area)
    regions = _shapes()["load"]
    centres = (np.arange(regions.shape[1])[:, None] + 0.5) / regions.shape[1]
    shapes = regions @ (1 - 1.5 * np.abs(centres - _spread(middle[has_load]))).clip(0) ** 2
    peak = (shapes / shapes.max(axis=0) @ total_mw[has_load]).argmax()
    mw = (shapes / shapes[peak]).clip(max=1) * total_mw[has_load]
    profile = Profile.replacing(
        buses.load_mw, mw[_rows(times, zone)], area_shares(buses, areas[has_load])
    )
    return Profile(profile.fixed, profile.series, profile.weights, is_climate=True)


def follows_weather(case: Case) -> Bools:
    """By generator."""
    units = case.offers.generators
    return np.isin(fuel_kinds(units.fuel), RENEWABLES) & (units.max_mw > 0)


def filled_availability(case: Case, times: pd.DatetimeIndex, zone: str) -> Profile:
    """Units that lie close together share a series."""
    units = case.offers.generators
    kinds, position = fuel_kinds(units.fuel), _positions(case.network)[units.bus]
    series, weights = [], []
    for kind in RENEWABLES:
        shapes = _shapes()[kind]
        unit = np.flatnonzero((kinds == kind) & follows_weather(case))
        used, place = np.unique(
            (_spread(position[unit]) * shapes.shape[1]).astype(int), return_inverse=True
        )
        series.append(shapes[:, used][_rows(times, zone)])
        weights.append(
            sparse.csr_array((units.max_mw[unit], (place, unit)), (len(used), len(units)))
        )
    profile = Profile.replacing(units.max_mw, np.hstack(series), sparse.vstack(weights, "csr"))
    return Profile(profile.fixed, profile.series, profile.weights, is_climate=True)
