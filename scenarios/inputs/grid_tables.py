"""Users' tables about the grid: contingencies, interfaces, hubs and portfolio requests."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...markets.columns import Bools, Ints, Labels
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
_RATINGS = Layout(
    "ratings",
    {"branch": _BRANCH},
    {"rating_mw": "rating|rate a", "emergency_mw": "emergency|emergency rating"},
    ("rating_mw", "emergency_mw"),
    expected=("from_bus", "to_bus", "in_service"),
    lookalikes={"emergency_mw": r"emerg|conting|rat(e|ing).?[bc]\b|\b[sl]te\b"},
)
_POINTS = Layout(
    "pricing points",
    {"bus": "point|bus|node|pricing point|pricing node|pnode"},
    expected=("kind", "buses", "area", "load_mw"),
)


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


def with_pricing_nodes(path: Source, network: Network, options: ReadOptions | None) -> Network:
    """Return the network with only a table's buses biddable. It may list hubs and zones too."""
    table = read_table(path, _POINTS, options)
    if flags := [
        name for name in table.unread if re.search("(?i)bid|allow|eligib|activ|trad", name)
    ]:
        raise InputError(
            f"{table.path}: column {flags[0]!r} is not read; list only the buses that may be bid on"
        )
    point = table.lookup("bus", network.points, "a bus, hub or zone of the case")
    is_biddable = np.isin(np.arange(len(network.buses)), point)
    if not is_biddable.any():
        raise InputError(f"{table.path} lists no bus")
    return replace(network, buses=network.buses.changed(is_biddable=is_biddable))


def with_zones(network: Network) -> Network:
    """Add each area's load as a pricing point named `zone AREA`, unless that name is taken."""
    buses = network.buses
    names = "zone " + buses.area
    used = np.flatnonzero((buses.load_mw > 0) & ~pd.Index(names).isin(network.points))
    zones = Hubs(hub=names[used], bus=used, weight=buses.load_mw[used])
    return replace(network, hubs=Hubs.concat([network.hubs, zones]))


def with_points(
    network: Network, hubs: Source | None, pricing_nodes: Source | None, options: ReadOptions | None
) -> Network:
    """Return the network with the pricing points that every command gives it."""
    network = with_zones(network if hubs is None else with_hubs(hubs, network, options))
    return network if pricing_nodes is None else with_pricing_nodes(pricing_nodes, network, options)


def with_ratings(path: Source, network: Network, options: ReadOptions) -> tuple[Network, Bools]:
    """Return the network with a table's ratings, and which it gave: normal and after a
    contingency, by branch. An empty cell keeps the case's figure."""
    table = read_table(path, _RATINGS, options)
    branch = _branches(table, network)
    table.refuse(pd.Index(branch).duplicated(), "branch", "is given by an earlier row too")
    if "rating_mw" not in table and "emergency_mw" not in table:
        raise InputError(f"{table.path} has neither rating_mw nor emergency_mw")
    branches = network.branches
    is_given = np.zeros((2, len(branches)), dtype=bool)
    for k, column in enumerate(("rating_mw", "emergency_mw")):
        mw = getattr(branches, column).copy()
        rows = ~table.is_blank(column)
        whole = np.nan_to_num(network.branches.rating_mw[branch[rows]], posinf=-1)
        given = table.where(rows).numbers(column, 0, whole=whole)
        is_of_nothing = (whole < 0) & (table.where(rows).numbers(column, 0, whole=0.0) != given)
        table.where(rows).refuse(
            is_of_nothing, column, "is a percentage, and the branch has no rating"
        )
        table.where(rows).refuse(~(given > 0), column, "lets nothing through; leave it empty")
        mw[branch[rows]], is_given[k, branch[rows]] = given, True
        branches = branches.changed(**{column: mw})
    return replace(network, branches=branches), is_given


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
