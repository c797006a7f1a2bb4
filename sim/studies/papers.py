"""The four papers' tables, computed, beside the figures that were published."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...markets.grid.network import Branches, Buses, Network
from ...markets.rights import target_payments
from ...markets.settlement.decomposition import NodalPrices, ReferenceRule, decompose, payment_range
from ...scenarios.grids.cases import DATA, load_case
from ...scenarios.inputs.rights_tables import read_rights
from ..results.csv_tables import csv_files
from ..results.folder import ResultFolder
from ..version import VERSION
from .one_shot.auction import clear_auction
from .one_shot.day_ahead import clear_day_ahead
from .one_shot.portfolio import build_portfolio

PaperTables = tuple[dict[str, tuple[str, pd.DataFrame]], list[str]]


def _published(paper: str) -> pd.DataFrame:
    table = pd.read_csv(DATA / "published.csv", dtype={"item": str}, keep_default_na=False)
    return table[table["paper"] == paper].drop(columns="paper")


def _beside(paper: str, case: str, computed: dict[str, Any]) -> pd.DataFrame:
    """Return a case's published figures with the computed ones, which are in the same order."""
    table = _published(paper).query("case == @case")
    values = [np.ravel(computed[name]) for name in dict.fromkeys(table["quantity"])]
    return table.drop(columns="case").assign(computed=np.concatenate(values))


def _loop_flow() -> PaperTables:
    case = load_case("loop4")
    tables = {}
    buses = case.network.buses
    branches = case.network.branches
    for name, title, load, reactance in (
        ("unconstrained", "450 MW at bus 3 (Tables III and IV)", 450, 1),
        ("constrained", "500 MW at bus 3 (Tables V to VII)", 500, 1),
        ("tcsc_09", "TCSC at 0.9 on branch 1-3 (Table VIII)", 500, 0.9),
        ("tcsc_05", "TCSC at 0.5 on branch 1-3 (Table IX)", 500, 0.5),
    ):
        changed = (
            buses.changed(load_mw=[0, 200, load, 0]),
            branches.changed(reactance=branches.reactance * [1, 1, 1, reactance]),
        )
        hour = clear_day_ahead(replace(case, network=Network(*changed)))
        lmp = hour["prices"]["lmp"].to_numpy()
        flow = hour["flows"]["mw"].to_numpy()
        computed = {
            "dispatch": hour["dispatch"]["mw"],
            "lmp": lmp,
            "flow": flow,
            "loop flow": hour["flows"]["loop_mw"][0],
            "rent": hour.summary["congestion_rent"],
            "option payments": flow @ (lmp[branches.to_bus] - lmp[branches.from_bus]).clip(0),
        }
        tables[name] = title, _beside("loop_flow", name, computed)
    return tables, [
        "In the paper, Table VIII's flows are 0.11 MW off.",
        "Its Table IX misprints 172.73 as 107.73 in the last row, which spoils that table's total.",
    ]


def _ac_auctions() -> PaperTables:
    tables = {}
    for name, title, case, options in (
        ("dc3", "3 buses, DC (Tables II to IV)", "auction3", {}),
        ("dc14", "14 buses, DC (Tables VIII and IX)", "auction14", {"susceptance": "series"}),
        ("model1", "14 buses, AC model 1", "auction14", {"model": "ac"}),
        (
            "model2",
            "14 buses, AC model 2, with loss allocation (and Table X)",
            "auction14",
            {"model": "ac-loss-allocating"},
        ),
    ):
        found = clear_auction(case, DATA / f"{case}_bids.csv", **options)  # type: ignore[arg-type]
        awards = found["awards"]
        computed = {
            "award": awards["awarded_mw"],
            "price": awards["clearing_price"],
            "compensation": awards["compensation_mw"],
            **found.summary,
        }
        tables[name] = title, _beside("ac_auctions", name, computed)
    return tables, [
        "The paper's 14-bus network is not quite the IEEE one.",
        "Its AC results are poorer local optima.",
        "Its 3-bus resistances are not published, so its 3-bus AC cases cannot be repeated.",
    ]


