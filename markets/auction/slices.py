"""Cuts an auction's time into slices, in each of which the same rights meet the same grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..columns import Bools, Dates, Floats, Ints
from ..errors import InputError, name_some
from ..grid.network import GridState
from ..rights import Bids, Rights, path_keys
from .auction_round import Auction, Period
from .model_limits import ModelLimits
from .node_prices import Products

_DAY = np.timedelta64(1, "D")
_PLAIN_WEEK = np.array(["2001-01-08", "2001-01-14"], "datetime64[D]")  # no holiday, no clock change
_SALE_TOLERANCE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Slice:
    period: str
    hour_class: str
    hours: float
    state: GridState
    release: float
    limits: ModelLimits  # those in force
    bids: Bools  # which bids, and below which held rights, are in force
    held: Bools
    products: Products  # its hours


def _dates_named(rights: Rights) -> Dates:
    dates = np.concatenate([rights.start, rights.end])
    return dates[~np.isnat(dates)]


def periods_on_sale(auction: Auction, bids: Bids) -> tuple[tuple[Period, ...], bool]:
    """Return the periods on sale, and whether they are real dates."""
    if auction.periods:
        return auction.periods, True
    bid_dates = _dates_named(bids)
    held = _dates_named(auction.held)
    if len(bid_dates) and (is_open := np.isnat(bids.start) | np.isnat(bids.end)).any():
        raise InputError(
            f"bid {name_some(bids.id[is_open])} needs a start and an end, as other bids have dates"
        )
    span = bid_dates if len(bid_dates) else held if len(held) else _PLAIN_WEEK
    return (Period(span.min(), span.max(), auction.release, auction.state),), bool(len(bid_dates))


def _undated(products: Products) -> Products:
    return Products.of(hour_class=list(dict.fromkeys(products.hour_class)))


def _products(in_slice: Bools, stretch: Ints, spans: Dates, masks: dict[str, Bools]) -> Products:
    """Return the fewest products that make up a slice. The arguments are by kind of hour, and
    `spans` holds the first and last date of each kind's stretch."""
    runs: list[tuple[list[str], np.datetime64, np.datetime64]] = []
    for number in dict.fromkeys(stretch[in_slice].tolist()):
        here = stretch == number
        left = in_slice & here
        names = []
        for name in sorted(masks, key=lambda name: -(masks[name] & here).sum()):
            if (kinds := masks[name] & here).any() and left[kinds].all():
                names.append(name)
                left &= ~kinds
        start, end = spans[here.argmax()]
        if runs and runs[-1][0] == names and runs[-1][2] + _DAY == start:
            start = runs.pop()[1]
        runs.append((names, start, end))
    hour_class, start, end = zip(
        *((name, *run[1:]) for run in runs for name in run[0]), strict=True
    )
    return Products.of(hour_class=hour_class, start=start, end=end)


def cut_slices(auction: Auction, bids: Bids) -> list[Slice]:
    """Undated bids are for one typical hour: their slices' hours are shares that sum to 1."""
    periods, is_dated = periods_on_sale(auction, bids)
    held = auction.held
    classes = auction.hour_classes
    times = classes.hours(min(p.start for p in periods), max(p.end for p in periods))
    dates = classes.dates(times)
    masks = classes.masks(times)
    period = np.full(len(times), -1)
    for number, on_sale in enumerate(periods):
        period[(dates >= on_sale.start) & (dates <= on_sale.end)] = number
    dated = bids, held, auction.limits
    turns = np.unique(np.hstack([(each.start, each.end + _DAY) for each in dated]))
    pattern = np.column_stack(list(masks.values())) @ (1 << np.arange(len(masks)))
    stretch = period * (len(turns) + 1) + np.searchsorted(turns, dates, "right")
    key = stretch * 2 ** len(masks) + pattern
    _, first, kind = np.unique(key, return_index=True, return_inverse=True)
    samples = dates[first], {name: mask[first] for name, mask in masks.items()}
    bid_in = bids.covers(*samples)
    held_in = held.covers(*samples)
    limit_in = auction.limits.covers(samples[0])
    outside = (
        bid_in[period[first] < 0].any(axis=0) | (bids.start < dates[0]) | (bids.end > dates[-1])
    )
    if outside.any():
        raise InputError(f"bid {name_some(bids.id[outside])} covers dates that are not on sale")
    merged: dict[object, list[int]] = {}
    for k in np.flatnonzero(bid_in.any(axis=1)).tolist():
        on_sale = periods[period[first[k]]]
        in_force = (each[k].tobytes() for each in (bid_in, held_in, limit_in))
        merged.setdefault((on_sale.state, on_sale.release, *in_force), []).append(k)
    last = len(times) - 1 - np.unique(stretch[::-1], return_index=True)[1]
    stretches, opening = np.unique(stretch, return_index=True)
    spans = np.column_stack([dates[opening], dates[last]])[
        np.searchsorted(stretches, stretch[first])
    ]
    slices = []
    for kinds in merged.values():
        products = _products(
            np.isin(np.arange(len(first)), kinds), stretch[first], spans, samples[1]
        )
        hours = np.isin(kind, kinds)
        k = kinds[0]
        on_sale = periods[period[first[k]]]
        span = dates[hours][[0, -1]]
        names = [name for name, mask in masks.items() if mask[hours].all()]
        slices.append(
            Slice(
                period=f"{span[0]} to {span[1]}" if is_dated else "",
                hour_class=min(names, key=lambda name: masks[name].sum()),
                hours=hours.sum() / (1 if is_dated else len(times)),
                state=on_sale.state,
                release=on_sale.release,
                limits=auction.limits.take(limit_in[k]),
                bids=bid_in[k],
                held=held_in[k],
                products=products if is_dated else _undated(products),
            )
        )
    return slices


def hours_covered(slices: list[Slice], bids: Bids) -> Floats:
    return np.sum([np.zeros(len(bids)), *(part.hours * part.bids for part in slices)], axis=0)


def check_paths(auction: Auction, bids: Bids, slices: list[Slice], islands: list[Ints]) -> None:
    """Refuse bids between separate grids, given each slice's island of every bus."""
    network = auction.network
    for part, island in zip(slices, islands, strict=True):
        cut = part.bids & (bids.mw > 0) & network.separates(bids.source, bids.sink, island)
        if cut.any():
            source, sink = network.points[[bids.source[cut][0], bids.sink[cut][0]]]
            raise InputError(
                f"bid {name_some(bids.id[cut])} runs between separate grids, "
                f"from {source} to {sink}"
            )


def check_sales(auction: Auction, bids: Bids, slices: list[Slice]) -> None:
    """Refuse offers that, together, exceed what their holder has on that path at any time."""
    if not bids.is_sale.any():
        return
    held = auction.held
    both = Rights.concat([held, bids.as_rights()])
    path = path_keys(both, len(auction.network.points))
    position = pd.factorize(path * len(both) + pd.factorize(both.holder)[0])[0]
    for part in slices:
        selling = part.bids & bids.is_sale
        left = np.bincount(position, np.concatenate([held.mw * part.held, -bids.mw * selling]))
        short = selling & (left[position[len(held) :]] < -_SALE_TOLERANCE_MW)
        if short.any():
            holder = bids.holder[short][0]
            mw = -left[position[len(held) :]][short][0]
            when = f"{part.hour_class} {part.period}".strip()
            raise InputError(
                f"offer {name_some(pd.unique(bids.id[short]))} sells {mw:g} MW more than "
                f"{holder or 'its holder'} has on that path ({when})"
            )
