"""The totals of one replication: its summary, each holder's result, and what caused shortfalls."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ...agents.iso.auctioneer import RoundResult
from ...agents.iso.bid_checks import blame
from ...agents.iso.system_operator import Hours, Settled
from ...agents.strategies.protocol import History
from ...markets.columns import Floats, add_up
from ...markets.dam.loop_flow import spring_washer
from ...markets.grid.limits import contingency_names, monitor_names
from ...markets.settlement import ledger
from ...markets.settlement.attribution import REMAINDERS
from ...scenarios.scenario import Event
from ..engine.replication import Replication

SHORT_DOLLARS = 0.005  # less than this is no shortfall
_KINDS = {"outage": "outage of", "derate": "derate of", "tcsc": "TCSC on"}


def hourly_figures(run: Replication, hours: Hours, settled: Settled) -> dict[str, Any]:
    cleared, binding, count = hours.cleared, hours.cleared.binding, len(hours.conditions)
    topology = run.iso.market.limits(hours.state).topology
    return {
        "load_mw": hours.conditions.load_mw.sum(axis=1),
        "production_cost": cleared.production_cost,
        "congestion_rent": settled.rent,
        "reference_transfer": settled.reference_transfer,
        "penalty_rent": np.where(cleared.penalty_priced, settled.rent, 0.0),
        "link_rent": cleared.link_rent,
        "loss_surplus": settled.loss_surplus,
        "target_payments": settled.target.sum(axis=1),
        "withheld": settled.withheld.sum(axis=1),
        "shortfall": settled.shortfall,
        "losses_mw": cleared.losses_mw,
        "unserved_mw": cleared.unserved_mw,
        "surplus_mw": cleared.surplus_mw,
        "overload_mw": add_up(
            binding.hour, (binding.flow_mw - binding.limit_mw).round(3).clip(0), count
        )
        + 0.0,
        "islanded": np.full(count, cleared.island.max() > 0),
        "fallback": cleared.fallback,
        "penalty_priced": cleared.penalty_priced,
        "spring_washer": spring_washer(topology, run.stage.offers, hours.conditions, cleared),
        "breaks_direction": settled.components.breaks_direction,
        "exceeds_rent": settled.components.exceeds_budget,
    }


class Tally:
    def __init__(self, run: Replication) -> None:
        self._run, timeline, holders = run, run.stage.timeline, len(run.registry.holders)
        self._totals: dict[str, float] = defaultdict(float)
        self._by_holder: dict[str, Floats] = defaultdict(lambda: np.zeros(holders))
        self._day = np.unique(timeline.dates, return_inverse=True)[1]
        self._paid, self._cost = np.zeros((2, self._day[-1] + 1, holders))
        self._exposure = np.zeros_like(self._paid)
        self._charges: dict[tuple[int, int, int], float] = defaultdict(float)
        self.rounds: list[RoundResult] = []

    def on_round(self, result: RoundResult, collateral: Floats) -> None:
        self.rounds.append(result)
        own, bids = self._by_holder, result.bids
        own["peak_collateral"] = np.maximum(own["peak_collateral"], collateral)
        holder = pd.Index(self._run.registry.holders, dtype=object).get_indexer(bids.holder)
        for name, mw in (("bid_mwh", bids.mw), ("won_mwh", result.awards.awarded_mw)):
            own[name] += add_up(holder, mw * result.awards.hours * ~bids.is_sale, len(collateral))

    def on_hours(self, hours: Hours, settled: Settled, active: list[int]) -> None:
        self.figures = hourly_figures(self._run, hours, settled)
        for name, values in self.figures.items():
            self._totals[name] += values.sum()
        self._totals["shortfall_hours"] += (settled.shortfall > SHORT_DOLLARS).sum()
        for name in ("positive", "target", "reference_gain"):
            self._by_holder[name] += getattr(settled, name).sum(axis=0)
        self.cost = self._run.registry.cost(hours.span.start, hours.span.stop)
        np.add.at(self._paid, self._day[hours.span], settled.target - settled.withheld)
        np.add.at(self._cost, self._day[hours.span], self.cost)
        charges, binding = settled.charges, hours.cleared.binding
        # Each charge's event or remainder, monitor and contingency; −1 where it has no constraint.
        self.charge_keys = np.column_stack(
            [
                np.array([*active, *range(-len(REMAINDERS), 0)])[charges.cause],
                np.append(binding.monitor, -1)[charges.binding],
                np.append(binding.contingency, -1)[charges.binding],
            ]
        )
        for key, dollars in zip(
            map(tuple, self.charge_keys.tolist()), charges.dollars.tolist(), strict=True
        ):
            self._charges[key] += dollars

    def on_month(self, hour: int, month: History) -> None:
        stage, days = self._run.stage, self._day[hour - len(month.times) : hour]
        for k, own in enumerate(self._run.participants):
            if exposure := getattr(own.strategy, "exposure", None):
                try:
                    np.add.at(
                        self._exposure[:, k],
                        days,
                        exposure(month, stage.network, stage.scenario.published_generators()),
                    )
                except Exception as error:
                    raise blame(f"agent {own.name} in its exposure", error) from error

    def _describe(self, event: Event) -> str:
        name = self._run.stage.scenario.case.ids(event.element)[event.position]
        how = ("planned " if event.planned else "forced ") * (event.kind == "outage")
        return f"{how}{_KINDS[event.kind]} {event.element} {name}"

    def charge_labels(self, keys: np.ndarray) -> dict[str, Any]:
        stage, (causes, which) = self._run.stage, np.unique(keys[:, 0], return_inverse=True)
        names = [
            REMAINDERS[k] if k < 0 else self._describe(self._run.events[k]) for k in causes.tolist()
        ]
        return {
            "cause": np.array(names, dtype=object)[which],
            "branch": np.append(monitor_names(stage.network, stage.dam_security), "")[keys[:, 1]],
            "contingency": contingency_names(stage.dam_security)[keys[:, 2]],
        }

    def causes(self) -> pd.DataFrame:
        """Return the shortfall by cause and constraint, largest first."""
        keys = np.array(list(self._charges), dtype=np.int64).reshape(-1, 3)
        table = pd.DataFrame(
            {**self.charge_labels(keys), "dollars": np.array(list(self._charges.values()))}
        )
        table = table.groupby(["cause", "branch", "contingency"], as_index=False).sum()
        return table.sort_values("dollars", ascending=False, kind="stable", ignore_index=True)

    def _moved(self, *kinds: str) -> Floats:
        totals, holders = self._run.treasury.ledger.totals, self._run.registry.holders
        return np.array(
            [sum(totals.get((kind, ledger.account_of(h)), 0.0) for kind in kinds) for h in holders]
        )

    def holders(self) -> pd.DataFrame:
        own, treasury = self._by_holder, self._run.treasury
        running = np.pad((self._paid - self._cost).cumsum(axis=0), ((1, 0), (0, 0)))
        bare, hedged = self._exposure.var(axis=0), (self._exposure - self._paid).var(axis=0)
        return pd.DataFrame(
            {
                "holder": np.array(self._run.registry.holders, dtype=object),
                "profit": treasury.balances,
                "target_payments": own["target"],
                "paid": self._moved("payment", "month true-up", "year true-up"),
                "cost": 0.0 - self._moved("auction"),
                "arr_credits": self._moved("auction revenue rights"),
                "arr_unpaid": treasury.arr_unpaid,
                "default_transfers": self._moved("default"),
                "unpaid": treasury.unpaid[:-1],
                "reference_gain": own["reference_gain"],
                "fill_rate": own["won_mwh"] / np.where(own["bid_mwh"] > 0, own["bid_mwh"], np.nan),
                "peak_collateral": own["peak_collateral"],
                "drawdown": (np.maximum.accumulate(running) - running).max(axis=0),
                "variance_removed": 1 - hedged / np.where(bare > 1e-9, bare, np.nan),
                "defaulted": treasury.has_defaulted,
            }
        )

    def summary(self) -> dict[str, Any]:
        totals, treasury, run = self._totals, self._run.treasury, self._run
        books, positive = treasury.ledger, self._by_holder["positive"].sum()
        unpaid = treasury.unpaid.sum() * (treasury.unpaid.sum() > SHORT_DOLLARS)
        returned = books.balances[ledger.LOAD] - totals["loss_surplus"]
        returned += sum(books.balances[ledger.account_of(name)] for name in run.load_holders)
        rent = totals["congestion_rent"]
        flags = (
            "islanded",
            "fallback",
            "penalty_priced",
            "spring_washer",
            "breaks_direction",
            "exceeds_rent",
        )
        found = {
            "production_cost": totals["production_cost"],
            "congestion_rent": rent,
            "auction_revenue": 0.0 - self._moved("auction").sum(),
            "target_payments": totals["target_payments"],
            "paid": self._moved("payment", "month true-up", "year true-up").sum(),
            "funding_ratio": max(0.0, 1 - unpaid / positive) if positive > 0 else 1.0,
            "shortfall": totals["shortfall"],
            "shortfall_hours": int(totals["shortfall_hours"]),
            "unpaid": treasury.unpaid[:-1].sum(),
            "uplift": treasury.unpaid[-1],
            "share_to_load": returned / rent if rent > SHORT_DOLLARS else np.nan,
            "arr_unpaid": treasury.arr_unpaid.sum(),
            "reference_transfer": totals["reference_transfer"],
            "penalty_rent": totals["penalty_rent"],
            "link_rent": totals["link_rent"],
            "loss_surplus": totals["loss_surplus"],
            **{
                f"{name}h": totals[name]
                for name in ("losses_mw", "unserved_mw", "surplus_mw", "overload_mw")
            },
            **{f"{name}_hours": int(totals[name]) for name in flags},
            "defaults": int(treasury.has_defaulted.sum()),
        }
        plain = {
            name: value if isinstance(value, int) else float(value) for name, value in found.items()
        }
        return {"complete": True, "hours": len(run.world.times), **plain}
