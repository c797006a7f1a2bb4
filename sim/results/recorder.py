"""The tables of one run. Hourly ones stream to Parquet, so memory does not grow with the hours."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...agents.iso.cleared_hours import ClearedHours, Settlement
from ...markets.columns import Dates, Floats
from ...markets.dam.clearing import Clearing
from ...markets.dam.loop_flow import scheduled_flows
from ...markets.settlement.decomposition import Components
from ..config.schema import OutputSettings
from ..engine.replication import Replication
from ..forecasts.notices import event_table
from ..stages import commitment as commitment_tables
from ..stages.tables.auction_tables import auction_tables
from ..stages.tables.causes import all_charges
from ..stages.tables.worst_case import wants_worst_case
from .csv_tables import csv_files
from .parquet_stream import ParquetStream
from .real_time_tables import RealTimeTables, real_time_files
from .totals import RunTotals


def _hourly_tables(output: OutputSettings) -> list[str]:
    tables = ["prices", "settlement", "hours", "constraints", "attribution", "ledger"]
    return tables + [name for name in ("flows", "dispatch") if getattr(output, name)]


def run_files(output: OutputSettings, is_committed: bool, has_real_time: bool) -> list[str]:
    """Return the files of a run's tables."""
    of_auctions = ["bids", "awards", "held_rights", "auction_constraints", "arrs", "rounds"]
    others = ["events", "holders", "years", "causes", "buses", "branches"]
    return [
        *(f"{name}.parquet" for name in _hourly_tables(output)),
        *csv_files([*of_auctions, *others]),
        *(commitment_tables.FILES if is_committed else ()),
        *(real_time_files(output.dispatch) if has_real_time else ()),
    ]


class Recorder(RunTotals):
    """`advance` is told how many more hours are done."""

    def __init__(
        self, run: Replication, output: OutputSettings, folder: Path, advance: Callable[[int], None]
    ) -> None:
        super().__init__(run, wants_worst_case(output.worst_case, run))
        setup = run.setup
        self._output = output
        self._advance = advance
        self._times = setup.timeline.times.tz_localize(None).to_numpy()
        self._price_sums = np.zeros((2, len(setup.network.buses)))
        items = {
            "prices": ("bus", setup.network.buses.id),
            "settlement": ("holder", run.registry.holders),
            "flows": ("branch", setup.network.branches.id),
            "dispatch": ("generator", setup.day_ahead.offers.generators.id),
        }
        self._streams = {
            name: ParquetStream(folder / f"{name}.parquet", items.get(name))
            for name in _hourly_tables(output)
        }
        self._commitment = None
        if setup.day_ahead.is_committed:
            generators = setup.day_ahead.offers.generators
            self._commitment = commitment_tables.CommitmentTables(generators, folder)
        self._real_time = None
        if setup.has_real_time:
            self._real_time = RealTimeTables(run, output.dispatch, folder)

    def add_hours(
        self, hours: ClearedHours, settlement: Settlement, figures: dict[str, Any]
    ) -> None:
        super().add_hours(hours, settlement, figures)
        time = self._times[hours.span]
        self._streams["hours"].add(time=time, **figures)
        self._write_prices(time, hours.cleared, settlement.components)
        self._write_payments(time, hours, settlement)
        if self._output.flows:
            self._write_flows(time, hours)
        if self._output.dispatch:
            self._write_dispatch(time, hours.cleared)
        if self._commitment:
            self._commitment.add(time, hours.cleared)
        if self._real_time and settlement.real_time:
            self._real_time.add(time, hours, settlement.real_time)
        self._advance(len(time))

    def _write_dispatch(self, time: Dates, cleared: Clearing) -> None:
        columns: dict[str, Any] = {"mw": cleared.dispatch_mw}
        if cleared.committed:
            columns |= {"on": cleared.committed.on, "reserve_mw": cleared.committed.reserve_mw}
        self._streams["dispatch"].add(time=time, **columns)

    def _write_prices(self, time: Dates, cleared: Clearing, components: Components) -> None:
        setup = self._run.setup
        binding = cleared.binding
        self._price_sums += cleared.lmp.sum(axis=0), components.congestion.sum(axis=0)
        self._streams["prices"].add(
            time=time,
            lmp=cleared.lmp,
            energy=components.energy,
            loss=components.loss,
            congestion=components.congestion,
        )
        self._streams["constraints"].add(
            time=time[binding.hour], **binding.table(setup.network, setup.day_ahead.security)
        )

    def _write_payments(self, time: Dates, hours: ClearedHours, settlement: Settlement) -> None:
        self._streams["settlement"].add(
            time=time,
            target_payment=settlement.target,
            paid=settlement.target - settlement.withheld,
            withheld=settlement.withheld,
            cost=settlement.cost,
            reference_gain=settlement.reference_gain,
        )
        charges, keys = all_charges(hours, settlement)
        self._streams["attribution"].add(
            time=time[charges.hour],
            **self.causes.labels(keys),
            event=charges.cause.clip(-1),
            dollars=charges.dollars,
        )

    def _write_flows(self, time: Dates, hours: ClearedHours) -> None:
        mw = hours.cleared.flow_mw
        scheduled_mw = scheduled_flows(self._run.iso.market.limits(hours.state).topology, mw)
        self._streams["flows"].add(
            time=time, mw=mw, scheduled_mw=scheduled_mw, loop_mw=mw - scheduled_mw
        )

    def on_month(self, hour: int, exposure: Floats) -> None:
        super().on_month(hour, exposure)
        self._streams["ledger"].add(**self._run.treasury.ledger.drain())

    def close(self) -> None:
        for stream in self._streams.values():
            stream.close()
        if self._commitment:
            self._commitment.close()
        if self._real_time:
            self._real_time.close()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are not hourly."""
        run = self._run
        network = run.setup.network
        buses = network.buses
        branches = network.branches
        means = {"mean_lmp": self._price_sums[0], "mean_congestion": self._price_sums[1]}
        if self._real_time:
            means["mean_real_time_lmp"] = self._real_time.lmp_sums
        return {
            **auction_tables(run),
            **({"generators": self._commitment.generators()} if self._commitment else {}),
            "events": event_table(run.setup, run.events),
            "holders": self.holders.table(),
            "years": self.years(),
            "causes": self.causes.table(),
            "buses": pd.DataFrame(
                {
                    "bus": buses.id,
                    "area": buses.area,
                    "longitude": buses.longitude,
                    "latitude": buses.latitude,
                    **{name: sums / len(self._times) for name, sums in means.items()},
                }
            ),
            "branches": pd.DataFrame(
                {
                    "branch": branches.id,
                    "from_bus": buses.id[branches.from_bus],
                    "to_bus": buses.id[branches.to_bus],
                }
            ),
        }
