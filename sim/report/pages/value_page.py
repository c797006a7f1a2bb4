"""What a valuation found, in sentences and tables, for the terminal and for its report."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...results.store import Results
from ...studies.valuation.exposure import LOSSES, SPLIT
from ..charts.specs import constraint_names
from ..charts.value_charts import book_charts, candidate_charts
from ..layout import Page, Section, Table, Tile, largest
from ..notes import assumed_notes, warning_notes
from ..number_formats import counted, dollars, period
from .assumed import assumed_section

_OF_HOLDERS = "holder target_payment cost mark unpaid profit loss_probability var cvar".split()
_PATH = "id source sink hedge_type hour_class mw".split()
_OF_RIGHTS = [*_PATH, *"cost mark target_payment p5 p95 loss_probability cvar_part".split()]
_OF_CANDIDATES = [
    *_PATH,
    *"mean_payment mark_price edge target_payment p5 p95 loss_probability".split(),
]
# Other reports give these names another meaning.
_HEADINGS = {
    "var": "value_at_risk",
    "cvar": "tail_loss",
    "target_payment": "expected_payment",
    "profit": "expected_profit",
    "mean_payment": "expected_per_mwh",
    "mark": "latest_mark",
    "mark_price": "mark_per_mwh",
    "ci_low": "interval_from",
    "ci_high": "interval_to",
}
_LARGE_SHARE = 0.1
_DAY = "%Y-%m-%d %H:%M"


def _result(profit: float) -> str:
    return f"{'a loss' if profit < 0 else 'a profit'} of {dollars(abs(profit))}"


def _worth(summary: Mapping[str, Any]) -> str:
    earned, book = summary["target_payment"], summary["book"]
    verb = "owe" if earned["estimate"] <= -0.5 else "earn"
    text = f"Over {period(summary)}, the book should {verb} {dollars(abs(earned['estimate']))}"
    if earned["ci_low"] is not None:
        text += (
            f", give or take {dollars(earned['ci_high'] - earned['estimate'])} for sampling error"
        )
    if book["cost"] <= -0.5:
        text += f". Its holder received {dollars(-book['cost'])} for taking it"
    else:
        text += f". It cost {dollars(book['cost'])}"
    if book["unpaid"] >= 0.5:
        text += f", and underfunding takes {dollars(book['unpaid'])} on average"
    text += f", so expect {_result(book['profit'])}."
    if book["mark"] is not None:
        text += f" At the latest auction's prices it is worth {dollars(book['mark'])}."
    return text


def _risk(summary: Mapping[str, Any]) -> str:
    book, worlds = summary["book"], summary["replications"]
    text = f"It loses money in {round(book['loss_probability'] * worlds):,} of "
    text += f"{counted(worlds, 'simulated world')}."
    if book["cvar"] is None:
        return text
    return (
        f"{text} The worst {100 * (1 - summary['tail']):.3g}% of them begin at "
        f"{_result(-book['var'])} (VaR), and average {_result(-book['cvar'])} (CVaR)."
    )


def _drivers(results: Results) -> Iterator[str]:
    exposure = results["exposure"]
    exposure = exposure[exposure["direction"] != 0]
    by_name = exposure["dollars"].groupby(constraint_names(exposure)).sum()
    if len(by_name) and by_name.abs().max() >= 0.5:
        name = by_name.abs().idxmax()
        verb = "earns" if by_name[name] > 0 else "costs"
        size = dollars(abs(by_name[name]))
        yield f"Its largest exposure is to constraint {name}, which {verb} it {size}."
    outages = _outages(results)
    added = outages.groupby(["outage", "in_force"])["dollars"].transform("sum")
    if len(added) and added.abs().max() >= 0.5:
        rows = outages[added == added[added.abs().idxmax()]]
        name, most = rows["outage"].iloc[0], added[added.abs().idxmax()]
        verb = "adds" if most > 0 else "takes away"
        is_clear = ((rows["ci_low"] > 0) | (rows["ci_high"] < 0)).any()
        yield (
            f"Of the announced outages, the {name} matters most: it {verb} {dollars(abs(most))}"
            + ("." if is_clear else ", which may be chance.")
        )


def _of_candidates(results: Results) -> Iterator[str]:
    candidates, bids = _candidates(results), results.summary["bids"]
    best = candidates.iloc[0]
    path = f"{best['id']}, from {best['source']} to {best['sink']}"
    if (marked := candidates["edge"].count()) and best["edge"] > 0:
        yield (
            f"Of {counted(marked, 'candidate')} with a mark, {(candidates['edge'] > 0).sum():,} "
            f"should pay more than it. The best is {path}: {best['mean_payment']:z,.2f} $/MWh "
            f"against {best['mark_price']:z,.2f}."
        )
    elif marked:
        yield f"Of {counted(marked, 'candidate')} with a mark, none should pay more than it."
    else:
        yield (
            f"Of {counted(len(candidates), 'candidate')}, {path} should pay most: "
            f"{best['mean_payment']:z,.2f} $/MWh."
        )
    if not bids["curves"]:
        yield "No candidate gets a bid."
        return
    text = (
        f"bids.csv bids for {counted(bids['curves'], 'path')}, {bids['mw']:,.1f} MW in all, with "
    )
    text += f"{dollars(bids['at_stake'])} at stake"
    text += " and no budget set." if bids["budget"] is None else f" of {dollars(bids['budget'])}."
    if bids["cvar_with_book"] is not None:
        whose = "with the book " * bool(results.summary["held_rights"])
        text += (
            f" Whichever win, the worst worlds {whose}average no worse than "
            f"{_result(-bids['cvar_with_book'])}."
        )
    yield text


def value_findings(results: Results) -> list[str]:
    summary = results.summary
    found = []
    if summary["held_rights"]:
        found += [_worth(summary), _risk(summary), " ".join(_drivers(results))]
    if summary["candidates"]:
        found.append(" ".join(_of_candidates(results)))
    return [text for text in found if text]


def value_notes(summary: Mapping[str, Any]) -> list[str]:
    part, whole, what = summary["penalty_rent"], summary["congestion_rent"], "the rent"
    if summary["held_rights"]:
        part, whole = summary["book"]["at_penalties"], summary["target_payment"]["estimate"]
        what = "the book's payment"
    notes = [*summary["notes"], *assumed_notes(summary)]
    if abs(part) >= max(_LARGE_SHARE * abs(whole), 0.5):
        notes.append(
            f"Hours priced by a penalty make {dollars(part)} of {what}. Check dam.penalties "
            "against your market's."
        )
    return notes


def _held(results: Results) -> pd.DataFrame:
    rights = results["rights"]
    return rights[rights["kind"] == "held"]


def _candidates(results: Results) -> pd.DataFrame:
    """Return them by their edge, and those without one by their value."""
    rights = results["rights"]
    return rights[rights["kind"] == "candidate"].sort_values(
        ["edge", "mean_payment"], ascending=False, kind="stable"
    )


def _outages(results: Results) -> pd.DataFrame:
    table, zone = results["outages"], results.summary["timezone"]
    names = [f"{row.kind} of {row.element} {row.id}" for row in table.itertuples()]
    dates = [
        f"{row.start.tz_convert(zone):{_DAY}} to {row.end.tz_convert(zone):{_DAY}}"
        for row in table.itertuples()
    ]
    return table.assign(outage=pd.Series(names, dtype=object), in_force=pd.Series(dates))


def _exposure(results: Results) -> pd.DataFrame:
    table = results["exposure"]
    is_flow = (table["direction"] != 0) | ~table["branch"].isin([LOSSES, SPLIT])
    reverse = pd.Series(", reverse", table.index).where(table["direction"] < 0, "")
    table = table.assign(constraint=constraint_names(table) + reverse)
    return largest(table[is_flow | (table["dollars"].abs() >= 0.005)], "dollars")


def _shown(table: pd.DataFrame, columns: list[str], results: Results) -> pd.DataFrame:
    """Leave out what is blank throughout, and the holder where there is but one."""
    has_holders = len(results["holders"]) > 1
    table = table[["holder"] * (has_holders and "holder" not in columns) + columns]
    return table.dropna(axis=1, how="all").rename(columns=_HEADINGS)


def _tables(results: Results) -> dict[str, Table]:
    summary = results.summary
    level = f"{summary['confidence']:.0%}"
    held = _held(results).sort_values("cvar_part", ascending=False, kind="stable")
    exposure = "constraint from_bus to_bus mw dollars binding_hours binding_probability".split()
    tables = [
        Table("Holders", _shown(results["holders"], _OF_HOLDERS, results), "In $."),
        Table(
            "Exposure",
            _shown(_exposure(results), exposure, results).rename(columns={"mw": "exposure_mw"}),
            "The dollars add up to the book's expected payment.",
            most_rows=20,
        ),
        Table(
            "Announced outages",
            _shown(_outages(results), "outage in_force dollars ci_low ci_high".split(), results),
            "What each adds to the book's payment, against the same worlds without it. "
            f"Intervals are {level}. Outages that overlap do not add up.",
        ),
        Table(
            "Rights held",
            _shown(held, _OF_RIGHTS, results),
            "In $. Those that lose most in the worst worlds come first.",
        ),
        Table(
            "Candidates",
            _candidates(results)[_OF_CANDIDATES]
            .dropna(axis=1, how="all")
            .rename(columns=_HEADINGS),
            "The best first. rights.csv has them all, with intervals.",
        ),
        Table("Bids", results["bids"].rename(columns={"price": "bid_price"}), "From bids.csv."),
    ]
    return {table.title: table for table in tables if len(table.rows)}


def terminal_tables(results: Results) -> dict[str, pd.DataFrame]:
    tables = _tables(results)
    titles = "Holders", "Exposure", "Announced outages", "Candidates"
    return {title: tables[title].rows for title in titles if title in tables}


def value_page(results: Results) -> Page:
    summary, tables = results.summary, _tables(results)
    charts = dict(book_charts(results, _held(results), _exposure(results), _outages(results)))
    figures: dict[str, Any] = {"candidates": summary["candidates"]}
    if summary["held_rights"]:
        book = summary["book"]
        figures = {
            "target_payment": summary["target_payment"]["estimate"],
            **{name: book[name] for name in ("mark", "profit", "loss_probability", "var", "cvar")},
        }
    tiles = [
        Tile.of(_HEADINGS.get(k, k), value) for k, value in figures.items() if value is not None
    ]

    def section(title: str, chart_names: str, *titles: str) -> Section:
        own = {name: charts[name] for name in chart_names.split() if name in charts}
        return Section(title, own, [tables[name] for name in titles if name in tables])

    charts |= dict(candidate_charts(_candidates(results)))
    return Page(
        title=f"Valuation on {summary['case']}, {period(summary)}",
        findings=value_findings(results),
        tiles=[*tiles, Tile.of("replications", summary["replications"])],
        notes=[*value_notes(summary), *warning_notes(summary)],
        sections=[
            section("What the book can make or lose", "profit tail", "Holders", "Rights held"),
            section("What drives it", "exposure outages", "Exposure", "Announced outages"),
            section("What to bid for", "candidates", "Candidates", "Bids"),
            assumed_section(results),
        ],
    )
