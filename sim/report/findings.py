"""What a result found, in sentences, the same in the terminal and in reports."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...markets.errors import name_some
from ...markets.settlement.rules import RULE_NOTES
from ..results.store import Results
from .layout import term
from .number_formats import counted, dollars, figure_text

_LARGE_SHARE = 0.05  # of the rent: a part this large gets a note
_MUCH = 0.2  # of the larger of two shortfalls
_WIDE_GAP = 0.1
_NOTABLE_EXCESS_MW = 0.001
_ESTIMATES = """probability_underfunded funding_ratio net_funding_ratio funding_ratio_p05
expected_shortfall shortfall_var shortfall_cvar expected_deficit deficit_cvar auction_revenue
balancing_congestion virtual_profit forfeited""".split()
_COUNTED = {
    "unserved_mwh": "MWh of load went unserved",
    "surplus_mwh": "MWh of output had nowhere to go",
    "overload_mwh": "MWh flowed over limits",
    "reserve_short_mwh": "MWh of reserve were lacking",
    "storage_cycling_hours": "of the hours saw a store charge and discharge in the same hour, "
    "which burns energy at a negative price",
    "real_time_unserved_mwh": "MWh of load went unserved in real time",
    "real_time_surplus_mwh": "MWh of output had nowhere to go in real time",
    "real_time_overload_mwh": "MWh flowed over limits in real time",
    "fallback_hours": "AC hours were cleared as DC with losses",
    "rough_loss_hours": "hours have understated losses, as flows were extreme or did not settle; "
    "check the resistances, or raise dam.loss_passes",
    "defaults": "of the participants defaulted",
}


def _funding_finding(summary: Mapping[str, Any]) -> str:
    rent = dollars(summary["congestion_rent"])
    owed = summary["target_payments"]
    hours = summary["shortfall_hours"]
    if not owed and not hours:
        return f"No right was owed anything; congestion rent came to {rent}."
    if not owed:
        return (
            f"No right was owed anything; congestion rent came to {rent}, and was negative in "
            f"{hours:,} of {summary['hours']:,} hours."
        )
    is_whole = summary["funding_ratio"] >= 1
    verdict = "fully funded" if is_whole else f"{min(summary['funding_ratio'], 0.9999):.2%} funded"
    short = (
        f"{hours:,} of {summary['hours']:,} hours fell short, by {dollars(summary['shortfall'])}"
        if hours
        else "no hour fell short"
    )
    return (
        f"Rights were {verdict}: {rent} of congestion rent stood against {dollars(owed)} owed, "
        f"and {short}."
    )


def _commitment_findings(summary: Mapping[str, Any]) -> list[str]:
    if "commitment" not in summary["stages"]:
        return []
    starts = counted(summary["starts"], "start")
    return [
        f"Production cost {dollars(summary['production_cost'])}, with {starts}, and load paid "
        f"{dollars(summary['make_whole'])} to make units whole. On average a day's schedule was "
        f"within {summary['commitment_gap']:.2%} of the best possible."
    ]


def _real_time_findings(summary: Mapping[str, Any]) -> list[str]:
    if "real time" not in summary["stages"]:
        return []
    congestion = summary["balancing_congestion"]
    bearer = "the rights' fund" if summary["balancing"] == "rights" else "load"
    balancing = "there was no balancing congestion"
    if abs(congestion) >= 0.5:
        verb = "cost" if congestion < 0 else "earned"
        balancing = f"balancing congestion {verb} {bearer} {dollars(abs(congestion))}"
    findings = [
        f"Real time's price averaged {summary['mean_real_time_lmp']:,.2f} $/MWh against "
        f"{summary['mean_lmp']:,.2f} day-ahead, and {balancing}."
    ]
    profit, forfeited = summary["virtual_profit"], summary["forfeited"]
    if abs(profit) + forfeited >= 0.5:
        taken = f", and their holders forfeited {dollars(forfeited)}" if forfeited else ""
        verb = "lost" if profit < 0 else "earned"
        findings.append(f"Virtual bids {verb} {dollars(abs(profit))}{taken}.")
    return findings


def _is_mostly_penalties(totals: Mapping[str, Any]) -> bool:
    rent = abs(totals.get("congestion_rent", 0.0))
    return rent >= 0.5 and abs(totals.get("penalty_rent", 0.0)) > rent / 2


def _penalty_findings(totals: Mapping[str, Any], advice: str) -> list[str]:
    if not _is_mostly_penalties(totals):
        return []
    share = min(abs(totals["penalty_rent"] / totals["congestion_rent"]), 1)
    return [
        f"Most of the rent, {share:.0%}, came in hours priced by a penalty, in which a limit was "
        f"broken, or energy or reserve fell short. {advice}"
    ]


def _where_to_look(summary: Mapping[str, Any]) -> str:
    names = name_some(summary.get("penalty_constraints", ())) or "the table of constraints"
    is_strained = any(summary.get(f"{what}_mwh") for what in ("overload", "unserved", "surplus"))
    if summary.get("reserve_short_mwh") and not is_strained:
        return "Only reserve fell short here: each area's own units must hold dam.reserve_share."
    may_relax = summary.get("overload_mwh") and not summary.get("filled")
    relaxing = " If no dispatch can keep those limits, scenario.fill=true relaxes them."
    return f"Before you trust the figures, look at {names}.{relaxing * bool(may_relax)}"


def run_findings(summary: Mapping[str, Any]) -> list[str]:
    return [
        *_penalty_findings(summary, _where_to_look(summary)),
        _funding_finding(summary),
        *_commitment_findings(summary),
        *_real_time_findings(summary),
    ]


def _money_notes(totals: Mapping[str, float], penalty_hours: str, each: str = "") -> list[str]:
    """Results of version 1.0 lack these figures."""
    notes = []
    rent = abs(totals.get("congestion_rent", 0.0))
    penalty = totals.get("penalty_rent", 0.0)
    transfer = totals.get("reference_transfer", 0.0)
    if rent >= 0.5 and abs(penalty) >= _LARGE_SHARE * rent:
        notes.append(
            f"{penalty_hours} priced by a penalty made {dollars(penalty)}{each}, "
            f"{abs(penalty) / rent:.0%} of the rent; it depends on dam.penalties."
        )
    if rent >= 0.5 and abs(transfer) >= _LARGE_SHARE * rent:
        way = (
            "load's loss surplus to the rent" if transfer > 0 else "the rent to load's loss surplus"
        )
        notes.append(f"The choice of reference moved {dollars(abs(transfer))}{each} from {way}.")
    short, at_load = totals.get("shortfall", 0.0), totals.get("shortfall_at_load_reference")
    if at_load is not None and abs(at_load - short) >= max(
        _MUCH * max(at_load, short), rent / 1000, 0.5
    ):
        notes.append(
            f"At the load-weighted reference, which real markets use, the same rights fall short "
            f"by {dollars(at_load)}{each}, and not {dollars(short)}."
        )
    if (unpaid := totals.get("arr_unpaid", 0.0)) >= 0.5:
        notes.append(f"Auction revenue left {dollars(unpaid)} of the ARRs' value unpaid{each}.")
    for figure, note in RULE_NOTES.items():
        if (total := totals.get(figure, 0.0)) >= 0.5:
            notes.append(f"{note.format(dollars(total))}{each}.")
    return notes


def _funding_notes(summary: Mapping[str, Any]) -> list[str]:
    """Explain a funding ratio that is not what was paid over what was owed."""
    ratio = summary["funding_ratio"]
    if not 0 < ratio < 1:
        return []
    net = summary.get("net_funding_ratio")
    deficit = summary["unpaid"] + summary["uplift"]
    positive = deficit / (1 - ratio)
    negative = positive - summary["target_payments"]
    if min(deficit, negative) < 0.5:
        return []
    return [
        f"The funding ratio sets a deficit of {dollars(deficit)} against {dollars(positive)} of "
        f"positive target payments; the sum owed is net of {dollars(negative)} of negative ones."
        + (f" Of that net sum, {net:.2%} was paid." if net and 0 < net < 0.9999 else "")
    ]


def _gap_notes(summary: Mapping[str, Any]) -> list[str]:
    if (gap := summary.get("worst_commitment_gap", 0.0)) < _WIDE_GAP:
        return []
    return [
        f"One day's schedule is only proven within {gap:.0%} of the best possible, penalties "
        "included; days.parquet has each day's gap, and dam.commitment=exact searches further."
    ]


def _direction_notes(summary: Mapping[str, Any]) -> list[str]:
    broken, hours = summary.get("breaks_direction_hours", 0), summary["hours"]
    if 2 * broken <= hours:
        return []
    return [
        f"In {broken:,} of {hours:,} hours, the fair reference paid some right against its LMP "
        "difference."
    ]


def _warm_up_notes(summary: Mapping[str, Any]) -> list[str]:
    notes = []
    if summary.get("weather") == "resampled":
        notes.append("Load, wind and sun are days drawn from the season, not those of these dates.")
    if summary.get("warm_up"):
        notes.append(f"The agents' warm-up history drew on {summary['warm_up']}.")
    return notes


def assumed_notes(summary: Mapping[str, Any]) -> list[str]:
    """What was filled in is too much for a note, and has a section of the report."""
    if not summary.get("filled"):
        return summary.get("assumed", [])
    if not summary["assumed"]:
        return []
    return ["scenario.fill supplied what the case lacks; the report and summary.json say what."]


def warning_notes(summary: Mapping[str, Any]) -> list[str]:
    """Return, for a report, the warnings that the terminal showed as the work went on."""
    idle = [f"{line}." for line in summary.get("idle_settings", ())]
    return [*(f"{line[:1].upper()}{line[1:]}." for line in summary.get("warnings", ())), *idle]


def excess_findings(summary: Mapping[str, Any]) -> list[str]:
    if (excess := summary.get("auction_excess_mw", 0.0)) < _NOTABLE_EXCESS_MW:
        return []
    return [f"Awards exceed the auction's limits, by at most {excess:,.3f} MW on any one."]


def _risk_notes(summary: Mapping[str, Any]) -> list[str]:
    if "risk_limited_rounds" not in summary:
        return []
    count = summary["risk_limited_rounds"]
    notes = [
        f"auction.risk held back awards in {counted(count, 'round') if count else 'no round'}."
    ]
    if summary["tail_deficit"] >= 0.5:
        notes.append(
            f"In one round the ISO's worst worlds still lacked {dollars(summary['tail_deficit'])}, "
            "from rights already held or from rounding; see rounds.csv."
        )
    return notes


def run_notes(summary: Mapping[str, Any]) -> list[str]:
    """Return what a reader must know before trusting a run's figures."""
    hours = summary.get("penalty_priced_hours", 0)
    return [
        *assumed_notes(summary),
        *_funding_notes(summary),
        *_money_notes(summary, counted(hours, "hour")),
        *_direction_notes(summary),
        *_gap_notes(summary),
        *(
            f"{summary[key]:,.0f} {text}."
            for key, text in _COUNTED.items()
            if summary.get(key, 0) >= 0.5
        ),
        *excess_findings(summary),
        *_risk_notes(summary),
        *_warm_up_notes(summary),
    ]


