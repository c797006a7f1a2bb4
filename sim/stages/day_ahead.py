"""The stage of the day-ahead market, in which the clock moves."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...agents.iso.cleared_hours import ClearedHours
from ...markets.columns import add_up
from ...markets.commitment.market import hours_of_day
from ...markets.dam.dc.losses import ROUGH_SHARE, is_capped, is_understated
from ...markets.dam.loop_flow import scheduled_flows, spring_washer
from ...markets.grid.limits import constraint_names
from ..config.schema import MarketConfig
from ..engine.period import Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Output, Stage
from ..setup.idle_settings import Idle
from ..setup.market_setup import MarketSetup

_BATCH_CELLS = 300_000  # hours times branches or buses held at once
_MOST_NAMED = 3  # constraints, of those with the most rent in hours priced by a penalty
_ENERGIES = ("losses_mw", "unserved_mw", "surplus_mw", "overload_mw")
_FLAGS = ("islanded", "fallback", "penalty_priced", "spring_washer")


class DayAhead(Stage):
    def __init__(self, run: Replication) -> None:
        self._run = run
        self._network = run.setup.network
        self._price_sums = np.zeros((2, len(self._network.buses)))
        self._rough_loss_hours = 0
        self._unserved_mwh = np.zeros(len(self._network.buses))  # by the dearest bus of each hour
        self._penalty_rent: Counter[tuple[int, int]] = Counter()  # by monitor and contingency

    def act(self, period: Period) -> None:
        run, network, day, start = self._run, self._network, period.day, period.start
        longest = max(1, _BATCH_CELLS // max(len(network.branches), len(network.buses)))
        stop = run.clock.advance(longest)
        state = period.grid.state()
        conditions = run.world.conditions(start, stop, day.start if day else None)
        book = None
        if day and day.virtuals:
            book = day.virtuals.take(slice(start - day.start, stop - day.start))
            conditions = replace(conditions, virtuals=book.columns)
        if day and day.committed:
            cleared = hours_of_day(day.committed, start - day.start, stop - day.start)
        else:
            clear = partial(run.market.clear, conditions, state)
            cleared = run.clearings.get("day-ahead", start, clear)
        period.hours = ClearedHours(start, conditions, state, cleared, book)

    def record(self, period: Period, output: Output) -> None:
        hours, model = period.hours, self._run.setup.day_ahead
        cleared, binding = hours.cleared, hours.cleared.binding
        topology = self._run.iso.limits(hours.state).topology
        count = len(hours.conditions)
        output.add_figures(
            load_mw=hours.conditions.load_mw.sum(axis=1),
            production_cost=cleared.production_cost,
            link_rent=cleared.link_rent,
            losses_mw=cleared.losses_mw,
            unserved_mw=cleared.unserved_mw,
            surplus_mw=cleared.surplus_mw,
            overload_mw=add_up(binding.hour, binding.overload_mw, count) + 0.0,  # no negative zeros
            islanded=np.full(count, cleared.island.max() > 0),
            fallback=cleared.fallback,
            penalty_priced=cleared.penalty_priced,
            spring_washer=spring_washer(topology, model.offers, hours.conditions, cleared),
        )
        if cleared.loss_share is not None:
            is_rough = is_understated(topology, cleared.flow_mw, cleared.losses_mw, ROUGH_SHARE)
            self._rough_loss_hours += int((is_rough | is_capped(cleared.delivery).any(1)).sum())
        network, time = self._network, self._run.setup.timeline.utc[hours.span]
        if output.wants("prices"):
            parts = period.settlement.prices.components
            priced = binding.take(cleared.penalty_priced[binding.hour])
            for key, rent in zip(
                priced.keys.tolist(), priced.shadow_price * priced.flow_mw, strict=True
            ):
                self._penalty_rent[key[0], key[1]] += rent
            self._unserved_mwh += add_up(
                cleared.lmp.argmax(axis=1), cleared.unserved_mw, len(network.buses)
            )
            self._price_sums += cleared.lmp.sum(axis=0), parts.congestion.sum(axis=0)
            split = {"energy": parts.energy, "loss": parts.loss, "congestion": parts.congestion}
            output.add_rows(
                "prices", ("bus", network.buses.id), time=time, lmp=cleared.lmp, **split
            )
            hubs = network.points[len(network.buses) :]
            at_hubs = {
                name: network.at_points(by_bus)[:, len(network.buses) :]
                for name, by_bus in {"lmp": cleared.lmp, **split}.items()
            }
            output.add_rows("hub_prices", ("bus", hubs), time=time, **at_hubs)
            limits = binding.table(network, model.security)
            output.add_rows("constraints", time=time[binding.hour], **limits)
        if output.wants("flows"):
            mw, scheduled_mw = cleared.flow_mw, scheduled_flows(topology, cleared.flow_mw)
            flows = {"mw": mw, "scheduled_mw": scheduled_mw, "loop_mw": mw - scheduled_mw}
            output.add_rows("flows", ("branch", network.branches.id), time=time, **flows)
        if output.wants("dispatch"):
            units: dict[str, Any] = {"time": time, "mw": cleared.dispatch_mw}
            if cleared.committed:
                units |= {"on": cleared.committed.on, "reserve_mw": cleared.committed.reserve_mw}
            output.add_rows("dispatch", ("generator", model.offers.generators.id), **units)

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        buses, branches = self._network.buses, self._network.branches
        lmp, congestion = self._price_sums / len(self._run.world.times)
        places = {"area": buses.area, "longitude": buses.longitude, "latitude": buses.latitude}
        means = {"mean_lmp": lmp, "mean_congestion": congestion}
        ends = {"from_bus": buses.id[branches.from_bus], "to_bus": buses.id[branches.to_bus]}
        figures = {
            "hours": len(self._run.world.times),
            "production_cost": sums["production_cost"],
            "link_rent": sums["link_rent"],
            **{f"{name}h": sums[name] for name in _ENERGIES},
            **{f"{name}_hours": int(sums[name]) for name in _FLAGS},
            "rough_loss_hours": self._rough_loss_hours,
        }
        tables = {
            "buses": lambda: pd.DataFrame({"bus": buses.id, **places, **means}),
            "branches": lambda: pd.DataFrame({"branch": branches.id, **ends}),
        }
        if (relaxed := self._run.setup.scenario.relaxed) is not None:
            tables["relaxed_limits"] = relaxed.copy
        worst = np.array([key for key, _ in self._penalty_rent.most_common(_MOST_NAMED)], dtype=int)
        names = constraint_names(
            self._network, self._run.setup.day_ahead.security, *worst.reshape(-1, 2).T
        )
        if self._unserved_mwh.max() >= 0.5:
            names.insert(0, f"the supply to bus {buses.id[self._unserved_mwh.argmax()]}")
        return Findings(figures, tables, settings={"penalty_constraints": names})


def _files(config: MarketConfig) -> list[str]:
    asked = [f"{name}.parquet" for name in ("flows", "dispatch") if getattr(config.output, name)]
    asked += ["relaxed_limits.csv"] * config.scenario.fill
    hourly = ["prices.parquet", "hub_prices.parquet", "constraints.parquet"]
    return [*hourly, "buses.csv", "branches.csv", *asked]


def _idle_settings(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    dam = config.dam
    if dam.model == "dc":
        yield "dam.loss_passes dam.loss_tolerance_mw", "dam=dc has no losses"
    if dam.model != "ac":
        yield "dam.penalties.reactive", "only dam=ac has reactive power"
    if not setup.scenario.case.offers.blocks.quadratic.any():
        yield "dam.blocks", "the case has no quadratic cost"


STAGE = StageKind("day-ahead", DayAhead, _files, _idle_settings)
