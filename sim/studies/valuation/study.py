"""The study: each world is run as `ftrsim run` would, and again without each announced outage."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....markets.columns import Floats, add_up
from ....markets.errors import InputError
from ....markets.rights import Rights
from ....markets.valuation import PathPayments
from ....scenarios.build import read_options
from ....scenarios.inputs.rights_tables import read_candidates
from ....scenarios.scenario import Event
from ....scenarios.sources import table_path
from ...config.schema import ValueConfig
from ...engine.replication import Replication, StageKind
from ...forecasts.notices import event_table
from ...results.store import Results
from ...results.summary import json_ready
from ...results.totals import RunTotals
from ...setup.market_setup import MarketSetup
from ...setup.participants import expects_virtuals
from ...simulator import Simulator
from ..estimates import mean
from ..runner import Record
from .bids import bid_table
from .by_world import PaymentsByWorld, as_text
from .caveats import caveats
from .distributions import fewest_worlds, profit_figures, right_figures, tail_of
from .exposure import Exposure
from .latest_marks import latest_marks
from .one_world import Appraisal

log = logging.getLogger(__name__)

_OF_A_WORLD = ["target_payment", "cost", "unpaid", "profit"]
_MANY_OUTAGES = 10


def _candidates(config: ValueConfig, setup: MarketSetup) -> Rights:
    if not config.candidates:
        return Rights.empty()
    timeline = setup.timeline
    path, options = table_path(config.candidates), read_options(config.scenario)
    return read_candidates(path, setup.network, timeline.classes, timeline.times, options)


def _announced(setup: MarketSetup) -> list[Event]:
    """Return the user's planned outages and derates within the horizon."""
    hours = len(setup.horizon_rows)
    return [
        event
        for event in dict.fromkeys(setup.given_events)
        if event.planned and event.kind in ("outage", "derate")
        if event.start < hours and event.end > 0
    ]


