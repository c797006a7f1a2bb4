"""The totals of one replication: its summary, each holder's result, and what caused shortfalls."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ...agents.iso.cleared_hours import ClearedHours, Settlement
from ...agents.iso.rounds import RoundResult
from ...markets.auction.strain import Strain
from ...markets.columns import Floats
from ...markets.dam.dc.losses import ROUGH_SHARE, is_capped, is_understated
from ...markets.settlement import ledger
from ..engine.replication import Observer, Replication
from ..stages.tables.causes import ShortfallCauses
from ..stages.tables.holders import HolderTotals
from ..stages.tables.worst_case import WorstCase
from .hourly_figures import hourly_figures

SHORT_DOLLARS = 0.005  # less than this is no shortfall
_ENERGIES = ("losses_mw", "unserved_mw", "surplus_mw", "overload_mw")
_OF_REAL_TIME = (
    "balancing_congestion",
    "balancing_losses",
    "virtual_profit",
    "forfeited",
    "real_time_production_cost",
    "real_time_make_whole",
)
_FLAGS = (
    "islanded",
    "fallback",
    "penalty_priced",
    "spring_washer",
    "breaks_direction",
    "exceeds_rent",
)


def _funding_ratio(unpaid: float, positive_targets: float) -> float:
    if unpaid <= SHORT_DOLLARS or positive_targets <= 0:
        return 1.0
    return max(0.0, 1 - unpaid / positive_targets)


class RunTotals(Observer):
    def __init__(self, run: Replication, finds_worst_case: bool) -> None:
        self._run = run
        self._worst_case = WorstCase(run) if finds_worst_case else None
        self._month_ends: list[dict[str, float]] = []  # the totals so far at each
        self._sums: dict[str, float] = defaultdict(float)
        self.holders = HolderTotals(run)
        self.causes = ShortfallCauses(run)
        self._daily_gaps: list[float] = []

    def on_round(self, result: RoundResult, collateral: Floats) -> None:
        self.holders.add_round(result, collateral)

    def on_hours(self, hours: ClearedHours, settlement: Settlement) -> None:
        self.add_hours(hours, settlement, hourly_figures(self._run, hours, settlement))

    def add_hours(
        self, hours: ClearedHours, settlement: Settlement, figures: dict[str, Any]
    ) -> None:
        for name, values in figures.items():
            self._sums[name] += values.sum()
        self._sums["shortfall_hours"] += (settlement.shortfall > SHORT_DOLLARS).sum()
        if (cleared := hours.cleared).loss_share is not None:
            topology = self._run.iso.market.limits(hours.state).topology
            is_rough = is_understated(topology, cleared.flow_mw, cleared.losses_mw, ROUGH_SHARE)
            self._sums["rough_loss_hours"] += (is_rough | is_capped(cleared.delivery).any(1)).sum()
        self.holders.add_hours(hours, settlement)
        self.causes.add(hours, settlement)
        if self._worst_case:
            self._worst_case.add(hours, settlement)
        if committed := hours.cleared.committed:
            self._daily_gaps += committed.gap[committed.is_first].tolist()

    def on_month(self, hour: int, exposure: Floats) -> None:
        self.holders.add_month(hour, exposure)
        treasury = self._run.treasury
        yearly = ["congestion_rent", "target_payments", "shortfall"]
        if self._run.setup.has_real_time:
            yearly.append("balancing_congestion")
        self._month_ends.append(
            {
                **{name: self._sums[name] for name in yearly},
                "paid": self.holders.paid.sum(),
                "auction_revenue": self.holders.cost.sum(),
                "deficit": treasury.unpaid.sum(),
                "defaults": treasury.has_defaulted.sum(),
                "positive_targets": self.holders.positive_targets.sum(),
            }
        )

    def years(self) -> pd.DataFrame:
        """Return a row for each twelve months from the horizon's first, and for what is left."""
        months = pd.DataFrame(self._month_ends)
        so_far = months.groupby(months.index // 12 + 1).last()
        years = (so_far - so_far.shift(fill_value=0)).rename_axis("year").reset_index()
        positive = years.pop("positive_targets")
        return years.assign(funding_ratio=list(map(_funding_ratio, years["deficit"], positive)))

    def strain(self) -> Strain:
        return Strain.of([result.awards for result in self._run.rounds])

    def _share_to_load(self) -> float:
        rent = self._sums["congestion_rent"]
        if rent <= SHORT_DOLLARS:
            return np.nan
        balances = self._run.treasury.ledger.balances
        returned = balances[ledger.LOAD] - self._sums["loss_surplus"]
        returned += self._sums["make_whole"] + self._sums["reserve_payments"]
        returned += self._sums["real_time_make_whole"] - self._sums["balancing_losses"]
        returned += sum(balances[ledger.account_of(name)] for name in self._run.setup.arr_holders)
        return returned / rent

    def _real_time_summary(self) -> dict[str, Any]:
        sums = self._sums
        hours = len(self._run.world.times)
        return {
            **{name: sums[name] for name in _OF_REAL_TIME},
            "mean_lmp": sums["lmp"] / hours,
            "mean_real_time_lmp": sums["real_time_lmp"] / hours,
            "real_time_starts": int(sums["real_time_starts"]),
            **{f"real_time_{name}h": sums[f"real_time_{name}"] for name in _ENERGIES},
            "real_time_penalty_priced_hours": int(sums["real_time_penalty_priced"]),
        }

    def summary(self) -> dict[str, Any]:
        sums = self._sums
        treasury = self._run.treasury
        figures = {
            "production_cost": sums["production_cost"],
            "congestion_rent": sums["congestion_rent"],
            "auction_revenue": self.holders.cost.sum(),
            "target_payments": sums["target_payments"],
            "paid": self.holders.paid.sum(),
            "funding_ratio": _funding_ratio(
                treasury.unpaid.sum(), self.holders.positive_targets.sum()
            ),
            "shortfall": sums["shortfall"],
            "shortfall_hours": int(sums["shortfall_hours"]),
            "unpaid": treasury.unpaid[:-1].sum(),
            "uplift": treasury.unpaid[-1],
            "share_to_load": self._share_to_load(),
            "arr_unpaid": treasury.arr_unpaid.sum(),
            "reference_transfer": sums["reference_transfer"],
            "penalty_rent": sums["penalty_rent"],
            "link_rent": sums["link_rent"],
            "loss_surplus": sums["loss_surplus"],
            **{f"{name}h": sums[name] for name in _ENERGIES},
            **{f"{name}_hours": int(sums[name]) for name in _FLAGS},
            "rough_loss_hours": int(sums["rough_loss_hours"]),
            "auction_excess_mw": max((r.awards.excess_mw for r in self._run.rounds), default=0.0),
            "defaults": int(treasury.has_defaulted.sum()),
        }
        if self._worst_case:
            figures["worst_case_shortfall"] = self._worst_case.shortfall()
        if self._run.setup.funding == "derate":
            figures["derated"] = treasury.derated
        if treasury.constraint_accounts:
            figures["stranded_surplus"] = treasury.stranded
        if self._daily_gaps:
            figures |= {
                "make_whole": sums["make_whole"],
                "starts": int(sums["starts"]),
                "commitment_gap": np.mean(self._daily_gaps),
                "worst_commitment_gap": max(self._daily_gaps),
                "reserve_payments": sums["reserve_payments"],
                "reserve_short_mwh": sums["reserve_short_mw"],
            }
        if self._run.setup.has_real_time:
            figures |= self._real_time_summary()
        return {
            "complete": True,
            "hours": len(self._run.world.times),
            **{
                name: value if isinstance(value, int) else float(value)
                for name, value in figures.items()
            },
        }


def run_for_totals(run: Replication, finds_worst_case: bool = False) -> RunTotals:
    """Run a replication, and keep nothing by the hour."""
    run.treasury.ledger.keeps_entries = False
    totals = RunTotals(run, finds_worst_case)
    run.run(totals)
    return totals
