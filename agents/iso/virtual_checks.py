"""Asks a participant for its virtual bids, and checks them as it does bids for rights."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...markets.dam.virtuals import NOWHERE, VirtualBids
from ...markets.errors import InputError
from ..views.day_view import DayView, VirtualBid
from ..views.errors import users_error
from .bid_checks import is_finite_number


def _hours(hours: Any, count: int) -> list[int]:
    if hours is None:
        return list(range(count))
    listed = list(hours) if isinstance(hours, Iterable) else [hours]
    problem = f"its hours must be different whole numbers from 0 to {count - 1}"
    try:
        numbers = [operator.index(hour) for hour in listed]
    except TypeError:
        raise ValueError(problem) from None
    is_mask = any(isinstance(hour, bool) for hour in listed)
    if is_mask or len(set(numbers).intersection(range(count))) < len(numbers):
        raise ValueError(problem)
    return numbers


def _rows(bid: VirtualBid, view: DayView, points: dict[str, int]) -> list[tuple[Any, ...]]:
    if not isinstance(bid, VirtualBid):
        raise ValueError("it is not a VirtualBid")
    for end in (bid.source, bid.sink):
        if end is not None and str(end) not in points:
            raise ValueError(f"{end!r} is not a pricing point")
        if end is not None and not view.network.is_biddable[points[str(end)]]:
            raise ValueError(f"bus {end} is not among scenario.pricing_nodes")
    source, sink = (NOWHERE if end is None else points[str(end)] for end in (bid.source, bid.sink))
    if source == sink:
        raise ValueError("it needs a source, a sink, or two different pricing points")
    if NOWHERE not in (source, sink) and view.network.separates(
        np.array([source]), np.array([sink])
    ):
        raise ValueError("its source and sink are on separate grids")
    for name in ("mw", "price"):
        if not is_finite_number(getattr(bid, name)):
            raise ValueError(f"its {name} is not a finite number")
    if bid.mw < 0:
        raise ValueError("its mw is negative")
    return [(hour, source, sink, bid.mw, bid.price) for hour in _hours(bid.hours, len(view.times))]


def collect_virtuals(strategy: Any, view: DayView) -> VirtualBids:
    who = f"agent {view.name} on {view.hour_classes.dates(view.times)[0]}"
    try:
        given = strategy.bid_virtuals(view) or ()
        bids = list(given) if isinstance(given, Iterable) else [given]
    except Exception as error:
        raise users_error(who, error, strategy) from error
    points = {name: k for k, name in enumerate(view.network.points)} if bids else {}
    rows = []
    for number, bid in enumerate(bids, 1):
        try:
            rows += _rows(bid, view, points)
        except (ValueError, TypeError) as problem:
            what = repr(bid)[:100]
            raise InputError(
                f"{who}: virtual bid {number} ({what}) is invalid: {problem}"
            ) from None
    if not rows:
        return VirtualBids.empty()
    hour, source, sink, mw, price = zip(*rows, strict=True)
    return VirtualBids.of(hour=hour, holder=view.name, source=source, sink=sink, mw=mw, price=price)
