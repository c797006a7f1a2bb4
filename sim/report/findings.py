"""What a run found, in sentences, the same in the terminal and in its report."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from ...markets.errors import name_some
from ...markets.settlement.rules import RULE_NOTES
from ..results.store import Results
from .layout import term
from .market_structure import net_funding_ratio
from .number_formats import cell, counted, dollars

_FAR_FROM_WORTH = 4 / 3  # the ratio, either way, of the rights' cost and their target payments
_NOTHING = 0.005  # dollars
_NOTABLE_EXCESS_MW = 0.001


def deficit(summary: Mapping[str, Any]) -> float:
    return summary["unpaid"] + summary["uplift"]


def small_dollars(value: float) -> str:
    """For a sum that is known not to be zero."""
    return dollars(value) if abs(value) >= 1 else "under $1"


def repaid_part(shortfall: float, lost: float) -> str:
    if lost < _NOTHING:
        return "all"
    return dollars(shortfall - lost) if shortfall - lost >= 0.5 else "none"


def _outcome(summary: Mapping[str, Any]) -> str:
    """Say what was lost in the end."""
    owed, rent = summary["target_payments"], dollars(summary["congestion_rent"])
    if not owed:
        return f"No right was owed anything. Congestion rent came to {rent}."
    if summary["funding_ratio"] >= 1 and owed < 0:
        return f"Rights were fully funded. On balance their holders owed {dollars(-owed)}."
    if summary["funding_ratio"] >= 1:
        return (
            f"Rights were fully funded: holders received all {dollars(owed)} that they were owed."
        )
    if not summary["unpaid"] > 0:
        return (
            f"Rights were underfunded by {small_dollars(summary['uplift'])}. Load was charged that "
            "as uplift, so holders lost nothing."
        )
    lost = f"Rights were underfunded: holders lost {small_dollars(summary['unpaid'])}"
    more = f" Load was charged {dollars(summary['uplift'])} of uplift." * (summary["uplift"] >= 0.5)
    if summary["paid"] < 0 or owed < 0:
        return f"{lost}.{more}"
    share = cell("funding_ratio", min(net_funding_ratio(summary), 0.99999))
    return f"{lost}, and received {share} of the {dollars(owed)} that they were owed.{more}"


def _short_hours(results: Results) -> Iterator[str]:
    """Say what fell short along the way, what was repaid, and why."""
    summary = results.summary
    hours, short = summary["shortfall_hours"], summary["shortfall"]
    if not hours:
        if summary["target_payments"]:
            yield f"Congestion rent, {dollars(summary['congestion_rent'])}, covered every hour."
        return
    when = f"{hours:,} of {counted(summary['hours'], 'hour')}"
    if not summary["target_payments"]:
        yield f"It was negative in {when}."
        return
    part = repaid_part(short, deficit(summary))
    yield (
        f"Along the way, congestion rent fell short in {when}, by {small_dollars(short)}, and "
        f"{part} of that was later repaid."
    )
    if "causes" in results.tables:
        yield from largest_cause(results["causes"].groupby("cause")["dollars"].sum())


def largest_cause(dollars_by_cause: pd.Series) -> Iterator[str]:
    if dollars_by_cause.max() >= 0.5:
        cause = str(dollars_by_cause.idxmax())
        meaning = term(cause).meaning.removesuffix(".")
        aside = f" ({meaning[0].lower()}{meaning[1:]})" if meaning else ""
        yield f"The largest cause: {cause}{aside}."


def rule_findings(totals: Mapping[str, Any], each: str = "") -> Iterator[str]:
    """`each` follows a study's means. Results of version 1.0 lack these figures."""
    for figure, note in RULE_NOTES.items():
        if (total := totals.get(figure, 0.0)) >= 0.5:
            yield f"{note.format(dollars(total))}{each}."
    if (unpaid := totals.get("arr_unpaid", 0.0)) >= 0.5:
        yield f"Auction revenue fell {dollars(unpaid)} short of the value of load's ARRs{each}."


def worth_findings(totals: Mapping[str, Any], each: str = "") -> Iterator[str]:
    """Say when rights sold far from what they came to be owed."""
    cost, owed = totals["auction_revenue"], totals["target_payments"]
    if abs(cost) < 0.5 or abs(cost - owed) < 0.5:
        return
    if cost * owed > 0 and 1 / _FAR_FROM_WORTH < cost / owed < _FAR_FROM_WORTH:
        return
    spent = f"they cost {dollars(cost)}"
    if cost < 0:
        spent = f"their holders received {dollars(-cost)} for taking them"
    earned = f"were then owed {dollars(owed)}" if owed >= 0 else f"then owed {dollars(-owed)}"
    side = "below" if cost < owed else "above"
    yield f"Rights sold far {side} their worth: {spent}{each}, and {earned}."


