"""A strategy that sees arrays and answers with one: the form in which a learned policy bids."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...markets.checks import check, one_of, within
from ...markets.columns import Floats, add_up
from ...markets.errors import InputError
from ...markets.grid.network import Network
from ...markets.hours import ALL_HOURS
from ...markets.offers import Generators
from ...markets.rights import Rights, mean_path_values
from ..views.evidence import Evidence
from ..views.outlook import TermOutlook
from ..views.protocol import Bid, MarketView

Observation = dict[str, np.ndarray]
LARGEST = 1e12  # of any number observed; it stands for credit without a limit
BY_PATH = ("value", "recent_value", "deviation", "last_price", "held_mw")
BY_ROUND = ("hours", "month", "release", "credit", "profit")
_DEFAULT_PATHS = 12
_RECENT_HOURS = 720
_ROUNDING = 1e-6  # of a bound, which single precision may pass


def _from_largest_plants(network: Network, generators: Generators) -> list[tuple[int, int]]:
    """Return paths from the buses of most capacity to the largest load on each one's island."""
    capacity_mw = add_up(generators.bus, generators.max_mw.clip(0), len(network.buses))
    capacity_mw = capacity_mw * network.buses.is_biddable
    paths = []
    for source in np.argsort(-capacity_mw, kind="stable")[: np.count_nonzero(capacity_mw)]:
        on_island = (network.island == network.island[source]) & network.buses.is_biddable
        sink = np.where(on_island, network.buses.load_mw, -np.inf).argmax()
        if sink != source:
            paths.append((int(source), int(sink)))
    return paths[:_DEFAULT_PATHS]


def _named(network: Network, pairs: Sequence[Sequence[str]]) -> list[tuple[int, int]]:
    paths = []
    for pair in pairs:
        for name in pair:
            if str(name) not in network.points:
                raise InputError(f"paths: {name} is no pricing point of this case")
        source, sink = (network.points.get_loc(str(name)) for name in pair)
        path = f"paths: {pair[0]} to {pair[1]}"
        if source == sink or network.separates(np.array([source]), np.array([sink]))[0]:
            raise InputError(f"{path} does not join two points of one island")
        if not network.is_biddable[[source, sink]].all():
            raise InputError(f"{path} has an end that is not among scenario.pricing_nodes")
        if (source, sink) in paths:
            raise InputError(f"{path} is there twice")
        paths.append((source, sink))
    return paths


def _last_prices(view: MarketView, paths: Rights) -> Floats:
    bids = view.past_bids.dropna(subset="clearing_price")
    ends = zip(bids["source"], bids["sink"], strict=True)
    latest = dict(zip(ends, bids["clearing_price"], strict=True))
    points = view.network.points
    wanted = zip(points[paths.source], points[paths.sink], strict=True)
    return np.array([latest.get(path, 0.0) for path in wanted])


@dataclass
class Policy:
    """The base of a strategy that was trained in `make_env`. Give it the method `act`.

    `paths` are pairs of pricing points, by default from the largest plants to the largest load. A
    bid is for at most `max_mw` MW, at a price within ±`max_price` $/MWh.
    """

    kind = "policy"

    paths: list[Any] = field(default_factory=list)
    max_mw: float = within(50.0, 0.1, 1e6)
    max_price: float = within(50.0, 0.01, 1e6)
    hedge_type: str = one_of("obligation", "option")
    hour_class: str = ALL_HOURS
    reads_notices: bool = False

    def __post_init__(self) -> None:
        check(self, with_types=True)
        if not isinstance(self.paths, list | tuple) or not all(
            isinstance(pair, list | tuple) and len(pair) == 2 for pair in self.paths
        ):
            raise InputError("paths must be a list of pairs, such as [[101,102],[101,103]]")

    def act(self, observation: Observation) -> Any:
        """Return a row for each path: MW to buy or, if negative, to sell; and a price in $/MWh."""
        raise NotImplementedError("a subclass of Policy must define act(observation)")

    def bid(self, view: MarketView) -> list[Bid]:
        """Observe the view, act, and return the action as bids for the longest term on sale."""
        return bids_of(self, view, self.act(observe(self, view)))


def paths_of(policy: Policy, network: Network, generators: Generators) -> Rights:
    """Return one MW of each of its paths."""
    if policy.paths:
        pairs = _named(network, policy.paths)
    elif not (pairs := _from_largest_plants(network, generators)):
        raise InputError("paths: name some, as the case has no plant apart from its largest load")
    source, sink = np.transpose(pairs)
    is_option = policy.hedge_type == "option"
    return Rights.of(
        id=np.arange(len(pairs)), source=source, sink=sink, mw=1.0, is_option=is_option
    )


def observe(policy: Policy, view: MarketView) -> Observation:
    paths = paths_of(policy, view.network, view.generators)
    outlook = TermOutlook(view, policy.hour_class, policy.reads_notices)
    term = outlook.term
    is_recent = outlook.in_class[-_RECENT_HOURS:]
    recent = view.history.congestion[-_RECENT_HOURS:]
    seen: dict[str, Any] = {
        "value": outlook.values(paths),
        "recent_value": mean_path_values(paths, recent, is_recent / max(is_recent.sum(), 1)),
        "deviation": Evidence.of_history(view, term, policy.hour_class).deviation(paths),
        "last_price": _last_prices(view, paths),
        "held_mw": outlook.held_mw(paths),
        "hours": [outlook.hours],
        "month": [term.start.astype("datetime64[M]").astype(int) % 12 + 1],
        "release": [term.release],
        "credit": [view.credit],
        "profit": [view.profit],
    }
    return {name: np.clip(seen[name], -LARGEST, LARGEST).astype(np.float32) for name in seen}


def checked_action(policy: Policy, paths: int, action: Any) -> Floats:
    try:
        numbers = np.array(action, dtype=float)
    except (TypeError, ValueError):
        raise InputError("an action must be an array of numbers") from None
    if numbers.shape != (paths, 2):
        raise InputError(
            f"an action needs the shape ({paths}, 2), MW and a price for each path, "
            f"and not {numbers.shape}"
        )
    if np.isnan(numbers).any():
        raise InputError(f"action{np.argwhere(np.isnan(numbers))[0].tolist()} is nan")
    for column, name in enumerate(("max_mw", "max_price")):
        most = getattr(policy, name)
        is_within = np.abs(numbers[:, column]) <= most * (1 + _ROUNDING)
        if not is_within.all():
            row = is_within.argmin()
            raise InputError(
                f"action[{row}, {column}] is {numbers[row, column]:g}, but {name} is {most:g}; "
                "clip the action, or raise that"
            )
    return numbers


def bids_of(policy: Policy, view: MarketView, action: Any) -> list[Bid]:
    """An offer to sell is cut to the MW held."""
    paths = paths_of(policy, view.network, view.generators)
    mw, price = checked_action(policy, len(paths), action).T
    outlook = TermOutlook(view, policy.hour_class)
    return [
        *outlook.bids(paths, mw, price),
        *outlook.bids(paths, np.minimum(-mw, outlook.held_mw(paths)), price, "sell"),
    ]
