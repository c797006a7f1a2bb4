"""The tables of one run. Hourly ones stream to Parquet, so memory does not grow with the hours."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...agents.iso.system_operator import Hours, Settled
from ...agents.strategies.protocol import History
from ...markets.dam.loop_flow import scheduled_flows
from ...markets.grid.limits import constraint_labels
from ..config.schema import OutputSettings
from ..engine.notices import event_table
from ..engine.replication import Replication
from .auction_tables import auction_tables
from .store import csv_files
from .totals import Tally

_ROWS_HELD = 50_000


def run_files(output: OutputSettings) -> list[str]:
    """Return the files of a run's tables."""
    hourly = ["prices", "settlement", "hours", "constraints", "attribution", "ledger"]
    hourly += [name for name in ("flows", "dispatch") if getattr(output, name)]
    of_auctions = ["bids", "awards", "held_rights", "auction_constraints", "arrs", "rounds"]
    others = ["events", "holders", "causes", "buses", "branches"]
    return [*(f"{name}.parquet" for name in hourly), *csv_files([*of_auctions, *others])]


class _Stream:
    """One Parquet file. With `items`, each hour has a row per item: columns are hours by items."""

    def __init__(self, path: Path, items: tuple[str, Any] | None = None) -> None:
        self._path, self._items = path, items
        self._parts: list[dict[str, Any]] = []
        self._rows = 0
        self._writer: pq.ParquetWriter | None = None

    def add(self, **columns: Any) -> None:
        self._parts.append(columns)
        self._rows += len(columns["time"]) * (len(self._items[1]) if self._items else 1)
        if self._rows >= _ROWS_HELD:
            self._flush()

    def _flush(self) -> None:
        columns = {
            name: np.concatenate([part[name] for part in self._parts]).ravel()
            for name in self._parts[0]
        }
        time, arrays = columns.pop("time").astype("datetime64[ms]"), {}
        if self._items:
            name, labels = self._items
            codes = np.tile(np.arange(len(labels), dtype=np.int32), len(time))
            time = time.repeat(len(labels))
            arrays[name] = pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()))
        for name, values in columns.items():
            arrays[name] = pa.array(values, pa.string() if values.dtype == object else None)
        table = pa.table({"time": pa.array(time, pa.timestamp("ms", "UTC")), **arrays})
        if self._writer is None:
            repeating = [
                field.name for field in table.schema if not pa.types.is_floating(field.type)
            ]
            self._writer = pq.ParquetWriter(
                self._path, table.schema, use_dictionary=repeating, store_schema=False
            )
        self._writer.write_table(table)
        self._parts, self._rows = [], 0

    def close(self) -> None:
        if self._parts:
            self._flush()
        if self._writer:
            self._writer.close()


class Recorder(Tally):
    def __init__(self, run: Replication, folder: Path, advance: Callable[[int], None]) -> None:
        super().__init__(run)
        stage, self._advance = run.stage, advance
        self._times = stage.timeline.times.tz_localize(None).to_numpy()
        self._price_sums = np.zeros((2, len(stage.network.buses)))
        items = {
            "prices": ("bus", stage.network.buses.id),
            "settlement": ("holder", run.registry.holders),
            "flows": ("branch", stage.network.branches.id),
            "dispatch": ("generator", stage.offers.generators.id),
        }
        names = [*items, "hours", "constraints", "attribution", "ledger"]
        self._streams = {
            name: _Stream(folder / f"{name}.parquet", items.get(name)) for name in names
        }

    def on_hours(self, hours: Hours, settled: Settled, active: list[int]) -> None:
        super().on_hours(hours, settled, active)
        stage, out, time = self._run.stage, self._streams, self._times[hours.span]
        cleared, parts, binding = hours.cleared, settled.components, hours.cleared.binding
        self._price_sums += cleared.lmp.sum(axis=0), parts.congestion.sum(axis=0)
        out["hours"].add(time=time, **self.figures)
        out["prices"].add(
            time=time,
            lmp=cleared.lmp,
            energy=parts.energy,
            loss=parts.loss,
            congestion=parts.congestion,
        )
        out["constraints"].add(
            time=time[binding.hour],
            **constraint_labels(
                stage.network,
                stage.dam_security,
                binding.monitor,
                binding.contingency,
                binding.direction,
            ),
            shadow_price=binding.shadow_price,
            flow_mw=binding.flow_mw,
            limit_mw=binding.limit_mw,
        )
        out["settlement"].add(
            time=time,
            target_payment=settled.target,
            paid=settled.target - settled.withheld,
            withheld=settled.withheld,
            cost=self.cost,
            reference_gain=settled.reference_gain,
        )
        out["attribution"].add(
            time=time[settled.charges.hour],
            **self.charge_labels(self.charge_keys),
            event=self.charge_keys[:, 0].clip(-1),
            dollars=settled.charges.dollars,
        )
        if stage.config.output.flows:
            scheduled = scheduled_flows(
                self._run.iso.market.limits(hours.state).topology, cleared.flow_mw
            )
            out["flows"].add(
                time=time,
                mw=cleared.flow_mw,
                scheduled_mw=scheduled,
                loop_mw=cleared.flow_mw - scheduled,
            )
        if stage.config.output.dispatch:
            out["dispatch"].add(time=time, mw=cleared.dispatch_mw)
        self._advance(len(time))

    def on_month(self, hour: int, month: History) -> None:
        super().on_month(hour, month)
        self._streams["ledger"].add(**self._run.treasury.ledger.drain())

    def close(self) -> None:
        for stream in self._streams.values():
            stream.close()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are not hourly."""
        run, network = self._run, self._run.stage.network
        buses, branches = network.buses, network.branches
        return {
            **auction_tables(run, self.rounds),
            "events": event_table(run.stage, run.events),
            "holders": self.holders(),
            "causes": self.causes(),
            "buses": pd.DataFrame(
                {
                    "bus": buses.id,
                    "area": buses.area,
                    "longitude": buses.longitude,
                    "latitude": buses.latitude,
                    "mean_lmp": self._price_sums[0] / len(self._times),
                    "mean_congestion": self._price_sums[1] / len(self._times),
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
