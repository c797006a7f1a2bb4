"""The tables that real time adds to a run."""

from pathlib import Path

import numpy as np

from ...agents.iso.cleared_hours import ClearedHours, RealTimeSettlement
from ...markets.columns import Dates
from ...markets.dam.virtuals import VirtualBids
from ...markets.settlement.balancing import Balancing
from ..engine.replication import Replication
from .parquet_stream import ParquetStream


def real_time_files(with_dispatch: bool) -> list[str]:
    names = ["real_time_prices", "real_time_constraints", "virtuals", "forfeitures"]
    if with_dispatch:
        names.append("real_time_dispatch")
    return [f"{name}.parquet" for name in names]


class RealTimeTables:
    def __init__(self, run: Replication, with_dispatch: bool, folder: Path) -> None:
        self._setup = setup = run.setup
        self._holders = np.array(run.registry.holders, dtype=object)
        self._points = np.append(setup.network.points.to_numpy(), "")  # the last is no point
        items = {
            "real_time_prices": ("bus", setup.network.buses.id),
            "real_time_dispatch": ("generator", setup.day_ahead.offers.generators.id),
        }
        paths = [folder / name for name in real_time_files(with_dispatch)]
        self._streams = {path.stem: ParquetStream(path, items.get(path.stem)) for path in paths}
        self.lmp_sums = np.zeros(len(setup.network.buses))

    def add(self, time: Dates, hours: ClearedHours, settled: RealTimeSettlement) -> None:
        assert hours.balancing is not None
        self.lmp_sums += hours.balancing.hourly.lmp.sum(axis=0)
        self._write_market(time, hours.balancing)
        self._write_virtuals(time, hours, settled)
        self._write_forfeitures(time, hours, settled)

    def _write_market(self, time: Dates, balancing: Balancing) -> None:
        setup = self._setup
        found = balancing.intervals or balancing.hourly
        minutes = np.arange(0, 60, 60 * len(time) // len(found.lmp)).astype("timedelta64[m]")
        time = (time[:, None] + minutes).ravel()
        self._streams["real_time_prices"].add(
            time=time,
            lmp=found.lmp,
            energy=found.energy,
            loss=found.loss,
            congestion=found.congestion,
        )
        self._streams["real_time_constraints"].add(
            time=time[found.binding.hour],
            **found.binding.table(setup.network, setup.day_ahead.security),
        )
        if stream := self._streams.get("real_time_dispatch"):
            stream.add(time=time, mw=found.dispatch_mw, on=found.on)

    def _write_virtuals(
        self, time: Dates, hours: ClearedHours, settled: RealTimeSettlement
    ) -> None:
        book, trades = hours.virtuals, settled.trades
        bids = book.bids if book else VirtualBids.empty()
        gain = bids.sign * (trades.real_time_price - trades.day_ahead_price)
        columns = {
            "time": time[bids.hour],
            "holder": bids.holder,
            "kind": bids.kind,
            "source": self._points[bids.source],
            "sink": self._points[bids.sink],
            "mw": bids.mw,
            "price": bids.price,
            "accepted_mw": book.accepted_mw if book else bids.mw,
            "cleared_mw": trades.cleared_mw,
            "day_ahead_price": trades.day_ahead_price,
            "real_time_price": trades.real_time_price,
            "profit": trades.cleared_mw * gain + 0.0,  # no negative zeros
        }
        order = np.argsort(bids.hour, kind="stable")
        self._streams["virtuals"].add(**{name: values[order] for name, values in columns.items()})

    def _write_forfeitures(
        self, time: Dates, hours: ClearedHours, settled: RealTimeSettlement
    ) -> None:
        setup = self._setup
        forfeitures = settled.forfeitures
        binding = hours.cleared.binding.take(forfeitures.binding)
        constraint = binding.table(setup.network, setup.day_ahead.security)
        del constraint["flow_mw"]
        self._streams["forfeitures"].add(
            time=time[binding.hour],
            holder=self._holders[forfeitures.holder],
            **constraint,
            real_time_shadow_price=forfeitures.real_time_price,
            virtual_mw=forfeitures.virtual_mw,
            forfeited=forfeitures.dollars,
        )

    def close(self) -> None:
        for stream in self._streams.values():
            stream.close()
