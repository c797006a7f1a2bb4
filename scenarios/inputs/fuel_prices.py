"""Users' prices of fuel, as factors on each generator's costs."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ...markets.columns import Floats, Ints
from ...markets.errors import InputError, name_some
from ...markets.offers import Offers
from ..files.text import ReadOptions
from ..fuels import fuel_kinds, full_load_costs
from ..scenario import Profile, Scenario
from ..tables.table import Table
from .series import Targets, read_hourly

# MMBtu/MWh at full load, rounded from RTS-GMLC's combined cycles, and its coal, oil and nuclear
# units.
_HEAT_RATES = {"gas": 7.5, "coal": 10.5, "oil": 11.5, "nuclear": 10.0}

_GAS = ("ng", "natural gas")  # as cases name it


class _Prices(Targets):
    def values(self, table: Table, column: str, target: Ints | int) -> Floats:
        """Return $/MMBtu or, for a percentage, minus its share."""
        given = table.numbers(column, whole=1.0)
        table.refuse(given <= 0, column, "is not a positive price")
        return np.where(table.numbers(column, whole=0.0) == 0, -given, given)


def _implied_prices(offers: Offers, adder: Floats) -> Floats:
    """Return each generator's $/MMBtu at which its fuel's units have the usual heat rate."""
    units = offers.generators
    costs, prices = full_load_costs(offers) + adder * units.max_mw, np.full(len(units), np.nan)
    for fuel, kind in set(zip(units.fuel, fuel_kinds(units.fuel), strict=True)):
        burns = (units.fuel == fuel) & units.in_service
        if kind in _HEAT_RATES and min(costs[burns].sum(), units.max_mw[burns].sum()) > 0:
            prices[units.fuel == fuel] = (
                costs[burns].sum() / units.max_mw[burns].sum() / _HEAT_RATES[kind]
            )
    return prices


def read_fuel_prices(
    path: Path, scenario: Scenario, options: ReadOptions
) -> tuple[pd.DatetimeIndex, Profile, list[str]]:
    """Return the hours, each generator's price over the case's own, and what had to be assumed.
    A generator's own series outranks its fuel's."""
    offers, zone = scenario.case.offers, scenario.timezone
    units = offers.generators
    fuels = sorted(set(units.fuel) - {"", *units.id})
    aliases = [name for name in _GAS if "gas" in fuels and name not in (*fuels, *units.id)]
    adder = (
        scenario.price_adder.at(slice(None)).mean(axis=0) if scenario.price_adder else np.zeros(1)
    )
    described = f"a fuel ({name_some(fuels, 12) or 'there is none'}) or a generator"
    targets = _Prices(
        pd.Index([*units.id, *fuels, *aliases], dtype=object), np.ones(0), described, False
    )
    times, named, values = read_hourly(
        path, "fuel|generator|gen|unit", targets, zone, options, holds=True
    )
    is_share = values[0] < 0
    if len(mixed := targets.names[named[((values < 0) != is_share).any(axis=0)]]):
        raise InputError(f"{path}: {name_some(mixed)} has both prices and percentages")

    listed = pd.Index(["gas" if name in aliases else name for name in targets.names[named]])
    if listed.has_duplicates:
        raise InputError(f"{path} gives the price of gas under two names")
    own, by_fuel = listed.get_indexer(units.id), listed.get_indexer(units.fuel)
    series = np.where(own >= 0, own, by_fuel)
    unit = np.flatnonzero(series >= 0)
    is_implied = np.isnan(units.fuel_price) & (series >= 0) & ~is_share[series]
    base = np.where(is_implied, _implied_prices(offers, adder), units.fuel_price)
    if len(unknown := listed[np.unique(series[is_implied & np.isnan(base)])]):
        raise InputError(
            f"{path}: the case does not say what {name_some(unknown)} pays for fuel; give "
            "percentages of that, such as 120%"
        )
    weight = np.where(is_share[series], 1, 1 / base)[unit]
    weights = sparse.csr_array((weight, (series[unit], unit)), (len(named), len(units)))
    implied = dict(zip(units.fuel[is_implied], base[is_implied], strict=True))
    notes = [
        f"The case gives no price of {fuel}. At a usual heat rate its costs imply "
        f"${price:.2f}/MMBtu, "
        "and they move with scenario.fuel_prices from there."
        for fuel, price in sorted(implied.items())
    ]
    return times, Profile.replacing(np.ones(len(units)), np.abs(values), weights), notes