def thirty_bus_prices() -> tuple[Network, NodalPrices]:
    """Return the paper's 30 buses with the LMPs of its Table 6 and the delivery factors they imply.

    Its dispatch is not published, so the surplus is set too high for (15) to bind.
    """
    table = pd.read_csv(DATA / "ieee30_prices.csv")
    lmp, delivery, load = (
        table[name].to_numpy()[None] for name in ("lmp", "delivery_factor", "load_mw")
    )
    network = Network(Buses.of(id=table["bus"]), Branches.empty())
    return network, NodalPrices(lmp, delivery, load, load, np.zeros(len(table), dtype=np.int64))


def _fair_decomposition() -> PaperTables:
    references = {"bus_1": "1", "uniform": "uniform", "load": "load", "max_min": "max-min"}
    hours = {
        name: clear_day_ahead("pjm5", model="ac", ftrs=DATA / "pjm5_ftrs.csv", reference=reference)
        for name, reference in references.items()
    }
    five = {
        "lmp": hours["load"]["prices"]["lmp"],
        **{name: hour["payments"]["payment"] for name, hour in hours.items()},
    }
    network, prices = thirty_bus_prices()
    published = pd.read_csv(DATA / "ieee30_ftrs.csv")
    rights = read_rights(published.iloc[:, :4], network)
    paid = dict(zip(("minimum", "maximum"), payment_range(prices, network, rights), strict=True))
    for name, reference in {**references, "max_total": "max-total"}.items():
        paid[name] = target_payments(
            rights, decompose(prices, network, ReferenceRule(reference), rights).congestion
        )
    thirty = {"ftr": rights.id}
    for letter, name in zip("ABCDEFG", published.columns[4:], strict=True):
        thirty |= {letter: paid[name][0], f"{letter} paper": published[name].to_numpy()}
    tables = {
        "pjm5": (
            "PJM 5 buses: LMPs, and payments by reference (Tables 2 and 3)",
            _beside("fair_decomposition", "pjm5", five),
        ),
        "ieee30": ("IEEE 30 buses: payments in cases A to G (Table 5)", pd.DataFrame(thirty)),
    }
    return tables, ["The 30-bus payments start from the paper's LMPs, which it rounds to a cent."]


def _portfolio() -> PaperTables:
    """The paper's PJM data is not public, so its request is put to branches of RTS-GMLC."""
    spec = pd.DataFrame(
        {
            "branch": ["A11", "B12-1", "CA-1", "A25-1", "C6", "A27", "CB-1", "C29"],
            "mw": [0, 0, 0, 0, 50, 10, 30, 50],
            "outages": ["AB1", "B13-2", "", "A25-2", "C2", "A29", "CA-1", "C30"],
        }
    )
    case = load_case("rts_gmlc")
    rows = _published("portfolio")
    found = [build_portfolio(case, spec, tolerance=float(tolerance)) for tolerance in rows["item"]]
    totals = np.array([portfolio.summary["total_mw"] for portfolio in found])
    band = {
        "tolerance": rows["item"],
        "rights": [portfolio.summary["rights"] for portfolio in found],
        "total_mw": totals,
        "share": totals / totals[0],
        "paper_total_mw": rows["published"],
        "paper_share": rows["published"] / rows["published"].iloc[0],
    }
    tables = {
        "request": (
            "The request, and the flows that the portfolio induces (as Tables I and II)",
            found[0]["flows"],
        ),
        "portfolio": ("The portfolio (as Table III)", found[0]["portfolio"]),
        "tolerance": ("Total MW as the band widens (Table IV)", pd.DataFrame(band)),
    }
    return tables, [
        "The paper's PJM data is not public.",
        "The positions are its own, on RTS-GMLC's branches; only the shares compare.",
    ]


_PAPERS = {
    "loop_flow": (_loop_flow, ("unconstrained", "constrained", "tcsc_09", "tcsc_05")),
    "ac_auctions": (_ac_auctions, ("dc3", "dc14", "model1", "model2")),
    "fair_decomposition": (_fair_decomposition, ("pjm5", "ieee30")),
    "portfolio": (_portfolio, ("request", "portfolio", "tolerance")),
}


def store_paper_tables(paper: str, directory: str) -> None:
    compute, names = _PAPERS[paper]
    with ResultFolder(directory, csv_files(names)) as folder:
        tables, notes = compute()
        folder.write_tables({name: table for name, (_, table) in tables.items()})
        titles = {name: title for name, (title, _) in tables.items()}
        about = {"command": "paper", "version": VERSION, "paper": paper}
        folder.commit({**about, "titles": titles, "notes": notes})
