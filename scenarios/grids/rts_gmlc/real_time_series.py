"""The real-time series that a folder's pointers name, as errors of its day-ahead ones.

RTS-GMLC's own real-time load is 2.9% below its day-ahead load, its wind 4% and its sun 5%. A
virtual bid would win on that alone, so its series are scaled to their day-ahead energy.
"""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ....markets.columns import Floats, Ints
from ....markets.errors import InputError
from ...scenario import FIVE_MINUTES, Profile, SeriesErrors
from ...tables.table import Table
from .series import DayAheadSeries, pointer_kinds
from .series_files import TIMEZONE, SeriesFile, data_path, pointed_values

log = logging.getLogger(__name__)

_NOTABLE_BIAS = 0.01
_SCALINGS = 8  # each makes up for what the last one cut off at the series' peak


def _with_energy(actual: Floats, forecast: Floats, group: Ints, peak_mw: float) -> Floats:
    """Scale hours by intervals so that each group of hours has its forecast's energy."""
    for _ in range(_SCALINGS):
        wanted, found = (np.bincount(group, mw) for mw in (forecast, actual.mean(axis=1)))
        factor = np.divide(wanted, found, np.ones(len(found)), where=found != 0)
        actual = np.minimum(actual * factor[group, None], peak_mw)
    return actual


def _with_errors(
    day_ahead: DayAheadSeries, profile: Profile, pointers: Table, is_load: bool, removes_bias: bool
) -> Profile:
    """A series without a real-time twin has no errors here."""
    names, full_mw = day_ahead.load_names if is_load else day_ahead.unit_names
    place = pd.Index(names).get_indexer(pointers.ids("Object"))
    pointers, place = pointers.where(place >= 0), place[place >= 0]
    if not len(place):
        return profile
    times = day_ahead.times
    month = times.tz_convert(TIMEZONE).month.to_numpy()
    errors = np.zeros((len(times), FIVE_MINUTES, len(place)), dtype=np.float32)
    paths = pointers.text("Data File")
    for path in dict.fromkeys(paths):
        file = SeriesFile(
            pointers.where(paths == path),
            data_path(day_ahead.folder, path),
            day_ahead.period_seconds.get("REAL_TIME", 0),
            finer_seconds=3600 // FIVE_MINUTES,
        )
        if len(times.difference(file.times)):
            raise InputError(
                f"{file.table.path} lacks hours that the day-ahead series have; "
                "events.forecast_error.series=false does without it"
            )
        for k in np.flatnonzero(paths == path).tolist():
            actual = pointed_values(
                pointers, k, file, times, full_mw[place[k]], is_load, FIVE_MINUTES
            )
            forecast = profile.series[:, place[k]]
            if removes_bias and is_load:
                actual = _with_energy(actual, forecast, month, np.inf)
            elif removes_bias:  # a windy month is an error of the forecast, and stays
                peak_mw = max(full_mw[place[k]], forecast.max())
                actual = _with_energy(actual, forecast, 0 * month, peak_mw)
            errors[:, :, k] = actual - forecast[:, None]
    total = profile.series[:, place].mean(axis=0).sum()
    if total and abs(bias := errors.mean(axis=(0, 1), dtype=float).sum() / total) > _NOTABLE_BIAS:
        what = "load" if is_load else "availability"
        log.warning(
            "%s: real-time %s is %+.1f%% off its forecast, so virtual bids can win on that alone",
            pointers.path,
            what,
            100 * bias,
        )
    weights = sparse.csr_array(profile.weights[place])
    return replace(profile, errors=SeriesErrors(errors, weights, np.arange(len(times))))


def with_real_time_series(day_ahead: DayAheadSeries, removes_bias: bool) -> tuple[Profile, Profile]:
    """Return the load and the availability."""
    pointers = day_ahead.pointers.where(day_ahead.pointers.text("Simulation") == "REAL_TIME")
    _, is_load, is_available = pointer_kinds(pointers)
    return (
        _with_errors(day_ahead, day_ahead.load, pointers.where(is_load), True, removes_bias),
        _with_errors(
            day_ahead, day_ahead.availability, pointers.where(is_available), False, removes_bias
        ),
    )