class Valuation:
    command = "value"

    def __init__(self, config: ValueConfig, simulator: Simulator) -> None:
        self._config = config
        self._simulator = simulator
        self._setup = setup = simulator.setup
        self._candidates = _candidates(config, setup)
        if len(setup.held) and not setup.timeline.hours(setup.held).any():
            first, last = setup.timeline.dates[[0, -1]]
            raise InputError(
                f"scenario.held: no right has an hour from {first} to {last}; set horizon.start "
                "and horizon.end to the book's dates"
            )
        if not len(setup.held) and not len(self._candidates):
            raise InputError(
                "there is nothing to value; give scenario.held=FILE, candidates=FILE or both"
            )
        if config.bidding.max_cvar is not None and config.replications < fewest_worlds(config.tail):
            raise InputError(
                f"bidding.max_cvar needs replications={fewest_worlds(config.tail)} or more, for a "
                f"world to lie in the worst {1 - config.tail:.4g}"
            )
        self._payments = PathPayments(self._candidates)
        self._rights = Rights.concat([setup.held, self._candidates])
        self._holders: list[str] = list(dict.fromkeys(setup.held.holder))
        self._holder = pd.Index(self._holders, dtype=object).get_indexer(setup.held.holder)
        self._marks, self._notes = latest_marks(self._rights, config, setup)
        is_paired = len(setup.held) and config.outage_replications != 0
        self._outages = _announced(setup) if is_paired else []
        if len(self._outages) > _MANY_OUTAGES and config.outage_replications is None:
            log.warning(
                "each world is run %s times, as it is and without each announced outage; "
                "outage_replications=N does that in N worlds only",
                len(self._outages) + 1,
            )

    @staticmethod
    def tables(config: ValueConfig) -> list[str]:
        return ["rights", "holders", "exposure", "outages", "bids", "replications"]

    def _by_holder(self, by_right: Floats) -> Floats:
        return add_up(self._holder, by_right, len(self._holders))

    def _book_per_mw(self, run: Replication) -> Floats:
        return run.iso.registry.earned[: len(self._holder)]

    def _added_by_outages(self, replication: int, per_mw: Floats) -> Iterator[Floats]:
        """Yield each holder's target payment less that of the same world without an outage."""
        config, setup = self._config, self._setup
        moves_prices = setup.prices_depend_on_rights or setup.has_tcsc_holder
        agents = config.agents if moves_prices or expects_virtuals(config, setup) else {}
        is_paired = config.outage_replications is None or replication < config.outage_replications
        for outage in self._outages * is_paired:
            run = self._simulator.world(replication, without=outage).replication(agents)
            run.run()
            yield self._by_holder(setup.held.mw * (per_mw - self._book_per_mw(run)))

    def __call__(self, replication: int) -> Record:
        run = self._simulator.world(replication).replication(self._config.agents)
        appraisal = Appraisal(run, self._holders, self._payments)
        run.stages = (*run.stages, StageKind("appraisal", lambda _: appraisal))
        run.run(totals := RunTotals())
        per_mw = self._book_per_mw(run)
        accounts = totals.table("holders").set_index("holder").loc[self._holders]
        summary = totals.summary()
        return {
            "payments": as_text(np.append(per_mw, appraisal.candidates_per_mw())),
            "target_payment": self._by_holder(self._setup.held.mw * per_mw),
            "unpaid": accounts["unpaid"].to_numpy(),
            "profit": accounts["profit"].to_numpy(),
            "exposure": list(appraisal.exposure.items()),
            "across_splits": appraisal.across_splits,
            "penalties": [appraisal.at_penalties, summary["penalty_rent"]],
            "congestion_rent": summary["congestion_rent"],
            "outages": list(self._added_by_outages(replication, per_mw)),
            "strain": list(run.iso.auctioneer.strain()),
        }

    def is_enough(self, record: Record) -> bool:
        return False

    def replay_overrides(self) -> list[str]:
        is_resampled = self._setup.scenario.is_resampled
        return [f"events.weather={'resampled' if is_resampled else 'recorded'}"]

    def _rights_table(self, payments: PaymentsByWorld, profits: Floats) -> pd.DataFrame:
        """`profits` is worlds by holders. A candidate's loss is against its mark, if it has one."""
        config, rights, held = self._config, self._rights, len(self._holder)
        hours = self._setup.timeline.hours(rights)
        mwh = rights.mw * hours
        is_held = np.arange(len(rights)) < held
        price = np.where(is_held, rights.price, np.nan)
        cost = mwh * np.where(is_held, price, np.nan_to_num(self._marks))
        holder = np.append(self._holder, np.full(len(self._candidates), -1))
        tails = np.reshape([tail_of(each, config.tail) for each in profits.T], (-1, len(profits)))
        figures = right_figures(payments, rights.mw, cost, holder, tails, config.confidence)
        per_mwh = figures["target_payment"] / np.where(mwh != 0, mwh, np.nan)
        edge = per_mwh - self._marks
        table = rights.to_frame(self._setup.network.points, price=price, hours=hours)
        table.insert(1, "kind", np.where(is_held, "held", "candidate").astype(object))
        return table.drop(columns="backs_contract").assign(
            cost=mwh * price,
            **figures,
            mean_payment=per_mwh,
            mark_price=self._marks,
            mark=mwh * self._marks,
            edge=edge,
            rank=edge.mask(is_held).rank(method="first", ascending=False),
        )

    def _holders_table(self, worlds: pd.DataFrame, rights: pd.DataFrame) -> pd.DataFrame:
        config = self._config
        rows = []
        for holder in self._holders:
            own = worlds[worlds["holder"] == holder]
            book = rights[(rights["kind"] == "held") & (rights["holder"] == holder)]
            figures = profit_figures(own["profit"].to_numpy(), config.tail, config.confidence)
            rows.append(
                {
                    "holder": holder,
                    "rights": len(book),
                    **own[_OF_A_WORLD[:-1]].mean(),
                    **figures,
                    "cvar_rest": round(figures["cvar"] - book["cvar_part"].sum(), 6) + 0.0,
                    "mark": book["mark"].sum(skipna=False),
                }
            )
        names = ["holder", "rights", *_OF_A_WORLD[:-1], *profit_figures(np.zeros(1), 0.5, 0.5)]
        return pd.DataFrame(rows, columns=[*names, "cvar_rest", "mark"])

    def _outages_table(self, added: list[list[list[float]]]) -> pd.DataFrame:
        """`added` is worlds by outages by holders."""
        outages, holders = (self._outages if added else []), len(self._holders)
        by_world = np.reshape(added, (len(added), len(outages) * holders))
        estimates = [mean(each, self._config.confidence) for each in by_world.T]
        table = event_table(self._setup, outages).loc[:, "kind":"end"]
        table = table.take(np.arange(len(outages)).repeat(holders)).reset_index(drop=True)
        table["holder"] = np.array(self._holders * len(outages), dtype=object)
        table[["dollars", "ci_low", "ci_high"]] = np.reshape(estimates, (-1, 3))
        table["replications"] = len(added)
        return table.sort_values("dollars", key=abs, ascending=False, kind="stable")

    def sum_up(self, records: Iterable[tuple[int, Record]]) -> Results:
        config, setup, held = self._config, self._setup, len(self._holder)
        cost = self._by_holder(setup.held.mw * setup.held.price * setup.timeline.hours(setup.held))
        exposure = Exposure(setup, self._holders)
        rows: list[tuple[Any, ...]] = []
        added, sums = [], np.zeros(3)
        with PaymentsByWorld(len(self._rights)) as payments:
            for number, record in records:
                payments.add(record["payments"])
                exposure.add(record["exposure"], np.array(record["across_splits"]))
                money = record["target_payment"], cost, record["unpaid"], record["profit"]
                rows += [(number, *row) for row in zip(self._holders, *money, strict=True)]
                added += [record["outages"]] * bool(record["outages"])
                sums += *record["penalties"], record["congestion_rent"]
            worlds = pd.DataFrame(rows, columns=["replication", "holder", *_OF_A_WORLD])
            paid, profits = (
                worlds[name].to_numpy(float).reshape(payments.worlds, len(self._holders))
                for name in ("target_payment", "profit")
            )
            rights = self._rights_table(payments, profits)
            bids, of_bids, notes = bid_table(
                self._candidates, rights[held:], payments, profits.sum(axis=1), config, setup
            )
        tables = {
            "rights": pd.concat([rights[:held], rights[held:].sort_values("rank", kind="stable")]),
            "holders": self._holders_table(worlds, rights),
            "exposure": exposure.table(paid.mean(axis=0)),
            "outages": self._outages_table(added),
            "bids": bids,
            "replications": worlds,
        }
        at_penalties, penalty_rent, rent = sums / len(paid)
        summary = {
            "timezone": setup.scenario.timezone,
            "held_rights": held,
            "candidates": len(self._candidates),
            "target_payment": mean(paid.sum(axis=1), config.confidence)._asdict(),
            "book": {
                "cost": cost.sum(),
                "mark": rights["mark"][:held].sum(skipna=False),
                "unpaid": tables["holders"]["unpaid"].sum(),
                "at_penalties": at_penalties,
                **profit_figures(profits.sum(axis=1), config.tail, config.confidence),
            },
            "penalty_rent": penalty_rent,
            "congestion_rent": rent,
            "bids": of_bids,
            "notes": [*caveats(config, setup, rights, len(paid)), *self._notes, *notes],
        }
        tables = {name: table.reset_index(drop=True) for name, table in tables.items()}
        return Results(json_ready(summary), tables)
