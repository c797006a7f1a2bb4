"""Opens what a user names as a market's prices and auctions: an ISO's files, or a run's folder."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd

from ....markets.errors import InputError
from ....markets.hours import ALL_HOURS, MARKETS
from ....scenarios.files.text import ReadOptions
from ....scenarios.iso_files.positions import PositionsFile
from ....scenarios.iso_files.price_table import Prices
from ....scenarios.iso_files.prices import read_prices
from ....scenarios.records.files import AuctionFiles
from ....scenarios.records.gathering import gather
from ....scenarios.records.record import Reading, Record
from ....scenarios.tables.parts import Source
from .run_folder import RunFolder

Sources = Source | Sequence[Source]


def listed(sources: Sources) -> list[Source]:
    return [sources] if isinstance(sources, str | PathLike | pd.DataFrame) else list(sources)


def given_paths(value: object, key: str, command: str) -> list[str]:
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str | int) and name != "" for name in names):
        raise InputError(
            f"{key} must name files or folders, or a run's folder; see `ftrsim {command} --help`"
        )
    return list(map(str, names))


def open_positions(
    source: Source, market: str | None, options: ReadOptions | None
) -> PositionsFile:
    run = RunFolder.among([source])
    file = PositionsFile.read(run.positions() if run else source, options)
    if market and file.market and market != file.market:
        raise InputError(f"the positions are auction results of {file.market}, not {market}")
    return file


def open_prices(
    sources: Sources,
    market: str | None,
    options: ReadOptions | None,
    allow_conflicts: bool = False,
    as_shown: str = "",
) -> Prices:
    run = RunFolder.among(listed(sources))
    if run is None:
        return read_prices(listed(sources), market, options, allow_conflicts, as_shown)
    if market not in (None, run.market):
        raise InputError(
            f"{listed(sources)[0]} is a run with the hours of {run.market}, not {market}"
        )
    return run.prices()


def _without_empty_hours(prices: Prices) -> Prices:
    is_priced = ~np.isnan(prices.congestion).all(axis=1)
    if is_priced.all():
        return prices
    return replace(prices, times=prices.times[is_priced], congestion=prices.congestion[is_priced])


def open_market(
    auctions: Sources, prices: Sources | None, market: str | None, reading: Reading, market_key: str
) -> tuple[Record, Prices | None]:
    """Read one market's auctions and, if any are given, its day-ahead prices."""
    run = RunFolder.among(listed(auctions))
    files = run or AuctionFiles(listed(auctions), reading.options)
    if market and files.market and market != files.market:
        raise InputError(
            f"the auctions are of {files.market}, not {market}; give the files of one market, or "
            f"set {market_key} to {files.market}"
        )
    as_shown = ""
    if market is None and isinstance(files, AuctionFiles) and files.market:
        as_shown = f", whose auction is in {files.shows_market}; give the files of one market"
    market = market or files.market
    known = None
    if prices is not None:
        known = _without_empty_hours(
            open_prices(prices, market, reading.options, as_shown=as_shown)
        )
    if isinstance(files, RunFolder):
        return files.record(), known
    if known is None:
        record = gather(files, market or "pjm", MARKETS[market or "pjm"], reading)
        if market is None:
            record.notes.append(
                f"No file shows its market, so hours are PJM's; {market_key} names another."
            )
        return record, None
    record = gather(files, known.markets[0], known.hour_classes(), reading)
    clocks = {MARKETS[name].dates(known.times).tobytes() for name in known.markets}
    has_classes = any(
        (each.prices.products.hour_class != ALL_HOURS).any() for each in record.auctions
    )
    if len(known.markets) > 1 and (has_classes or len(clocks) > 1):
        raise InputError(f"no file shows its market; say {market_key} {', '.join(known.markets)}")
    return record, known
