"""Reads the files that hold auctions' prices, awards or holdings, and sorts them by auction."""

import logging
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...markets.columns import Ints, Labels
from ...markets.errors import InputError, name_some
from ...markets.hours import MARKETS
from ...markets.rights import Rights
from ..files.text import ReadOptions
from ..iso_files import caiso, ercot, miso, nyiso, pjm
from ..iso_files.auction_prices import NodePriceLayout, date_in_titles, file_stem
from ..iso_files.common import PositionsLayout
from ..iso_files.positions import ISO_RESULTS, PositionsFile
from ..tables.names import name_key
from ..tables.parts import Origin, Source, label
from ..tables.table import Table, read_tables
from ..tables.times import find_date_order, read_dates
from . import plain
from .holdings import one_of_each_quote
from .record import two_names

log = logging.getLogger(__name__)

_NODE_PRICES = [module.NODE_PRICES for module in (ercot, caiso, pjm, miso, nyiso, plain)]
_NO_DATE = np.datetime64("NaT", "D")


class Points:
    """Numbers the nodes as they come. A node's id, where it has one, outlasts a change of name."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.ids: list[str] = []
        self.other_names: dict[str, int] = {}  # later names; −2 for one that several points have
        self._by_id: dict[str, int] = {}
        self._by_name: dict[str, int] = {}

    def _add(self, name: str, number: str) -> int:
        key = name_key(name)
        if number in self._by_id:
            point = self._by_name.setdefault(key, self._by_id[number])
            if point == self._by_id[number] and key != name_key(self.names[point]):
                self.other_names[name] = point
            return self._by_id[number]
        if not number and key in self._by_name:
            if self.names[point := self._by_name[key]] != name:
                raise InputError(two_names(self.names[point], name))
            return point
        point = len(self.names)
        is_taken = self._by_name.setdefault(key, point) != point
        self.names.append(f"{name} ({number})" if is_taken else name)
        if is_taken:
            self.other_names[name] = -2
        self.ids.append(number)
        if number:
            self._by_id[number] = point
        return point

    def add(self, table: Table) -> Ints:
        table.refuse(table.is_blank("point"), "point", "needs a node")
        (name, names), (number, numbers) = table.distinct("point"), table.distinct("point_id")
        codes, pairs = pd.factorize(name.astype(np.int64) << 32 | number)
        found = [
            self._add(names[pair >> 32], name_key(numbers[pair & 0xFFFFFFFF]))
            for pair in pairs.tolist()
        ]
        return np.array(found, dtype=np.int64)[codes]

    def find(self, names: Sequence[str], ids: Sequence[str]) -> Ints:
        pairs = zip(map(name_key, names), map(name_key, ids), strict=True)
        return np.array(
            [self._by_id.get(number, self._by_name.get(name, -1)) for name, number in pairs],
            np.int64,
        )


@dataclass(frozen=True, eq=False)
class FiledRights:
    """Awards or holdings. Their ends are positions among `names` and `ids`."""

    origin: Origin
    kind: PositionsLayout
    auction: str
    rights: Rights  # at prices in the file's own unit, if that is unconfirmed
    names: list[str]
    ids: list[str]
    numbers: Ints | None  # of holdings: the same for one right in each month


@dataclass(eq=False)
class FiledAuction:
    name: str
    kind: NodePriceLayout
    is_named_by_file: bool
    origins: list[Origin] = field(default_factory=list)
    rows: list[pd.DataFrame] = field(default_factory=list)  # by origin
    dates: dict[str, np.datetime64] = field(default_factory=dict)  # "closes" and "posted", if given

    @property
    def folder(self) -> Path:
        return self.origins[0].label.absolute().parent


def _given_dates(table: Table) -> dict[str, np.ndarray]:
    columns = [name for name in ("closes", "posted") if name in table]
    order = find_date_order(table, [*columns, "start", "end"]) if columns else ""
    dates = {name: read_dates(table, name, order) for name in columns}
    if (posted := date_in_titles(table.origins[0])) is not None:
        dates.setdefault("posted", np.full(len(table), posted))
    return dates


def _ends(table: Table) -> tuple[dict[str, Ints], list[str], list[str]]:
    positions = {}
    names: list[str] = []
    ids: list[str] = []
    for end in ("source", "sink"):
        (name, texts), (number, numbers) = table.distinct(end), table.distinct(f"{end}_id")
        codes, pairs = pd.factorize(name.astype(np.int64) << 32 | number)
        positions[end] = codes + len(names)
        names += [texts[k] for k in pairs >> 32]
        ids += [numbers[k] for k in pairs & 0xFFFFFFFF]
    return positions, names, ids


def _rows_by_name(names: Labels) -> dict[str, Ints]:
    codes, distinct = pd.factorize(names)
    return dict(zip(distinct, pd.Series(codes).groupby(codes).indices.values(), strict=True))


def _refuse_two_spellings(names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().strip(".,; ")
        if (other := seen.setdefault(key, name)) != name:
            raise InputError(f"one auction has two names, {other!r} and {name!r}; give it one")


class AuctionFiles:
    """All that some sources hold. It is checked and priced once the market is known."""

    def __init__(self, sources: Sequence[Source], options: ReadOptions | None) -> None:
        self.points = Points()
        self.market: str | None = None
        self.rights: list[FiledRights] = []
        self._auctions: dict[tuple[str, Path | None], FiledAuction] = {}
        self.shows_market = Path()  # the first file that showed it
        kinds: list[NodePriceLayout | PositionsLayout] = [*_NODE_PRICES, *ISO_RESULTS, plain.AWARDS]
        for joined in read_tables(sources, [kind.layout for kind in kinds], options):
            kind = next(kind for kind in kinds if kind.layout is joined.layout)
            self._check_market(kind.market, joined.path)
            for table in filter(len, joined.by_file()):
                if isinstance(kind, NodePriceLayout):
                    self._add_prices(table, kind)
                else:
                    self._add_rights(table, kind)
        self.auctions = list(self._auctions.values())
        if not self.auctions:
            found = f", only {self.rights[0].kind.layout.name}" if self.rights else ""
            raise InputError(
                f"there are no auction prices by node in {name_some(map(label, sources), 3)}{found}"
            )
        _refuse_two_spellings([each.name for each in self.auctions if not each.is_named_by_file])
        names = Counter(auction.name for auction in self.auctions)
        for auction in self.auctions:
            if auction.is_named_by_file and names[auction.name] > 1:
                auction.name = f"{auction.folder.name}/{auction.name}"

    def _check_market(self, market: str | None, path: Path) -> None:
        if market and self.market is None:
            self.market, self.shows_market = market, path
        elif market and self.market and market != self.market:
            raise InputError(
                f"{self.shows_market} is of {self.market.upper()}'s auctions, and {path} of "
                f"{market.upper()}'s; give the files of one market"
            )

    def _add_prices(self, table: Table, kind: NodePriceLayout) -> None:
        origin = table.origins[0]
        found = kind.read(table)
        point = self.points.add(found.table)[found.row]
        dates = _given_dates(found.table)
        columns = {name: getattr(found, name) for name in ("hour_class", "start", "end", "price")}
        rows = pd.DataFrame(
            {"point": point, **columns, "row": found.table.rows[found.row] - origin.shift}
        )
        for name, own in _rows_by_name(found.auction).items():
            key = (name, None) if name else (file_stem(origin), origin.label)
            auction = self._auctions.setdefault(key, FiledAuction(key[0], kind, not name))
            auction.origins.append(origin)
            auction.rows.append(rows.iloc[own])
            for column, by_row in dates.items():
                given = by_row[found.row[own]]
                for date in np.unique(given[~np.isnat(given)]):
                    if auction.dates.setdefault(column, date) != date:
                        raise InputError(
                            f"{origin.label}: auction {auction.name} has two dates as `{column}`"
                        )

    def _add_rights(self, table: Table, kind: PositionsLayout) -> None:
        origin = table.origins[0]
        if kind is plain.AWARDS and table.unread:
            log.warning("%s: ignored column %s", origin.label, name_some(table.unread))
        table, numbers = one_of_each_quote(table) if kind.price_is == "mark" else (table, None)
        file = PositionsFile(table, kind)
        period = pjm.term_in_name(origin) if kind.market == "pjm" else (_NO_DATE, _NO_DATE)
        rights = file.terms(MARKETS[kind.market or "pjm"], period, kind.price_unit or "mwh")
        ends, names, ids = _ends(file.table)
        rights = rights.changed(**ends)
        for name, rows in _rows_by_name(kind.auction_of(file.table)).items():
            self.rights.append(
                FiledRights(origin, kind, name, rights.take(rows), names, ids, numbers)
            )
