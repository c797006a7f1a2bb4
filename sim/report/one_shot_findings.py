"""What one hour, auction, commitment, portfolio or settlement found, in sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..results.store import Results
from .number_formats import cell, counted, dollars

_MISSED_MW = 0.005


def day_ahead_finding(results: Results) -> str:
    summary = results.summary
    lowest, highest = (cell("lmp", price) for price in results["prices"]["lmp"].agg(["min", "max"]))
    finding = (
        f"Prices ran from {lowest} to {highest} $/MWh. "
        f"{counted(len(results['constraints']), 'constraint')} bound, and congestion rent was "
        f"{dollars(summary['congestion_rent'])}."
    )
    if "payments" in results.tables:
        finding += f" The rights are owed {dollars(summary['target_payments'])}."
    return finding


def auction_finding(results: Results) -> str:
    summary, awards = results.summary, results["awards"]
    return (
        f"{(awards['awarded_mw'] > 0).sum():,} of {counted(len(awards), 'bid')} won "
        f"{summary['awarded_mw']:,.1f} MW, and the auction raised {dollars(summary['revenue'])}."
    )


def commitment_finding(summary: Mapping[str, Any]) -> str:
    return (
        f"The schedule costs {dollars(summary['production_cost'])}, with "
        f"{counted(summary['starts'], 'start')}, and is within {summary['gap']:.3%} "
        "of the best possible."
    )


def portfolio_finding(results: Results) -> str:
    summary = results.summary
    miss = summary["max_residual_mw"]
    return (
        f"Buy {counted(summary['rights'], 'right')}, {summary['total_mw']:,.1f} MW in all, to get "
        f"the flows that you asked for on {counted(len(results['flows']), 'constraint')}."
        + f" The largest miss is {miss:,.2f} MW beyond your tolerance."
        * (miss >= _MISSED_MW)
    )


def settlement_finding(summary: Mapping[str, Any]) -> str:
    finding = f"{counted(summary['rights'], 'right')} earned {dollars(summary['payment'])}"
    if pd.notna(summary["cost"]):
        outcome = "profit" if summary["profit"] >= 0 else "loss"
        finding += f" and cost {dollars(summary['cost'])}, a {outcome} of "
        finding += dollars(abs(summary["profit"]))
    return f"{finding}."
