"""Strategies and tables of bids on a market's recorded auctions and prices."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ....agents.strategies.replay import Replay
from ....agents.strategies.speculators import RandomBidder
from ....agents.views.protocol import Participant
from ....markets.errors import InputError, name_some
from ....scenarios.files.text import ReadOptions
from ....scenarios.inputs.rights_tables import BIDS, bids_of
from ....scenarios.records.dating import undated_message
from ....scenarios.records.record import Reading
from ....scenarios.tables.table import read_table
from ...config.backtest_schema import BacktestConfig
from ...config.composition import Invocation
from ...results.csv_tables import csv_files
from ...results.file_guard import REPORT
from ...results.folder import CONFIG, ResultFolder
from ...results.store import Results
from ...setup.participants import configured, replaying
from ..hooks import Hooks
from .dates import given_dates
from .earnings import Earnings, real_holders
from .market import RecordedMarket
from .price_and_payment import PriceAndPayment
from .rounds import play
from .run_folder import RunFolder
from .sources import given_paths, listed, open_market

_OF_PRICES = ("points", "auctions", "months", "hour_classes", "paths", "price_moves")
_TABLES = (*_OF_PRICES, "strategies", "strategy_months", "awards", "holders")
_BIDS = replace(BIDS, optional=BIDS.optional | {"round": "auction"})
_CONTROL = "random_bidder"


def backtest_files(config: BacktestConfig) -> list[str]:
    return [CONFIG, *csv_files(_TABLES), *([REPORT] if config.output.report else [])]


def _open(config: BacktestConfig, options: ReadOptions) -> tuple[str, RecordedMarket]:
    recorded = config.recorded
    horizon = given_dates(config.horizon.start, config.horizon.end, "horizon.")
    auctions = given_paths(recorded.auctions, "recorded.auctions", "backtest")
    run = RunFolder.among(listed(auctions))
    prices = (
        auctions
        if run and recorded.prices is None
        else given_paths(recorded.prices, "recorded.prices", "backtest")
    )
    reading = Reading(
        "recorded.{}=", recorded.calendar, recorded.lead_days, recorded.unit, recorded.sign, options
    )
    record, known = open_market(auctions, prices, recorded.market, reading, "recorded.market")
    assert known is not None
    if undated := [each.name for each in record.auctions if each.closes is None]:
        raise InputError(undated_message(undated, "recorded.calendar"))
    is_one_run = run and Path(prices[0]).exists() and Path(prices[0]).samefile(auctions[0])
    return record.market, RecordedMarket(record, known, run if is_one_run else None, horizon)


def _replays(path: str | None, market: RecordedMarket, options: ReadOptions) -> list[Participant]:
    if path is None:
        return []
    table = read_table(path, _BIDS, options)
    bids = bids_of(
        table, market.points, market.classes, "a point with both auction and day-ahead prices"
    )
    rounds = table.text("round", "")
    known = ["", *(each.name for each in market.auctions)]
    table.refuse(
        ~np.isin(rounds, known), "round", f"is not one of the auctions ({name_some(known[1:], 3)})"
    )
    return replaying(bids, rounds)


def _with_control(
    participants: list[Participant], baseline: str | None
) -> tuple[list[Participant], str]:
    """A random bidder joins any line-up that has no other control."""
    names = [each.name for each in participants]
    if len(set(names)) < len(names):
        raise InputError(
            f"{max(names, key=names.count)} names both a strategy and a holder of bids"
        )
    if baseline is not None:
        if baseline not in names:
            known = ", ".join(names) or "there are none"
            raise InputError(f"baseline must be one of the strategies ({known}), not {baseline!r}")
        return participants, baseline
    control = next(
        (each.name for each in participants if isinstance(each.strategy, RandomBidder)), ""
    )
    if control or not participants:
        return participants, control
    control = _CONTROL if _CONTROL not in names else f"{_CONTROL} as the control"
    return [*participants, Participant(control, RandomBidder())], control


def _left_out(
    market: RecordedMarket, prices: PriceAndPayment, participants: list[Participant]
) -> Iterator[str]:
    if len(unpriced := market.unpriced_points):
        total = len(unpriced) + len(market.points)
        yield (
            f"Left out, as they have no day-ahead prices: {len(unpriced):,} of the auctions' "
            f"{total:,} points ({name_some(unpriced, 3)})."
        )
    if len(gaps := prices.points_with_gaps()):
        yield (
            f"Some day-ahead prices of {name_some(gaps, 4)} are missing. Rights there settle on "
            "the other hours, and those months are left out of price against payment."
        )
    totals = prices.totals()
    if not market.auctions[0].is_simulated and totals["correlation"] < 0 and totals["payment"] < 0:
        yield (
            "The dearer a path was, the less it earned. If the auctions' prices have the other "
            "sign, say so with recorded.sign."
        )
    for strategy in (each.strategy for each in participants):
        if isinstance(strategy, Replay) and len(strategy.never_offered):
            yield (
                "No auction sold the dates and points of bid "
                f"{name_some(dict.fromkeys(strategy.never_offered))}."
            )


def _backtest(config: BacktestConfig, hooks: Hooks) -> Results:
    participants = configured(config.strategies, None, "strategies")
    options = ReadOptions(
        config.scenario.date_order, config.scenario.decimal, config.scenario.encoding
    )
    name, market = _open(config, options)
    participants += _replays(config.scenario.bids, market, options)
    participants, control = _with_control(participants, config.baseline)
    with threadpool_limits(1), hooks.progress("auctions", len(market.auctions)) as advance:
        played = play(market, participants, config, advance) if participants else []
    prices = PriceAndPayment(market)
    earnings = Earnings(market, played, [each.name for each in participants], config.recorded.fee)
    tables = {
        **{table: getattr(prices, table)() for table in _OF_PRICES},
        "strategies": earnings.strategies(control, config.confidence),
        "strategy_months": earnings.strategy_months(),
        "awards": earnings.awards(),
        "holders": real_holders(market),
    }
    summary = {
        "market": name,
        "simulated": market.auctions[0].is_simulated,
        "auctions": len(market.auctions),
        "points": len(market.points),
        "unpriced_points": len(market.unpriced_points),
        "start": str(market.settled[0]),
        "end": str(market.settled[1]),
        **{f"paths_{key}": value for key, value in prices.totals().items()},
        "baseline": control or None,
        "confidence": config.confidence,
        "notes": [
            *market.notes,
            *_left_out(market, prices, participants),
            *earnings.notes(config.recorded.max_mw),
        ],
    }
    return Results(summary, tables)


def store_backtest(invocation: Invocation, hooks: Hooks) -> Results:
    config: BacktestConfig = invocation.config
    with ResultFolder(config.output_dir, backtest_files(config)) as folder:
        found = _backtest(config, hooks)
        results = replace(
            found, summary={"command": "backtest", **invocation.provenance(), **found.summary}
        )
        folder.write_tables(results.tables)
        folder.write_config(invocation.yaml())
        folder.commit(results.summary)
        if config.output.report:
            hooks.save_report(folder.directory)
    return results