def _means(summary: Mapping[str, Any]) -> dict[str, float]:
    return {
        key: value["estimate"]
        for key, value in summary.items()
        if isinstance(value, Mapping) and "estimate" in value
    }


def study_notes(summary: Mapping[str, Any]) -> list[str]:
    means = _means(summary)
    money = _money_notes(
        {"shortfall": means.get("expected_shortfall", 0.0)} | means, "Hours", " a replication"
    )
    return [*assumed_notes(summary), *money, *_warm_up_notes(summary)]


def _of_penalties_in_a_study(summary: Mapping[str, Any]) -> str:
    found = _penalty_findings(_means(summary), "`ftrsim run` names the constraints to look at.")
    return "".join(f"{finding} " for finding in found)


def study_finding(summary: Mapping[str, Any]) -> str:
    risk = summary["probability_underfunded"]
    short = summary["expected_shortfall"]
    deficit = summary["expected_deficit"]["estimate"]
    left = "under $1" if risk["estimate"] and deficit < 1 else dollars(deficit)
    return _of_penalties_in_a_study(summary) + (
        f"Rights ended underfunded in {risk['estimate']:.0%} of "
        f"{summary['replications']:,} replications "
        f"({summary['confidence']:.0%} interval {risk['ci_low']:.0%} to {risk['ci_high']:.0%}); "
        f"hourly shortfalls averaged {dollars(short['estimate'])} a replication before true-up, "
        f"and the deficit after it {left}."
    )


