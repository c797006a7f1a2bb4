"""An auction's prices in $/MWh, sink less source, and the check of that against its awards."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...markets.columns import Bools, Floats
from ...markets.errors import InputError
from ...markets.hours import HourClasses, hour_counts
from ...markets.recorded.auctions import RecordedAuction
from ...markets.rights import Rights
from .files import FiledAuction
from .record import Reading

UNITS = {"mwh": "$/MWh", "period": "$/MW for the term"}
SIGNS = {"sink_less_source": 1, "source_less_sink": -1}
MOST = 0.9  # of the awards must agree; a few may have been priced by another rule
_ROUNDING = 0.011  # $/MWh, of two prices in cents
_TELLING = 0.05  # $/MWh; a smaller price agrees with any convention
_DEAR = 100.0  # $/MWh; no real auction's nodes lie so far apart on average


class Convention(NamedTuple):
    unit: str
    sign: int

    def __str__(self) -> str:
        sign = next(name for name, sign in SIGNS.items() if sign == self.sign)
        return f"{UNITS[self.unit]}, {sign.replace('_', ' ')}"


def hours_in(
    classes: HourClasses, start: np.ndarray, end: np.ndarray, hour_class: np.ndarray
) -> Floats:
    """Return the hours of some terms, and at least 1."""
    terms = zip(start, end, hour_class, strict=True)
    return np.array([max(hour_counts(classes, *dates)[name], 1) for *dates, name in terms], float)


def converted(auction: RecordedAuction, convention: Convention) -> RecordedAuction:
    """Return an auction whose prices by node are still as its files have them."""
    products, price = auction.prices.products, convention.sign * auction.prices.price + 0.0
    if convention.unit == "period":
        price /= hours_in(auction.classes, products.start, products.end, products.hour_class)[
            :, None
        ]
    return replace(auction, prices=replace(auction.prices, price=price))


def compare(auction: RecordedAuction, rights: Rights) -> tuple[Rights, Floats, Bools]:
    """Return the obligations that can test the prices by node, what those make of each, and
    whether that agrees with its own price."""
    rights = rights.take(~rights.is_option & (np.abs(rights.price) > _TELLING))
    price = auction.price_of(rights)
    rights, price = rights.take(~np.isnan(price)), price[~np.isnan(price)]
    return rights, price, np.isclose(price, rights.price, rtol=1e-3, atol=_ROUNDING)


def best_convention(
    auction: RecordedAuction, rights: Rights, units: list[str]
) -> Convention | None:
    """Return the convention under which most of the rights cost what the nodes say, if any."""
    for convention in (Convention(unit, sign) for unit in units for sign in SIGNS.values()):
        agrees = compare(converted(auction, convention), rights)[2]
        if len(agrees) and agrees.mean() >= MOST:
            return convention
    return None


class Conventions:
    """Converts each auction's prices, and refuses those that its awards contradict."""

    def __init__(self, reading: Reading, notes: list[str]) -> None:
        self._reading = reading
        self._notes = notes
        self._has_doubted = False
        self.sign = SIGNS.get(reading.sign or "")  # the user's, or else what awards have shown

    def of(self, filed: FiledAuction) -> Convention:
        kind, key = filed.kind, self._reading.key
        is_plain = kind.market is None
        unit = (self._reading.unit if is_plain else None) or kind.unit or self._reading.unit
        sign = (self.sign if is_plain else None) or kind.sign or self.sign
        where = filed.origins[0].label
        if unit is None:
            choices = " or ".join(f"{name} ({meaning})" for name, meaning in UNITS.items())
            raise InputError(
                f"{where} does not show the unit of its prices; say {key.format('unit')}{choices}"
            )
        if sign is None:
            raise InputError(
                f"{where} does not show the sign of its prices; add the auction's awards, or say "
                f"{key.format('sign')}{' or '.join(SIGNS)}"
            )
        return Convention(unit, sign)

    def learn_sign(self, filed: FiledAuction, auction: RecordedAuction, rights: Rights) -> None:
        if filed.kind.sign is None and self.sign is None and self._reading.unit:
            found = best_convention(auction, rights, [self._reading.unit])
            self.sign = found.sign if found else None

    def _doubt_unit(
        self, filed: FiledAuction, auction: RecordedAuction, convention: Convention
    ) -> None:
        """Without awards, only the size of the prices can show a wrong unit."""
        price = auction.prices.price[~np.isnan(auction.prices.price).all(axis=1)]
        apart = np.nanmean(np.abs(price - np.nanmedian(price, axis=1, keepdims=True)))
        may_be_wrong = filed.kind.market is None or filed.kind.unit is None
        if may_be_wrong and convention.unit == "mwh" and apart > _DEAR and not self._has_doubted:
            self._has_doubted = True
            self._notes.append(
                f"In auction {filed.name}, nodes lie {apart:,.0f} $/MWh from their median on "
                f"average. If its prices are in {UNITS['period']}, say "
                f"{self._reading.key.format('unit')}period."
            )

    def convert(
        self, filed: FiledAuction, as_filed: RecordedAuction, rights: Rights, points: list[str]
    ) -> RecordedAuction:
        convention = self.of(filed)
        auction = converted(as_filed, convention)
        tested, price, agrees = compare(auction, rights)
        if not len(agrees):
            self._doubt_unit(filed, auction, convention)
        if not len(agrees) or agrees.mean() >= MOST:
            return auction
        if better := best_convention(as_filed, rights, list(UNITS)):
            raise InputError(
                f"{filed.origins[0].label}: its prices are taken as {convention}, but the awards "
                f"of auction {filed.name} fit them only as {better}"
            )
        hours = hours_in(auction.classes, tested.start, tested.end, tested.hour_class)
        if np.isclose(price, tested.price / hours, rtol=1e-3, atol=_ROUNDING).mean() >= MOST:
            raise InputError(
                f"the awards of auction {filed.name} are priced in {UNITS['period']}; give their "
                f"clearing prices in {UNITS['mwh']}"
            )
        k = agrees.argmin()
        self._notes.append(
            f"In auction {filed.name}, {1 - agrees.mean():.0%} of the obligations awarded do not "
            f"cost what the prices by node give: {points[tested.source[k]]} to "
            f"{points[tested.sink[k]]} cost {tested.price[k]:,.2f} $/MWh, and not {price[k]:,.2f}."
        )
        return auction
