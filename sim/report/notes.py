"""What should change the way that a result is used. Each note says what to do about it."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .findings import excess_findings, is_mostly_penalties
from .number_formats import counted, dollars

_LARGE_SHARE = 0.05  # of the rent: a part this large gets a note
_MANY_HOURS = 0.01  # of all: a fault in so many gets a note
_MUCH = 0.2  # of the larger of two shortfalls
_WIDE_GAP = 0.1
_LARGE_EXCESS_MW = 1.0
_VIOLATIONS = {
    "unserved_mwh": "MWh of load went unserved",
    "surplus_mwh": "MWh of output had nowhere to go",
    "overload_mwh": "MWh flowed over limits",
    "reserve_short_mwh": "MWh of reserve were lacking",
}
_CHECK_PENALTIES = "Check that dam.penalties are your market's."


def _is_large(totals: Mapping[str, Any], figure: str) -> bool:
    rent = abs(totals.get("congestion_rent", 0.0))
    return rent >= 0.5 and abs(totals.get(figure, 0.0)) >= _LARGE_SHARE * rent


def _are_many(summary: Mapping[str, Any], figure: str) -> bool:
    return summary.get(figure, 0) >= _MANY_HOURS * summary["hours"]


def _violations(summary: Mapping[str, Any], market: str = "") -> str:
    return " and ".join(
        f"{mwh:,.0f} {text}"
        for key, text in _VIOLATIONS.items()
        if (mwh := summary.get(market + key, 0)) >= 0.5
    )


def _share_of_rent(totals: Mapping[str, Any]) -> str:
    return f"{abs(totals['penalty_rent'] / totals['congestion_rent']):.0%} of the rent"


def _penalty_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    is_large = _is_large(summary, "penalty_rent")
    if is_large or _are_many(summary, "penalty_priced_hours"):
        note = f"Penalties set the prices of {counted(summary['penalty_priced_hours'], 'hour')}"
        if is_large and not is_mostly_penalties(summary):
            note += f", which made {_share_of_rent(summary)}"
        violations = _violations(summary)
        yield f"{note}{': ' * bool(violations)}{violations}. {_CHECK_PENALTIES}"
    violations = _violations(summary, "real_time_")
    if violations and _are_many(summary, "real_time_penalty_priced_hours"):
        yield f"In real time, {violations}, at penalty prices. {_CHECK_PENALTIES}"


def _reference_notes(totals: Mapping[str, Any], each: str = "") -> Iterator[str]:
    effects = []
    if _is_large(totals, "reference_transfer"):
        moved = totals["reference_transfer"]
        way = "load to the rent" if moved > 0 else "the rent to load"
        effects.append(f"moved {dollars(abs(moved))}{each} from {way}")
    short, at_load = totals.get("shortfall", 0.0), totals.get("shortfall_at_load_reference")
    least = max(abs(totals.get("congestion_rent", 0.0)) / 1000, 0.5)
    if at_load is not None and abs(at_load - short) >= max(_MUCH * max(at_load, short), least):
        effects.append(f"took the shortfall from {dollars(at_load)} to {dollars(short)}{each}")
    if 2 * (broken := totals.get("breaks_direction_hours", 0)) > totals.get("hours", 0):
        effects.append(f"set some right's payment against its LMP difference in {broken:,} hours")
    if effects:
        yield (
            "Congestion is measured from a reference that real markets do not use. That "
            f"{', and '.join(effects)}. For a real market's figures, set settlement.reference=load."
        )


def _solver_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    if (gap := summary.get("worst_commitment_gap", 0.0)) >= _WIDE_GAP:
        yield (
            f"One day's schedule is only proven within {gap:.0%} of the best possible, penalties "
            "included. Find it in days.parquet, or search further with dam.commitment=exact."
        )
    if hours := summary.get("fallback_hours"):
        yield (
            f"The AC model failed in {counted(hours, 'hour')}, which were cleared as DC with "
            "losses. To study AC effects, leave out those flagged fallback in hours.parquet."
        )
    if _are_many(summary, "rough_loss_hours"):
        yield (
            f"{summary['rough_loss_hours']:,} hours have understated losses, as flows were extreme "
            "or did not settle. Check the resistances, or raise dam.loss_passes."
        )
    if _are_many(summary, "storage_cycling_hours"):
        yield (
            f"In {counted(summary['storage_cycling_hours'], 'hour')} a store charged and "
            "discharged at once, to burn energy at a negative price. Give it a discharge_cost in "
            "scenario.units if yours cannot."
        )


def _auction_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    if summary.get("auction_excess_mw", 0.0) >= _LARGE_EXCESS_MW:
        yield f"{excess_findings(summary)[0]} To sell less, raise auction.limit_penalty."
    if summary.get("tail_deficit", 0.0) >= 0.5:
        yield (
            f"In one round the ISO's worst worlds still lacked {dollars(summary['tail_deficit'])}, "
            "from rights already held or from rounding. Look for that round in rounds.csv."
        )


def _warm_up_notes(summary: Mapping[str, Any]) -> Iterator[str]:
    if summary.get("warm_up"):
        yield (
            f"The agents' warm-up history drew on {summary['warm_up']}. For bids that know more, "
            "start your series some weeks before horizon.start."
        )


def assumed_notes(summary: Mapping[str, Any]) -> list[str]:
    """What was filled in is too much for a note, and has a section of the report."""
    if not summary.get("filled"):
        return summary.get("assumed", [])
    if not summary["assumed"]:
        return []
    return ["scenario.fill supplied what the case lacks. Check its list at the end of the report."]


def warning_notes(summary: Mapping[str, Any]) -> list[str]:
    """Return, for a report, the warnings that the terminal showed as the work went on."""
    idle = [f"{line}." for line in summary.get("idle_settings", ())]
    return [*(f"{line[:1].upper()}{line[1:]}." for line in summary.get("warnings", ())), *idle]


def run_notes(summary: Mapping[str, Any]) -> list[str]:
    notes = [
        *assumed_notes(summary),
        *_penalty_notes(summary),
        *_reference_notes(summary),
        *_solver_notes(summary),
        *_auction_notes(summary),
        *_warm_up_notes(summary),
    ]
    if summary.get("weather") == "resampled":
        notes.append(
            "Load, wind and sun are days drawn from the season. For those of these very dates, set "
            "events.weather=recorded."
        )
    return notes


def means(summary: Mapping[str, Any]) -> dict[str, float]:
    """Return a study's estimates under the names of a run's totals."""
    found = {
        key: value["estimate"]
        for key, value in summary.items()
        if isinstance(value, Mapping) and "estimate" in value
    }
    return {"shortfall": found.get("expected_shortfall", 0.0)} | found


def study_notes(summary: Mapping[str, Any]) -> list[str]:
    totals = means(summary)
    notes = list(assumed_notes(summary))
    if _is_large(totals, "penalty_rent") and not is_mostly_penalties(totals):
        notes.append(f"Hours priced by a penalty made {_share_of_rent(totals)}. {_CHECK_PENALTIES}")
    return [*notes, *_reference_notes(totals, " on average"), *_warm_up_notes(summary)]


def settlement_notes(summary: Mapping[str, Any]) -> list[str]:
    notes = []
    if "mark" in summary:
        notes.append(
            "The file's prices are a later auction's, and not what the rights cost. So they give a "
            "mark, and the cost and the profit are unknown."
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
