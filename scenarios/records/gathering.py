"""From auctions' files to a record: prices by product and node, with awards, checks and dates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.auction.calendar import spans
from ...markets.auction.node_prices import NodePrices, Products
from ...markets.columns import DATE
from ...markets.errors import InputError, name_some
from ...markets.hours import HourClasses
from ...markets.recorded.auctions import RecordedAuction
from ...markets.rights import Rights
from ..iso_files.auction_prices import date_in_titles
from ..iso_files.positions import hours_in_term
from .conventions import Conventions
from .dating import date_auctions
from .files import AuctionFiles, FiledAuction, FiledRights
from .holdings import strips
from .record import Reading, Record

_PRODUCT = ["start", "end", "hour_class"]


def _refuse_repeats(filed: FiledAuction, rows: pd.DataFrame, points: list[str]) -> None:
    repeats = rows[rows.duplicated([*_PRODUCT, "point"], keep=False)]
    if not len(repeats):
        return
    one = repeats.iloc[0]
    other = repeats[(repeats[[*_PRODUCT, "point"]] == one[[*_PRODUCT, "point"]]).all(axis=1)].iloc[
        1
    ]
    first, second = (filed.origins[row["origin"]].label for row in (one, other))
    if one["origin"] != other["origin"]:
        raise InputError(f"auction {filed.name} is given twice, in {first} and in {second}")
    raise InputError(
        f"{first}, rows {one['row']} and {other['row']}: auction {filed.name} is given twice for "
        f"{points[one['point']]}, {one['hour_class']} from {one['start']:%Y-%m-%d}"
    )


def _as_filed(filed: FiledAuction, points: list[str], classes: HourClasses) -> RecordedAuction:
    rows = pd.concat([part.assign(origin=k) for k, part in enumerate(filed.rows)]).dropna(
        subset="price"
    )
    where = filed.origins[0].label
    if not len(rows):
        raise InputError(f"{where}: every price of auction {filed.name} is empty")
    if rows["point"].nunique() == 1:
        raise InputError(
            f"{where}, row {rows['row'].iloc[0]}: auction {filed.name!r} prices only one node, and "
            "so no path"
        )
    groups = rows.groupby(_PRODUCT)
    start, end, hour_class = map(np.array, zip(*groups.size().index, strict=True))
    price = np.full((len(start), len(points)), np.nan)
    price[groups.ngroup(), rows["point"]] = rows["price"]
    if np.count_nonzero(~np.isnan(price)) < len(rows):
        _refuse_repeats(filed, rows, points)
    if others := set(hour_class) - set(classes.names):
        raise InputError(
            f"{where}: {min(others)} is not one of this market's classes "
            f"({', '.join(classes.names)})"
        )
    products = Products.of(hour_class=hour_class, start=start.astype(DATE), end=end.astype(DATE))
    auction = RecordedAuction(name=filed.name, classes=classes, prices=NodePrices(products, price))
    _refuse_gaps(filed, auction)
    return auction


def _refuse_gaps(filed: FiledAuction, auction: RecordedAuction) -> None:
    products = auction.prices.products
    opening = f"{filed.origins[0].label}: auction {filed.name}"
    start, end = (
        dates == dates.astype("datetime64[M]") for dates in (products.start, products.end)
    )
    if (is_long := start & end & (products.start < products.end)).any():
        raise InputError(
            f"{opening} has a term that ends on {products.end[is_long][0]}; `end` is the last day "
            "on sale, and not the day after it"
        )
    is_sold = auction.hours_by_product(products).sum(axis=0) > 0
    for first, last in spans(*auction.span, 1):
        wanted = {
            name: auction.hours_of(first, last, name) for name in sorted({*products.hour_class})
        }
        lacking = [
            name for name, hours in wanted.items() if hours.any() and not is_sold[hours].any()
        ]
        if lacking:
            which = f"{lacking[0]} " if len(lacking) < len(wanted) else ""
            raise InputError(
                f"{opening} sells from {auction.span[0]} to {auction.span[1]}, but has no "
                f"{which}prices for {first.astype('datetime64[M]')}"
            )


def _refuse_copies(files: AuctionFiles, auctions: list[RecordedAuction]) -> None:
    """A renamed copy would pass for another auction. Two rounds can have the same prices, but not
    the same dates too."""
    seen: dict[bytes, FiledAuction] = {}
    for filed, auction in zip(files.auctions, auctions, strict=True):
        products, price = auction.prices.products, auction.prices.price
        key = b"".join(part.tobytes() for part in (products.start, products.end, price))
        other = seen.setdefault(key, filed)
        is_named_by_file = filed.is_named_by_file or other.is_named_by_file
        may_be_copy = is_named_by_file or (filed.dates and filed.dates == other.dates)
        if other is not filed and may_be_copy and np.nanmax(price) > np.nanmin(price):
            raise InputError(
                f"one auction is given twice: {filed.name} in {filed.origins[0].label} has the "
                f"same prices as {other.name} in {other.origins[0].label}"
            )


def _auction_of(
    filed: FiledRights, files: AuctionFiles, auctions: list[RecordedAuction]
) -> str | None:
    """Rights that name no auction belong to the only one that sells their dates, or to the only
    such one in their folder, or of their date."""
    if filed.auction:
        return next(
            (each.name for each in auctions if each.name.casefold() == filed.auction.casefold()),
            None,
        )
    start, end = filed.rights.start.min(), filed.rights.end.max()  # NaT fits any dates
    fitting = [
        each
        for each, auction in zip(files.auctions, auctions, strict=True)
        if not (start < auction.span[0] or auction.span[1] < end)
    ]
    folder, posted = filed.origin.label.absolute().parent, date_in_titles(filed.origin)
    fitting = [
        each for each in fitting if posted is None or each.dates.get("posted", posted) == posted
    ]
    fitting = [each for each in fitting if each.folder == folder] or fitting
    return fitting[0].name if len(fitting) == 1 else None


def _located(
    filed: FiledRights, files: AuctionFiles, classes: HourClasses, unit: str | None
) -> Rights:
    point = files.points.find(filed.names, filed.ids)
    rights = filed.rights.changed(source=point[filed.rights.source], sink=point[filed.rights.sink])
    if others := set(pd.unique(rights.hour_class)) - set(classes.names):
        raise InputError(f"{filed.origin.label}: {min(others)} is not one of this market's classes")

    if filed.kind.price_unit is None and unit == "period":
        rights = rights.changed(price=rights.price / hours_in_term(rights, classes).clip(min=1))
    return rights


def _with_both_ends(rights: Rights) -> Rights:
    return rights.take((rights.source >= 0) & (rights.sink >= 0))


def _held(
    filed: list[FiledRights], files: AuctionFiles, auction: RecordedAuction, notes: list[str]
) -> Rights:
    months = Rights.concat([_located(each, files, auction.classes, None) for each in filed])
    on_sale = [start for start, _ in spans(*auction.span, 1)]
    if len(on_sale) == 1 and np.isnat(months.start).all():  # its name gives no month
        return months.changed(start=auction.span[0], end=auction.span[1])
    if filed and not np.isin(on_sale, [each.rights.start[0] for each in filed]).all():
        notes.append(
            f"The holdings of auction {auction.name} quote no option, as the file of one of its "
            "months is missing."
        )
        return Rights.empty()
    return strips(
        months,
        np.concatenate(
            [np.zeros(0, np.int64), *(each.numbers for each in filed if each.numbers is not None)]
        ),
    )


def _refuse_awards_twice(name: str, filed: list[FiledRights]) -> None:
    seen: dict[bytes, FiledRights] = {}
    for each in filed:
        rights = each.rights
        other = seen.setdefault(
            b"".join(part.tobytes() for part in (rights.start, rights.mw, rights.price)), each
        )
        if other is not each and each.kind.price_is == "cost":
            raise InputError(
                f"the awards of auction {name} are given twice, in {other.origin.label} and in "
                f"{each.origin.label}"
            )


def _notes(
    files: AuctionFiles, reading: Reading, orphans: list[FiledRights], by_lead: list[str]
) -> Iterator[str]:
    names = files.points.names
    if renamed := {name: names[k] for name, k in files.points.other_names.items() if k >= 0}:
        pairs = name_some((f"{later} is {first}" for later, first in renamed.items()), 3)
        yield f"A node with two names and one id is taken as one, under its first name: {pairs}."
    if empty := [
        f"{names[point]} in {each.name}"
        for each in files.auctions
        for rows in each.rows
        for point in rows["point"][rows["price"].isna()].unique()
    ]:
        yield f"Left out, as they are empty: prices of {name_some(empty, 3)}."
    if unknown := [
        name
        for each in files.rights
        if each.numbers is None and each not in orphans
        for name, point in zip(each.names, files.points.find(each.names, each.ids), strict=True)
        if point < 0
    ]:
        nodes = name_some(dict.fromkeys(unknown), 3)
        yield f"Left out, as no auction prices the node: the awards at {nodes}."
    if orphans:
        where = name_some(dict.fromkeys(each.origin.label.name for each in orphans), 3)
        yield f"Left out, as they belong to no one auction that has prices: the rights in {where}."
    if by_lead:
        which = name_some(by_lead, 2) if len(by_lead) < 3 else f"{len(by_lead)} auctions"
        yield f"The bids of {which} are taken to close {reading.lead_days} days before the results."
    is_settled = all(each.kind.market and each.kind.sign for each in files.auctions)
    for name in ("unit", "sign"):
        if is_settled and getattr(reading, name):
            key = reading.key.format(name).strip("= ")
            yield f"{key} has no effect, as the {name} of these files is known."


def gather(files: AuctionFiles, market: str, classes: HourClasses, reading: Reading) -> Record:
    """Return the auctions in the order of their close; those without dates come first."""
    points = files.points.names
    as_filed = [_as_filed(filed, points, classes) for filed in files.auctions]
    _refuse_copies(files, as_filed)
    filed_rights: dict[str | None, list[FiledRights]] = {}
    for each in files.rights:
        filed_rights.setdefault(_auction_of(each, files, as_filed), []).append(each)

    notes: list[str] = []
    conventions = Conventions(reading, notes)
    quoted = []
    for k, (filed, auction) in enumerate(zip(files.auctions, as_filed, strict=True)):
        own = filed_rights.get(filed.name, [])
        _refuse_awards_twice(filed.name, own)
        awards = [
            _located(each, files, classes, reading.unit) for each in own if each.numbers is None
        ]
        held = _held([each for each in own if each.numbers is not None], files, auction, notes)
        rights = _with_both_ends(Rights.concat([*awards, held]))
        quoted.append(rights.take(~rights.is_option))
        options = rights.take(rights.is_option)
        as_filed[k] = replace(
            auction,
            awards=_with_both_ends(Rights.concat(awards)) if awards else None,
            options=options,
        )
        conventions.learn_sign(filed, auction, quoted[-1])

    starts = [auction.span[0] for auction in as_filed]
    dates, by_lead = date_auctions(
        files.auctions, starts, reading.calendar, reading.lead_days, reading.options
    )
    auctions = []
    for filed, auction, rights in zip(files.auctions, as_filed, quoted, strict=True):
        auction = conventions.convert(filed, auction, rights, points)
        if filed.name in dates:
            closes, posted = map(classes.midnight, dates[filed.name])
            auction = replace(auction, closes=closes, posted=posted)
        auctions.append(auction)
    auctions.sort(key=lambda each: (dates.get(each.name, ()), each.span, each.name))
    notes += _notes(files, reading, filed_rights.get(None, []), by_lead)
    ids = np.array(files.points.ids, dtype=object)
    return Record(
        market,
        classes,
        pd.Index(points, dtype=object),
        ids,
        auctions,
        notes,
        files.points.other_names,
    )