def release_finding(summary: Mapping[str, Any]) -> str:
    goal = f"funded to the cent in {summary['target']:.0%} of replications"
    best = summary["largest_release"]
    sure = summary["largest_release_with_confidence"]
    if best is None:
        return f"No release that was tried is {goal}."
    proof = (
        "more replications are needed to be sure of any"
        if sure is None
        else f"allowing for sampling error, it is {sure:.0%}"
    )
    return f"The largest release that is {goal} is {best:.0%}; {proof}."


def _doubt_of_the_lead(results: Results) -> str:
    pairs = results["differences"]
    leads = pairs[
        (pairs["mode"] == "alone") & (pairs["strategy"] == results.summary["best"]["strategy"])
    ]
    unclear = leads["less"][~(leads["ci_low"].astype(float) > 0)].tolist()
    return f" Its lead over {name_some(unclear, 4)} may be chance." if unclear else ""


def comparison_finding(results: Results) -> str:
    summary = results.summary
    best = summary["best"]
    spread = (
        ""
        if best["ci_low"] is None or math.isnan(best["ci_low"])
        else f" ({summary['confidence']:.0%} interval "
        f"{dollars(best['ci_low'])} to {dollars(best['ci_high'])})"
    )
    return _of_penalties_in_a_study(summary) + (
        f"Alone against the field, {best['strategy']} earned most over {summary['replications']:,} "
        f"replications: {dollars(best['mean_profit'])} on average{spread}."
        + _doubt_of_the_lead(results)
    )


