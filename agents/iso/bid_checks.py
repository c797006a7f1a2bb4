"""Asks a participant for its bids, and checks them as an ISO's bid portal would."""

import math
from numbers import Real
from typing import Any

import numpy as np

from ...markets.errors import InputError
from ...markets.hours import ALL_HOURS, HourClasses, finest_classes
from ...markets.rights import Bids
from ..views.errors import users_error
from ..views.protocol import Bid, MarketView, Strategy, Term

_LARGEST = 1e9


def is_finite_number(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and abs(float(value)) < _LARGEST


def _steps(values: Any, what: str) -> list[float]:
    steps = list(values) if isinstance(values, tuple | list | np.ndarray) else [values]
    if not steps or not all(map(is_finite_number, steps)):
        raise ValueError(f"its {what} is not a finite number")
    return [float(value) for value in steps]


def _rows(bid: Bid, number: int, view: MarketView, points: dict[str, int]) -> list[dict[str, Any]]:
    if not isinstance(bid, Bid):
        raise ValueError("it is not a Bid")
    for name, allowed in (
        ("hedge_type", view.hedge_types),
        ("side", ("buy", "sell")),
        ("hour_class", view.hour_classes.names),
    ):
        if getattr(bid, name) not in allowed:
            raise ValueError(f"this auction takes no {name} but {', '.join(allowed)}")
    source = str(bid.source)
    sink = str(bid.sink)
    term = bid.term or view.terms[0]
    whole = view.terms[0]
    if source not in points or sink not in points or source == sink:
        raise ValueError("its source and sink must be two different pricing points")
    for end in (source, sink):
        if not view.network.is_biddable[points[end]]:
            raise ValueError(f"bus {end} is not among scenario.pricing_nodes")
    if not isinstance(term, Term) or not whole.start <= term.start <= term.end <= whole.end:
        raise ValueError(f"its term is not within {whole.start} to {whole.end}")
    mw = _steps(bid.mw, "mw")
    price = _steps(bid.price, "price")
    if len(mw) != len(price) or min(mw) < 0:
        raise ValueError("it needs one price for each MW, and no negative MW")
    shared = {
        "id": f"{view.name} {view.round} {number + 1 if bid.id is None else bid.id}",
        "source": points[source],
        "sink": points[sink],
        "holder": view.name,
        "is_option": bid.hedge_type == "option",
        "is_sale": bid.side == "sell",
        "hour_class": bid.hour_class,
        "backs_contract": bool(bid.backs_contract),
        "start": term.start,
        "end": term.end,
    }
    return [
        {**shared, "mw": m, "price": p, "step": k + 1}
        for k, (m, p) in enumerate(zip(mw, price, strict=True))
    ]


def in_each_class(bids: Bids, classes: HourClasses) -> Bids:
    """Turn each round-the-clock bid into a bid in each class, which wins or loses by itself."""
    names = np.array(finest_classes(classes), dtype=object)
    is_whole = (bids.hour_class == ALL_HOURS) & (len(names) > 1)
    rows = np.repeat(np.arange(len(bids)), np.where(is_whole, len(names), 1))
    bids, is_part = bids.take(rows), is_whole[rows]
    name = names[np.arange(len(rows)) - np.searchsorted(rows, rows)]
    return bids.changed(
        id=np.where(is_part, bids.id + " " + name, bids.id),
        hour_class=np.where(is_part, name, bids.hour_class),
    )


def collect_bids(strategy: Strategy, view: MarketView) -> Bids:
    who = f"agent {view.name} in round {view.round}"
    try:
        bids = list(strategy.bid(view) or ())
    except Exception as error:
        raise users_error(who, error, strategy) from error
    points = {name: k for k, name in enumerate(view.network.points)}
    rows = []
    for number, bid in enumerate(bids):
        try:
            rows += _rows(bid, number, view, points)
        except (ValueError, TypeError) as problem:
            name, what = str(number + 1), repr(bid)[:60]
            if isinstance(bid, Bid):
                name = name if bid.id is None else str(bid.id)
                steps = bid.mw if isinstance(bid.mw, tuple | list) else [bid.mw]
                what = f"{', '.join(map(str, steps))} MW from {bid.source} to {bid.sink}"
            raise InputError(f"{who}: bid {name} ({what}) is invalid: {problem}") from None
    if len({(row["id"], row["step"]) for row in rows}) < len(rows):
        raise InputError(f"{who}: two bids have the same id")
    return (
        Bids.of(**{name: [row[name] for row in rows] for name in rows[0]}) if rows else Bids.empty()
    )
