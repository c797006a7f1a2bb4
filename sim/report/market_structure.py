"""A run by kind of participant, and beside what real markets have published."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..results.store import Results
from ..stages.tables.holders import ARR_HOLDER
from .number_formats import figure_text

_FINANCIAL = (
    "arbitrageur",
    "manipulator",
    "history trader",
    "fundamental trader",
    "counterflow seller",
    "option trader",
    "speculator",
    "random bidder",
)


def has_kinds(holders: pd.DataFrame) -> bool:
    """Say whether summing by kind tells more than holders' own rows. Early results have none."""
    return (
        "kind" in holders
        and holders["kind"][~holders["kind"].isin([ARR_HOLDER, "other"])].duplicated().any()
    )


def money_columns(holders: pd.DataFrame) -> list[str]:
    """Return the parts of a profit, and last the profit."""
    of_virtuals = [
        name for name in holders.filter(["virtual_profit", "forfeited"]) if holders[name].any()
    ]
    return ["paid", "cost", "arr_credits", *of_virtuals, "profit"]


def by_kind(holders: pd.DataFrame) -> pd.DataFrame:
    groups = holders.groupby("kind", sort=False)
    table = groups[money_columns(holders)].sum()
    table.insert(0, "holders", groups.size())
    return table.assign(defaults=groups["defaulted"].sum()).reset_index()


def _financial_share(holders: pd.DataFrame) -> str:
    if "kind" not in holders:
        return ""
    traders = holders["profit"][holders["kind"].isin(_FINANCIAL)].sum()
    total = holders["profit"][holders["kind"] != ARR_HOLDER].sum()
    if total <= 0:
        return "holders lost money"
    if traders <= 0:
        return "none"
    return "all" if traders >= total else f"{traders / total:.0%}"


def net_funding_ratio(summary: Mapping[str, Any]) -> float:
    """Results of the first versions lack it."""
    return summary.get("net_funding_ratio", summary["paid"] / (summary["target_payments"] or 1))


def beside_real_markets(results: Results) -> pd.DataFrame:
    """docs/presets.md credits the figures."""
    summary = results.summary
    paid = summary["paid"]
    if paid < 0.5:
        return pd.DataFrame()
    rows = [
        (
            "Share of net payments funded",
            figure_text("net_funding_ratio", net_funding_ratio(summary)),
            "PJM 69 to 85% in 2010–14, and 100% in 2014/15; SPP 82% in its first year; "
            "MISO 95.9% in 2020; ERCOT about 99% in 2025",
        ),
        (
            "Auction revenue per dollar of payout",
            f"{summary['auction_revenue'] / paid:.2f}",
            "CAISO 0.52 in 2009–17; ERCOT 0.53 to 1.02 in 2021–25",
        ),
        (
            "Rent per dollar of payout",
            f"{summary['congestion_rent'] / paid:.2f}",
            "ERCOT 1.09 to 1.14",
        ),
        (
            "Financial traders' share of holders' profit",
            _financial_share(results["holders"]),
            "CAISO 83% in early 2016",
        ),
    ]
    return pd.DataFrame(rows, columns=["figure", "this run", "real markets"])
