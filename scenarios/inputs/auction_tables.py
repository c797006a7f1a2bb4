"""Users' tables that change the auctions' model of the grid, and not the grid: limits, outages."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...markets.auction.model_limits import EVERY_CONTINGENCY, ModelLimits
from ...markets.columns import DATE, Bools, Columns, Dates, Floats, Ints, Labels, column
from ...markets.errors import InputError, name_some
from ...markets.grid.limits import BASE, contingency_names, monitor_names
from ...markets.grid.network import GridState, Network
from ...markets.grid.security import Security
from ..files.text import ReadOptions
from ..tables.layout import Layout, letters_and_digits
from ..tables.names import match_names
from ..tables.parts import Source
from ..tables.table import Table, read_table
from .rights_tables import DATE_HEADINGS, DATE_LOOKALIKES, terms
from .schedules import ELEMENTS

log = logging.getLogger(__name__)

_DATES = {"start": f"{DATE_HEADINGS['start']}|from", "end": f"{DATE_HEADINGS['end']}|to|until"}
_LIMITS = Layout(
    "an auction's limits",
    {
        "branch": "branch id|line|element|interface",
        "rating": "rating mw|limit|limit mw|rating percent|rating pct|share",
    },
    {"contingency": "after", "emergency_mw": "emergency|emergency rating", **_DATES},
    numbers=("rating", "emergency_mw"),
    lookalikes={
        "emergency_mw": r"emerg|rat(e|ing).?[bc]\b|\b[sl]te\b",
        "contingency": r"conting|outage|\bcase\b",
        **DATE_LOOKALIKES,
    },
)
_OUTAGES = Layout(
    "an auction's outages",
    {"branch": "branch id|line|id|name|uid"},
    # The last three are an outage schedule's, which can stand as this table.
    {
        "modelled": "modeled|model",
        **_DATES,
        "element": "kind|type|equipment",
        "planned": "",
        "rating": "derate to|rating percent|rating pct",
    },
    numbers=("rating",),
    expected=("announced", "notice_days"),
    lookalikes={
        "modelled": r"model|includ|exclud|enforc|service|status",
        "rating": r"rating|derat|limit|\bmw\b|%",
        **DATE_LOOKALIKES,
    },
)
_BASE_CASE = ("base", "basecase")
_LARGEST_SHARE = 2  # a plain number above this is MW


@dataclass(frozen=True, eq=False, kw_only=True)
class OutageChoices(Columns):
    """Whether auctions model a branch's outages, between market dates that are both included."""

    branch: Ints = column(np.int64)
    is_modelled: Bools = column(bool)
    start: Dates = column(DATE, "NaT")  # NaT leaves that end open
    end: Dates = column(DATE, "NaT")

    def touch(self, first: np.datetime64, last: np.datetime64) -> Bools:
        return ~(self.start > last) & ~(self.end < first)


def _read(source: Source, layout: Layout, options: ReadOptions | None) -> Table:
    """One word makes such a header, so a row of data that has the word could pass for it."""
    table = read_table(source, layout, options)
    if data := [cell for cell in table.unread if cell[0].isdigit()]:
        raise InputError(
            f"{table.path}: found no header with {', '.join(layout.required)}; the row that has "
            f"{data[0]!r} is data"
        )
    if not len(table):
        log.warning("%s has no row, and so changes nothing", table.path)
    return table


def idle_rows(
    limits: ModelLimits,
    choices: OutageChoices,
    names: Labels,
    first: np.datetime64,
    last: np.datetime64,
) -> Iterator[str]:
    """Name the tables' rows that have none of these dates. `names` are the monitors'."""
    for what, rows, monitor in (
        ("limit", limits, limits.monitor),
        ("outage", choices, choices.branch),
    ):
        is_idle = (rows.start > last) | (rows.end < first)
        if listed := name_some(dict.fromkeys(names[monitor[is_idle]])):
            yield (
                f"the auction's {what} of branch {listed} has no effect: its dates lie outside "
                f"{first} to {last}"
            )


def _contingencies(table: Table, security: Security) -> Ints:
    codes, texts = table.distinct("contingency")
    found = match_names(texts, pd.Index(contingency_names(security)[:-1]))
    words = np.array([letters_and_digits(text) for text in texts], dtype=object)
    is_blank, is_base = np.array(texts, dtype=object) == "", np.isin(words, _BASE_CASE)
    known = "one of the auction's contingencies" if security.contingencies else "a contingency"
    has_none = "" if security.contingencies else "; this auction has none"
    is_unknown = (found < 0) & ~is_blank & ~is_base
    table.refuse(is_unknown[codes], "contingency", f"is not `base` or {known}{has_none}")
    return np.where(is_blank, EVERY_CONTINGENCY, np.where(found < 0, BASE, found))[codes]


