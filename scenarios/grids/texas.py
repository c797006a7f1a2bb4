"""The synthetic 2,000-bus Texas grid (ACTIVSg2000) with its contingencies and 2016 loads."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...markets.columns import Floats
from ...markets.grid.security import Contingency, Security
from ..files.text import ReadOptions, read_text
from ..scenario import Profile, Scenario, area_shares
from .cases import load_case, package_folder
from .matpower.matlab import read_script
from .matpower.matlab_values import CONSTANTS

TIMEZONE = "America/Chicago"
_FIRST_HOUR = pd.Timestamp("2016-01-01 06:00", tz="UTC")  # midnight in Texas


def _change_table(path: Path) -> Floats:
    """Columns: label, probability, table, row, column, kind of change, new value."""
    return read_script(str(path), read_text(path, ReadOptions())).values["chgtab"]


def texas_scenario() -> Scenario:
    data = package_folder("matpower") / "data"
    case = load_case("matpower:case_ACTIVSg2000")
    label, _, table, row = _change_table(data / "contab_ACTIVSg2000.m")[:, :4].astype(int).T
    is_branch = table == CONSTANTS["CT_TBRCH"]
    groups = pd.Series(row[is_branch] - 1).groupby(label[is_branch])
    contingencies = tuple(Contingency(f"c{name}", tuple(rows.tolist())) for name, rows in groups)
    changes = _change_table(data / "scenarios_ACTIVSg2000.m")
    hour = changes[:, 0].astype(int) - 1
    area = changes[:, 3].astype(int) - 1
    series = np.zeros((hour.max() + 1, area.max() + 1))
    series[hour, area] = changes[:, 6]
    buses = case.network.buses
    units = case.offers.generators
    shares = area_shares(buses, [str(k + 1) for k in range(series.shape[1])])
    # The case's minimum outputs suit its peak hour and exceed the load of most others. With no
    # unit commitment, each unit offers from zero at the marginal cost of its minimum.
    rules = case.unit_rules and case.unit_rules.changed(min_mw=units.min_mw)
    return Scenario(
        replace(case, offers=case.offers.from_zero(), unit_rules=rules),
        pd.date_range(_FIRST_HOUR, periods=len(series), freq="h"),
        TIMEZONE,
        Profile.replacing(buses.load_mw, series, shares),
        Profile.constant(units.max_mw, len(series)),
        security=Security(contingencies),
        is_public=True,
    )