def estimate_rows(summary: Mapping[str, Any], with_meanings: bool = False) -> list[dict[str, str]]:
    """Return a study's main estimates as text. An interval's end that needs more data is blank."""
    rows = []
    for key in filter(summary.__contains__, _ESTIMATES):
        heading, meaning = term("mean_funding_ratio" if key == "funding_ratio" else key)
        if key.endswith("var"):
            heading = f"{summary['tail']:.0%} {heading}"
        row = {name: figure_text(key, value, is_exact=True) for name, value in summary[key].items()}
        rows.append({"figure": heading, **row, **({"meaning": meaning} if with_meanings else {})})
    return rows


def settlement_notes(summary: Mapping[str, Any]) -> list[str]:
    notes = []
    if "mark" in summary:
        notes.append(
            "The file's prices are a later auction's, and not what was paid. So they give a mark, "
            "and the cost and the profit are unknown."
        )
    elif pd.isna(summary["cost"]):
        notes.append("The file gives no prices, so the cost and the profit are unknown.")
    if unpriced := summary.get("unpriced_rights"):
        notes.append(f"Left out, as no hour of theirs has a price: {counted(unpriced, 'right')}.")
    if missing := summary["missing_hours"]:
        notes.append(
            f"{missing:,} hours of rights had no price, and are left out; see payments.csv."
        )
    return notes
