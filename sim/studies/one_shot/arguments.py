"""Checks of arguments, and the reading of grids, that the one-shot functions share."""

from typing import Any

from ....markets.errors import InputError
from ....markets.grid.network import Network
from ....markets.grid.security import Security
from ....scenarios.files.text import ReadOptions
from ....scenarios.inputs.grid_tables import choose_security, read_interfaces, with_points
from ....scenarios.tables.parts import Source


def require(name: str, value: Any, *choices: str) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def require_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")


def grid_with(
    network: Network,
    hubs: Source | None,
    contingencies: Source,
    interfaces: Source | None,
    options: ReadOptions | None,
    pricing_nodes: Source | None = None,
) -> tuple[Network, Security]:
    given = Security(
        interfaces=() if interfaces is None else read_interfaces(interfaces, network, options)
    )
    security = choose_security(contingencies, network, given, options or ReadOptions())
    return with_points(network, hubs, pricing_nodes, options), security
