"""Users' tables about the grid: contingencies, interfaces, hubs and portfolio requests."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.columns import Ints, Labels
from ...markets.errors import InputError
from ...markets.grid.network import Hubs, Network
from ...markets.grid.security import Contingency, Interface, Security, single_outages
from ..files.containers import paths_on_disk
from ..files.text import ReadOptions
from ..tables.layout import Layout
from ..tables.names import match_names
from ..tables.parts import Source
from ..tables.table import Table, place_of, read_table
from .rights_tables import MW_HEADINGS

_BRANCH = "branch id|line|element"
_CONTINGENCIES = Layout("contingencies", {"contingency": "name|label|id", "branch": _BRANCH})
_INTERFACES = Layout(
    "interfaces",
    {"interface": "name", "branch": _BRANCH, "max_mw": "limit|limit mw"},
    {"weight": "factor", "min_mw": ""},
    numbers=("max_mw", "min_mw", "weight"),
    lookalikes={"weight": "direction|sign|factor|coeff|weight", "min_mw": "^min|reverse|lower"},
)
_HUBS = Layout(
    "hubs",
    {"hub": "zone|name", "bus": "node"},
    {"weight": "factor|distribution factor"},
    ("weight",),
    lookalikes={"weight": "factor|share|weight|percent|%"},
)
_REQUESTS = Layout(
    "a portfolio spec",
    {"branch": _BRANCH, "mw": MW_HEADINGS},
    {"outages": "outage"},
    numbers=("mw",),
)
_POINTS = Layout("pricing points", {"point": "bus|node|pricing point"}, others="ignore")


def _branches(table: Table, network: Network) -> Ints:
    return table.lookup("branch", pd.Index(network.branches.id), "a branch of the case")


def _grouped(names: Labels) -> dict[str, Ints]:
    return dict(pd.Series(names).groupby(names, sort=False).indices)


def read_contingencies(
    path: Source, network: Network, options: ReadOptions | None = None
) -> tuple[Contingency, ...]:
    table = read_table(path, _CONTINGENCIES, options)
    branch = _branches(table, network)
    return tuple(
        Contingency(name, tuple(branch[rows].tolist()))
        for name, rows in _grouped(table.names("contingency")).items()
    )


def read_interfaces(
    path: Source, network: Network, options: ReadOptions | None = None
) -> tuple[Interface, ...]:
    """Read interfaces, one row per branch. Limits stand on any one row of each, or on all."""
    table = read_table(path, _INTERFACES, options)
    names = table.names("interface")
    branch = _branches(table, network)
    table.refuse(np.isin(names, network.branches.id), "interface", "is a branch's id")
    is_twice = pd.DataFrame({"interface": names, "branch": branch}).duplicated().to_numpy()
    table.refuse(is_twice, "branch", "is in this interface already; give it one row and a weight")
    limits = {}
    for column in ("min_mw", "max_mw"):
        given = pd.Series(table.numbers(column, np.nan))
        limits[column] = first = given.groupby(names).transform("first").to_numpy()
        table.refuse(np.abs(given.to_numpy() - first) > 0, column, "differs from an earlier row's")
    low, high = limits["min_mw"], limits["max_mw"]
    table.refuse(np.isnan(high), "max_mw", "leaves the interface without a limit")
    table.refuse(high < 0, "max_mw", "is negative")
    table.refuse(low > 0, "min_mw", "is positive")
    low = np.where(np.isnan(low), -high, low)
    weight = table.numbers("weight", 1, whole=1)
    return tuple(
        Interface(name, tuple(branch[k].tolist()), tuple(weight[k]), low[k[0]], high[k[0]])
        for name, k in _grouped(names).items()
    )


def with_hubs(path: Source, network: Network, options: ReadOptions | None = None) -> Network:
    """Return the network with a table's hubs and zones among its pricing points."""
    table = read_table(path, _HUBS, options)
    names = table.names("hub")
    weight = table.amounts("weight", 1, whole=1)
    table.refuse(np.isin(names, network.points), "hub", "is already a pricing point's name")
    total = pd.Series(weight).groupby(names).transform("sum").to_numpy()
    table.refuse(total == 0, "hub", "has no weight at all")
    bus = table.lookup("bus", pd.Index(network.buses.id), "a bus of the case")
    return replace(
        network, hubs=Hubs.concat([network.hubs, Hubs(hub=names, bus=bus, weight=weight)])
    )


def read_pricing_buses(path: Source, network: Network, options: ReadOptions | None) -> Ints:
    return read_table(path, _POINTS, options).lookup("point", pd.Index(network.buses.id), "a bus")


def read_requests(
    path: Source, network: Network, options: ReadOptions | None = None
) -> list[tuple[int, float, tuple[int, ...], str]]:
    """Read a portfolio spec: each row's branch, MW, outaged branches, and name for messages."""
    table = read_table(path, _REQUESTS, options)
    known = pd.Index(network.branches.id)
    outages = []
    for row, text in enumerate(table.text("outages", "")):
        names = [text] if text in known else [name for name in re.split(r"[\s;]+", text) if name]
        found = match_names(names, known)
        if (found < 0).any():
            table.fail(row, "outages", f"names {names[found.argmin()]!r}, which is not a branch")
        outages.append(tuple(sorted(set(found.tolist()))))
    labels = [place_of(table.origins, row).removeprefix(f"{table.path}, ") for row in table.rows]
    branch = _branches(table, network).tolist()
    mw = table.numbers("mw").tolist()
    return list(zip(branch, mw, outages, labels, strict=True))


def choose_security(
    choice: Source, network: Network, given: Security, options: ReadOptions
) -> Security:
    """Return the given interfaces with "none", "all" or a table of contingencies.

    "all" means the given contingencies or, if there are none, every single branch.
    """
    if isinstance(choice, str) and choice in ("none", "all"):
        return replace(
            given,
            contingencies=()
            if choice == "none"
            else given.contingencies or single_outages(network),
        )
    if isinstance(choice, str) and not paths_on_disk(choice):
        raise InputError(
            f"contingencies must be none, all or a table, and {choice} is no such file"
        )
    return replace(given, contingencies=read_contingencies(choice, network, options))
