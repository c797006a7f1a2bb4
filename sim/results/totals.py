"""The totals of one replication, as its stages tell them."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ...markets.auction.strain import Strain
from ..engine.stage import Findings

log = logging.getLogger(__name__)

# Stored tables keep their columns in this order, whichever stage tells them. Any others follow.
_SUMMARY_ORDER = """hours production_cost congestion_rent auction_revenue target_payments paid
funding_ratio shortfall shortfall_hours unpaid uplift share_to_load arr_unpaid reference_transfer
penalty_rent link_rent loss_surplus losses_mwh unserved_mwh surplus_mwh overload_mwh islanded_hours
fallback_hours penalty_priced_hours spring_washer_hours breaks_direction_hours exceeds_rent_hours
rough_loss_hours auction_excess_mw defaults worst_case_shortfall derated stranded_surplus make_whole
starts commitment_gap worst_commitment_gap reserve_payments reserve_short_mwh balancing_congestion
balancing_losses virtual_profit forfeited"""


def in_order(figures: Mapping[str, Any], order: str) -> dict[str, Any]:
    return {name: figures[name] for name in order.split() if name in figures} | dict(figures)


def warn_of_strain(strain: Strain) -> list[str]:
    """Log and return the warnings that are due."""
    lines = strain.warnings("auction.limit_penalty=PRICE")
    for line in lines:
        log.warning("%s", line)
    return lines


class RunTotals:
    """The `Output` of a replication that keeps nothing by the hour."""

    def __init__(self, wanted: Iterable[str] = ()) -> None:
        self._wanted = set(wanted)
        self.sums: dict[str, float] = {}
        self.findings: dict[str, Findings] = {}  # by stage

    def wants(self, name: str) -> bool:
        return name in self._wanted

    def add_figures(self, **by_hour: Any) -> None:
        for name, values in by_hour.items():
            self.sums[name] = self.sums.get(name, 0.0) + values.sum()

    def add_rows(self, table: str, items: tuple[str, Any] | None = None, **columns: Any) -> None:
        pass

    def end_period(self, times: Any) -> None:
        pass

    def summary(self) -> dict[str, Any]:
        told = [item for found in self.findings.values() for item in found.figures.items()]
        figures = {name: value if isinstance(value, int) else float(value) for name, value in told}
        twice = [name for name, count in Counter(name for name, _ in told).items() if count > 1]
        assert not twice, f"two stages or rules have a figure named {twice[0]}"
        return {"complete": True, **in_order(figures, _SUMMARY_ORDER)}

    def table(self, name: str) -> pd.DataFrame:
        stages = self.findings.values()
        table = next(found.tables[name] for found in stages if name in found.tables)()
        for found in stages:
            table = table.assign(**found.columns.get(name, {}))
        return table