def _shares_and_mw(table: Table) -> tuple[Floats, Bools]:
    """Return the ratings as numbers, and which of them are MW."""
    rating = table.numbers("rating", whole=1.0)
    advice = "lets nothing through; to take a branch out, list it among the auction's outages"
    table.refuse(rating <= 0, "rating", advice)
    is_plain = table.numbers("rating", whole=0.0) == rating
    heading = table.heading("rating").lower()
    if "mw" in heading:
        return rating, is_plain
    is_large = rating > _LARGEST_SHARE
    is_mw = is_plain & is_large & ("share" not in heading)
    table.refuse(is_large & ~is_mw, "rating", f"is over {_LARGEST_SHARE} times the case's rating")
    if is_mw.any():
        log.warning(
            "%s: a rating such as %g is read as MW; write %g%% for a share, or head the column "
            "rating_mw",
            table.path,
            *[rating[is_mw][0]] * 2,
        )
    return rating, is_mw


def read_auction_limits(
    source: Source, network: Network, security: Security, options: ReadOptions | None
) -> ModelLimits:
    """Read limits in MW or as shares of the case's. A row that names no contingency sets the base
    case's limit, and moves the limit after any contingency in proportion."""
    table = _read(source, _LIMITS, options)
    if ways := [name for name in table.unread if re.search("(?i)direction|reverse|forward", name)]:
        raise InputError(f"{table.path}: column {ways[0]!r} is not read; a limit holds both ways")
    names = pd.Index(monitor_names(network, security))
    monitor = table.lookup("branch", names, "a branch or an interface of the case")
    contingency = _contingencies(table, security)
    is_branch = monitor < len(network.branches)
    is_after = contingency >= 0
    table.refuse(is_after & ~is_branch, "contingency", "is given for an interface, which has none")
    branches, interfaces = GridState().branches(network), security.interfaces
    forward = np.append(branches.rating_mw, [each.max_mw for each in interfaces])[monitor]
    reverse = np.append(branches.rating_mw, [-each.min_mw for each in interfaces])[monitor]
    emergency = np.append(branches.emergency_mw, np.full(len(interfaces), np.inf))[monitor]
    own_mw = np.where(is_after, emergency, forward)
    is_rated = np.isfinite(own_mw) & (own_mw > 0)

    rating, is_mw = _shares_and_mw(table)
    table.refuse(~is_mw & ~is_rated, "rating", "is a share, and the case has no such limit")
    share = np.where(is_mw, rating / np.where(is_rated, own_mw, np.nan), rating)
    mw = np.where(is_mw, rating, rating * own_mw)
    start, end = terms(table)
    limits = ModelLimits.of(
        monitor=monitor,
        contingency=np.where(is_after, contingency, BASE),
        forward_mw=mw,
        reverse_mw=np.where(is_branch, mw, np.where(is_rated, share * reverse, reverse)),
        start=start,
        end=end,
    )
    after_mw = np.where(is_rated, share * emergency, np.minimum(mw, emergency))
    has_own = ~table.is_blank("emergency_mw")
    table.refuse(
        has_own & ~(is_branch & (contingency == EVERY_CONTINGENCY)),
        "emergency_mw",
        "is only for a branch's row that names no contingency",
    )
    given_mw = table.numbers("emergency_mw", 0, whole=np.nan_to_num(emergency, posinf=0))
    table.refuse(has_own & (given_mw <= 0), "emergency_mw", "lets nothing through")
    after_mw = np.where(has_own, given_mw, after_mw)
    after = limits.changed(contingency=EVERY_CONTINGENCY, forward_mw=after_mw, reverse_mw=after_mw)
    return ModelLimits.concat([limits, after.take(is_branch & (contingency == EVERY_CONTINGENCY))])


def read_auction_outages(
    source: Source, network: Network, options: ReadOptions | None
) -> OutageChoices:
    table = _read(source, _OUTAGES, options)
    is_branch = table.choice("element", ELEMENTS, "branch") == "branch"
    is_taken = is_branch & table.yes_or_no("planned", True)
    if not is_taken.all():
        log.warning(
            "%s: %s of the rows are left out, as an auction models only branches' planned outages",
            table.path,
            np.count_nonzero(~is_taken),
        )
        table = table.where(is_taken)
    is_derate = table.amounts("rating", 0, whole=1) > 0
    table.refuse(is_derate, "rating", "is a derate; give it among the auction's limits instead")
    branch = table.lookup("branch", pd.Index(network.branches.id), "a branch of the case")
    start, end = terms(table)
    choices = OutageChoices.of(
        branch=branch, is_modelled=table.yes_or_no("modelled", True), start=start, end=end
    )
    disagrees = np.zeros(len(table), dtype=bool)
    for row in np.flatnonzero(~choices.is_modelled):
        is_rival = choices.is_modelled & (branch == branch[row])
        disagrees[row] = (is_rival & choices.touch(start[row], end[row])).any()
    table.refuse(disagrees, "branch", "is both modelled and not, on some of the same dates")
    return choices