def _commitment_findings(summary: Mapping[str, Any]) -> Iterator[str]:
    if "commitment" in summary["stages"]:
        yield (
            f"Production cost {dollars(summary['production_cost'])}, with "
            f"{counted(summary['starts'], 'start')}, and make-whole payments to generators cost "
            f"load {dollars(summary['make_whole'])}. On average a day's schedule was within "
            f"{summary['commitment_gap']:.2%} of the best possible."
        )


def _real_time_findings(summary: Mapping[str, Any]) -> Iterator[str]:
    if "real time" not in summary["stages"]:
        return
    congestion = summary["balancing_congestion"]
    bearer = "the rights' fund" if summary["balancing"] == "rights" else "load"
    balancing = "there was no balancing congestion"
    if abs(congestion) >= 0.5:
        verb = "cost" if congestion < 0 else "earned"
        balancing = f"balancing congestion {verb} {bearer} {dollars(abs(congestion))}"
    yield (
        f"Real time's price averaged {summary['mean_real_time_lmp']:,.2f} $/MWh against "
        f"{summary['mean_lmp']:,.2f} day-ahead, and {balancing}."
    )
    profit, forfeited = summary["virtual_profit"], summary["forfeited"]
    if abs(profit) + forfeited >= 0.5:
        taken = f", and their holders forfeited {dollars(forfeited)}" if forfeited else ""
        verb = "lost" if profit < 0 else "earned"
        yield f"Virtual bids {verb} {dollars(abs(profit))}{taken}."


def _auction_findings(summary: Mapping[str, Any]) -> Iterator[str]:
    yield from worth_findings(summary)
    if (count := summary.get("risk_limited_rounds")) is not None:
        rounds = counted(count, "round") if count else "no round"
        yield f"auction.risk held back awards in {rounds}."
    if summary.get("defaults"):
        yield f"{counted(summary['defaults'], 'participant')} defaulted."


def is_mostly_penalties(totals: Mapping[str, Any]) -> bool:
    rent = abs(totals.get("congestion_rent", 0.0))
    return rent >= 0.5 and abs(totals.get("penalty_rent", 0.0)) > rent / 2


def penalty_findings(totals: Mapping[str, Any], advice: str) -> Iterator[str]:
    if is_mostly_penalties(totals):
        share = min(abs(totals["penalty_rent"] / totals["congestion_rent"]), 1)
        yield (
            f"Most of the rent, {share:.0%}, came in hours priced by a penalty, in which a limit "
            f"was broken, or energy or reserve fell short. {advice}"
        )


def _where_to_look(summary: Mapping[str, Any]) -> str:
    names = name_some(summary.get("penalty_constraints", ())) or "the table of constraints"
    is_strained = any(summary.get(f"{what}_mwh") for what in ("overload", "unserved", "surplus"))
    if summary.get("reserve_short_mwh") and not is_strained:
        return "Only reserve fell short here: each area's own units must hold dam.reserve_share."
    may_relax = summary.get("overload_mwh") and not summary.get("filled")
    relaxing = " If no dispatch can keep those limits, scenario.fill=true relaxes them."
    return f"Before you trust the figures, look at {names}.{relaxing * bool(may_relax)}"


def paragraphs(*parts: Iterable[str]) -> list[str]:
    """Join each part's sentences, and leave out the parts that have none."""
    return list(filter(None, (" ".join(sentences) for sentences in parts)))


def run_findings(results: Results) -> list[str]:
    """Return the headline, and then the paragraphs that follow it."""
    summary = results.summary
    return paragraphs(
        [*penalty_findings(summary, _where_to_look(summary)), _outcome(summary)],
        [*_short_hours(results), *rule_findings(summary)],
        _auction_findings(summary),
        [*_commitment_findings(summary), *_real_time_findings(summary)],
    )


def excess_findings(summary: Mapping[str, Any]) -> list[str]:
    if (excess := summary.get("auction_excess_mw", 0.0)) < _NOTABLE_EXCESS_MW:
        return []
    return [f"Awards exceed the auction's limits, by at most {excess:,.3f} MW on any one."]
