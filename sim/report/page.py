"""The report: one HTML file that carries its own charts and needs no network."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, Template

from ...markets.errors import InputError
from ..results.file_guard import REPORT, has_seal, locked, refuse_foreign, sealed
from ..results.folder import set_aside, write_atomically
from ..results.store import Results, load_parts
from ..results.summary import read_summary
from ..studies.side_by_side.differences import sum_up_old_sweep
from .assumptions import assumptions
from .layout import MEANING, Page, Section, Table, Term, term
from .number_formats import are_figures, cells
from .pages import one_shot_pages, recorded_pages, shortfalls, study_pages
from .pages.diff_page import diff_page
from .pages.run_page import run_page, tables_of_a_run
from .pages.value_page import value_page

_WITH_HOLDERS = {
    "run": run_page,
    "settle": one_shot_pages.settlement_page,
    "mark": recorded_pages.mark_page,
}
_OTHERS: dict[str, Callable[[Results], Page]] = {
    "montecarlo": study_pages.adequacy_page,
    "compare": study_pages.comparison_page,
    "value": value_page,
    "paper": study_pages.paper_page,
    "dam": one_shot_pages.day_ahead_page,
    "auction": one_shot_pages.auction_page,
    "commit": one_shot_pages.commitment_page,
    "portfolio": one_shot_pages.portfolio_page,
    "backtest": recorded_pages.backtest_page,
    "diff": diff_page,
    "sweep": diff_page,
}


def _page(source: Results | str | Path, holder: str | None = None) -> Page:
    summary = source.summary if isinstance(source, Results) else read_summary(source)
    command = summary.get("command")
    if command not in _WITH_HOLDERS | _OTHERS:
        raise InputError(f"there is no report for results of {command or 'no command'}")
    if holder is not None and command not in _WITH_HOLDERS:
        raise InputError(
            f"a holder's rights are in results of run, settle and mark, not of {command}"
        )
    if isinstance(source, Results):
        results = source
    elif command == "run":
        results = load_parts(source, tables_of_a_run(summary), shortfalls.ROWS)
    else:
        results = load_parts(source, {})
    try:
        if command in _WITH_HOLDERS:
            return _WITH_HOLDERS[command](results, holder)
        return _OTHERS[command](results)
    except KeyError as missing:
        raise InputError(f"the results lack {missing}, which the report needs") from None


def figures(results: Results | str | Path) -> Mapping[str, Any]:
    """Return the report's charts as Plotly figures, by name, for results or their folder.

    Each axis names its unit: $, $/MWh, MW or a share.
    """
    from plotly.graph_objects import Figure

    return {
        name: Figure(chart.spec).update_layout(title=chart.title, margin_t=80, template="none")
        for name, chart in _page(results).charts.items()
    }


def _headings(table: Table) -> list[Term]:
    names = map(str, table.rows)
    are_terms = table.has_terms_as_headings and MEANING not in table.rows
    return [term(name) if are_terms else Term(name) for name in names]


def _terms_in(tables: Iterable[Table]) -> list[Term]:
    found = (each for table in tables if len(table.rows) for each in _headings(table))
    return [each for each in dict.fromkeys(found) if each.meaning]


def _laid_out(table: Table) -> dict[str, Any]:
    """A row's meaning stands under its first cell, where a narrow screen shows it too."""
    shown = table.rows.iloc[: table.most_rows]
    rows = cells(shown)
    headings = _headings(table)
    meanings = [""] * len(rows)
    if shown.columns[-1] == MEANING:
        headings.pop()
        meanings = [row.pop() for row in rows]
    return {
        "headings": headings,
        "rows": list(zip(rows, meanings, strict=True)),
        "are_figures": are_figures(rows, len(headings)),
        "more": len(table.rows) - len(rows),
    }


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.globals.update(laid_out=_laid_out, terms_in=_terms_in)
    return environment.from_string(
        Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
    )


def _is_empty(section: Section) -> bool:
    has_rows = any(len(table.rows) for table in section.tables)
    return not (has_rows or section.charts or section.folds or section.introduction)


def render(directory: Path, holder: str | None = None) -> str:
    page = _page(directory, holder)
    plotly = find_spec("plotly")
    assert plotly is not None
    script = Path(str(plotly.origin)).parent / "package_data" / "plotly.min.js"
    return _template().render(
        page=page,
        sections=[section for section in page.sections if not _is_empty(section)],
        made=assumptions(directory, read_summary(directory)),
        plotly=script.read_text(encoding="utf-8") if page.charts else "",
        chart_names=list(page.charts),
        specs=[chart.spec for chart in page.charts.values()],
    )


def _save(page: str, path: Path) -> None:
    refuse_foreign(path.parent, [path.name])
    if path.exists() and not has_seal(path):
        set_aside(path.parent, [path.name])
    write_atomically(path, sealed(page))


def save_report(directory: Path) -> None:
    """The caller holds the folder's lock."""
    _save(render(directory), directory / REPORT)


def write_report(
    directory: str | Path, out: str | Path | None = None, holder: str | None = None
) -> Path:
    """Write the report of any command's results, or of a sweep, and return its path.

    `out` is an .html file or a folder; by default the report lies beside the results. With
    `holder`, that of a run, a settlement or a mark lists all of that holder's rights, and nobody
    else's.
    """
    sum_up_old_sweep(directory)
    page = render(Path(directory), holder)
    path = Path(directory if out is None else out)
    if out is None or path.suffix.lower() not in (".html", ".htm"):
        path /= REPORT
    with locked(path.parent):
        _save(page, path)
    return path
