"""A run's folder as the record of a market."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....markets.auction.node_prices import NodePrices, Products
from ....markets.columns import DATE, Floats
from ....markets.errors import InputError
from ....markets.hours import HourClasses
from ....markets.recorded.auctions import RecordedAuction
from ....markets.rights import Rights
from ....scenarios.iso_files.price_table import Prices
from ....scenarios.records.record import Record
from ....scenarios.tables.parts import Source
from ...results.file_guard import SUMMARY
from ...results.store import load_parts
from ...results.stored_settings import stored_settings
from ...results.summary import read_summary


def _rights(table: pd.DataFrame, points: pd.Index, mw: Any) -> Rights:
    return Rights.of(
        id=table["id"].to_numpy(object),
        source=points.get_indexer(table["source"]),
        sink=points.get_indexer(table["sink"]),
        mw=mw,
        price=table["clearing_price"],
        holder=table["holder"].to_numpy(object),
        is_option=table["hedge_type"] == "option",
        hour_class=table["hour_class"].to_numpy(object),
        start=table["start"],
        end=table["end"],
    )


def _node_prices(rows: pd.DataFrame, points: int) -> NodePrices:
    """A run lists every point, in order, for one product after another."""
    first = rows.iloc[::points]
    products = Products.of(
        hour_class=first["hour_class"].to_numpy(object), start=first["start"], end=first["end"]
    )
    return NodePrices(products, rows["price"].to_numpy().reshape(-1, points))


class RunFolder:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._summary = read_summary(directory)
        self._settings = stored_settings(directory, self._summary)
        self.market = self._settings["calendar.market"]
        self._classes = HourClasses.of_market(self.market, self._summary["timezone"])
        tables = self._load(buses=None, hub_prices=["bus"])
        hubs = tables["hub_prices"]["bus"].unique() if "hub_prices" in tables else ()
        self.buses = len(tables["buses"])
        self._points = pd.Index([*tables["buses"]["bus"], *hubs], dtype=object)

    @classmethod
    def among(cls, sources: list[Source]) -> "RunFolder | None":
        """Return the run that these sources name, if they name one."""
        folders = [Path(each) for each in sources if not isinstance(each, pd.DataFrame)]
        for folder in folders:
            if (folder / SUMMARY).is_file() and read_summary(folder).get("command") == "run":
                if len(sources) > 1:
                    raise InputError(f"{folder} is a run, and so a market by itself; give it alone")
                return cls(folder)
        return None

    def _load(self, **tables: list[str] | None) -> dict[str, pd.DataFrame]:
        return load_parts(self._directory, tables).tables

    @property
    def hedge_types(self) -> tuple[str, ...]:
        has_options = (
            self._settings.get("auction.options", True) and self._settings["auction.model"] == "dc"
        )
        return ("obligation", "option") if has_options else ("obligation",)

    def positions(self) -> pd.DataFrame:
        """Return the rights that the run settled, as a table of positions."""
        tables = self._load(awards=None, held_rights=None)
        awards = tables["awards"].rename(columns={"awarded_mw": "mw", "clearing_price": "price"})
        if len(held := tables.get("held_rights", awards[:0])):
            sides = np.where(held["mw"] < 0, "sell", "buy")
            awards = pd.concat(
                [held.assign(id="held " + held["id"], mw=held["mw"].abs(), side=sides), awards]
            )
        return awards["id source sink mw price holder hedge_type side hour_class start end".split()]

    def held(self, points: pd.Index) -> Rights:
        held = self._load(held_rights=None)["held_rights"]
        return _rights(held.rename(columns={"price": "clearing_price"}), points, held["mw"])

    def prices(self) -> Prices:
        tables = self._load(hours=["time"], prices=["congestion"], hub_prices=["congestion"])
        times = pd.DatetimeIndex(tables.pop("hours")["time"])
        parts = [
            tables[name]["congestion"].to_numpy().reshape(len(times), -1)
            for name in ("prices", "hub_prices")
            if name in tables
        ]
        aliases = pd.Series([], pd.Index([], dtype=object), int)
        return Prices(
            (self.market,),
            times,
            self._points,
            aliases,
            np.hstack(parts),
            [],
            self._classes.timezone,
        )

    def warm_up(self) -> tuple[pd.DatetimeIndex, Floats]:
        """Return the hours that the run's participants knew at its start, and their prices."""
        rows = self._load(warm_up_prices=["time", "congestion"]).get("warm_up_prices")
        if rows is None:
            return pd.DatetimeIndex([], tz="UTC"), np.zeros((0, len(self._points)))
        times = pd.DatetimeIndex(rows["time"].iloc[:: len(self._points)])
        return times, rows["congestion"].to_numpy().reshape(len(times), -1)

    def record(self) -> Record:
        tables = self._load(auction_prices=None, rounds=None, terms=None, bids=None, awards=None)
        if "auction_prices" not in tables:
            raise InputError(
                f"{self._directory} is of a version that stored no auction prices; run it again"
            )
        if not len(tables["auction_prices"]):
            raise InputError(
                f"nobody bid in any auction of {self._directory}, so it has no auction prices"
            )
        points = self._points
        rows_of = {
            name: tables[name].groupby("auction" if name == "auction_prices" else "round").indices
            for name in ("auction_prices", "terms", "bids", "awards")
        }
        grid = self._summary.get("grid_of_points")
        by_class = [
            each["name"]
            for each in self._settings.get("calendar.auctions", ())
            if not each.get("round_the_clock", True)
        ]
        auctions = []
        for name, time in zip(tables["rounds"]["round"], tables["rounds"]["time"], strict=True):
            prices, terms, bids, won = (
                tables[table].iloc[rows.get(name, [])] for table, rows in rows_of.items()
            )
            spans = zip(terms["start"].to_numpy(DATE), terms["end"].to_numpy(DATE), strict=True)
            awards = _rights(
                won, points, won["awarded_mw"].where(won["side"] == "buy", -won["awarded_mw"])
            )
            auction = RecordedAuction(
                name=name,
                classes=self._classes,
                prices=_node_prices(prices, len(points)),
                closes=time,
                posted=time,
                awards=awards,
                options=_rights(bids[bids["hedge_type"] == "option"], points, 1.0),
                simulated_terms=dict(zip(spans, terms["release"], strict=True)),
                round_the_clock=re.sub(r" \d+-\d\d( round \d+)?$", "", name) not in by_class,
                grid=np.array(grid) if grid else None,
            )
            auctions.append(auction)
        notes = []
        if self._settings["auction.model"] == "ac_loss_allocating":
            notes.append(
                "This run's awards were charged for losses, which its prices by point leave out."
            )
        no_ids = np.full(len(points), "", dtype=object)
        return Record(self.market, self._classes, points, no_ids, auctions, notes)
