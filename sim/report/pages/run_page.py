"""The report of one run."""

from collections.abc import Mapping
from typing import Any

from ...results.store import Results
from ..charts import real_time_charts
from ..charts.run_charts import COMMITTED_TABLES, TABLES, run_charts
from ..charts.specs import Chart
from ..findings import deficit, run_findings
from ..layout import Page, Section, Table, Tile, explained, largest
from ..market_structure import beside_real_markets, by_kind, has_kinds, net_funding_ratio
from ..notes import run_notes, warning_notes
from ..number_formats import dollars
from . import shortfalls
from .assumed import assumed_section
from .holdings import holdings_section, rights_of_a_run

_TILES = """deficit net_funding_ratio congestion_rent target_payments auction_revenue share_to_load
make_whole balancing_congestion""".split()
_OF_HOLDERS = (
    "holder profit paid cost arr_credits default_transfers virtual_profit forfeited arr_unpaid "
    "unpaid reference_gain fill_rate variance_removed"
)
_HOLDERS_CHARTS = ("auction", "kinds", "profit", "reference", "virtual_profit", "forfeited")


def tables_of_a_run(summary: Mapping[str, Any]) -> dict[str, list[str] | None]:
    """Return the tables that the report reads, and of the long ones the columns."""
    tables = COMMITTED_TABLES if "commitment" in summary["stages"] else TABLES
    if "real time" in summary["stages"]:
        tables = tables | real_time_charts.TABLES
    return tables | shortfalls.TABLES | dict.fromkeys(("years", "held_rights", "relaxed_limits"))


def _taken(charts: dict[str, Chart], *names: str) -> dict[str, Chart]:
    return {name: charts.pop(name) for name in names if name in charts}


def _funding(results: Results, charts: dict[str, Chart]) -> Section:
    months = shortfalls.by_month(results)
    if len(months) > 1:
        charts = charts | {"months": shortfalls.months_chart(months)}
    rows = months.set_axis(months.index.strftime("%B %Y")).reset_index()
    tables = [Table("By month", rows, "In $.", most_rows=None)]
    if len(results.tables.get("years", ())) > 1:
        tables.append(Table("By year", results["years"], "In $."))
    introduction = ""
    if (worst := results.summary.get("worst_case_shortfall")) is not None:
        introduction = (
            "Of all the obligations that these auctions would have accepted, the worst set would "
            f"have left a deficit of {dollars(worst)}."
        )
    return Section("Funding", charts, tables, [], introduction)


def _holders(results: Results, charts: dict[str, Chart]) -> Section:
    holders = results["holders"].filter(_OF_HOLDERS.split())
    is_blank = [name for name in holders.columns[4:] if not holders[name].fillna(0).round(6).any()]
    tables = []
    if has_kinds(results["holders"]):
        tables.append(Table("Kinds of participant", by_kind(results["holders"]), "In $."))
        holders = largest(holders, "profit")
    tables.append(Table("Holders", holders.drop(columns=is_blank), "In $."))
    published = "Published figures, for comparison only."
    tables.append(Table("Beside real markets", beside_real_markets(results), published))
    return Section("Who gained", charts, tables)


def _energy_markets(results: Results, charts: dict[str, Chart]) -> Section:
    summary = results.summary
    counts = {
        key: f"{value:,.0f}"
        for key, value in summary.items()
        if key.endswith(("_hours", "_mwh")) and not key.startswith(("real_time", "shortfall"))
    }
    tables = [Table("Stress on the day-ahead market", explained(counts))]
    if "real time" in summary["stages"]:
        tables.insert(0, Table("The two markets", real_time_charts.two_markets(results)))
    return Section("Prices and the grid", charts, tables)


def run_page(results: Results, holder: str | None) -> Page:
    summary = results.summary
    charts = dict(run_charts(results))
    sections = [
        _funding(results, _taken(charts, "funding")),
        shortfalls.shortfall_section(results, _taken(charts, "causes")),
        _holders(results, _taken(charts, *_HOLDERS_CHARTS)),
        holdings_section(rights_of_a_run(results), "gain", holder, results["holders"]["holder"]),
        _energy_markets(results, charts),
        assumed_section(results),
    ]
    figures = summary | {
        "deficit": deficit(summary),
        "net_funding_ratio": net_funding_ratio(summary),
    }
    first, last = results["hours"]["time"].iloc[[0, -1]].dt.tz_convert(summary["timezone"])
    return Page(
        title=f"{summary['case']}, {summary['hours']:,} hours, {first:%Y-%m-%d} to {last:%Y-%m-%d}",
        findings=run_findings(results),
        tiles=[Tile.of(name, figures[name]) for name in _TILES if figures.get(name) is not None],
        notes=[*run_notes(summary), *warning_notes(summary)],
        sections=sections,
    )
