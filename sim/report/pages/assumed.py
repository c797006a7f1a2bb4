"""The section on what a scenario's data lacked, or held in vain."""

import pandas as pd

from ...results.store import Results
from ..layout import Section, Table


def assumed_section(results: Results) -> Section:
    summary = results.summary
    lists = {
        "Supplied by scenario.fill": summary.get("assumed") if summary.get("filled") else None,
        "Notes on the case": [
            f"{note[:1].upper()}{note[1:]}." for note in summary.get("case_notes", ())
        ],
    }
    tables = [
        Table(title, pd.DataFrame({"what": lines}), most_rows=None)
        for title, lines in lists.items()
        if lines
    ]
    if len(relaxed := results.tables.get("relaxed_limits", ())):
        assert isinstance(relaxed, pd.DataFrame)
        order = (relaxed["limit_mw"] / relaxed["case_limit_mw"]).argsort(kind="stable")[::-1]
        caption = "In MW, the most raised first. A limit after a contingency names the worst one."
        tables.append(Table("Relaxed limits", relaxed.iloc[order], caption))
    return Section("What was assumed of the grid", tables=tables)
