"""Hedgers, who pay a premium over a path's expected value to cover their own trades."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...markets.checks import one_of, within
from ...markets.columns import Floats, Ints
from ...markets.dam.history import History
from ...markets.errors import InputError
from ...markets.grid.network import Network
from ...markets.offers import Generators
from ...markets.rights import Rights
from ..views.contracts import suppliers, zone_buses, zones
from ..views.outlook import TermOutlook
from ..views.protocol import Bid, MarketView
from .budgeted import Forecaster

_SURPLUS = 1.25  # a hedger sells once it holds this many times what it needs


@dataclass
class Hedger(Forecaster):
    """Covers `share` of its trades' expected MW, bidding value + premium × |value| + margin."""

    kind = "hedger"

    budget: float = within(5e7)
    share: float = within(0.5, 0, 2)
    premium: float = within(0.1, -1, 10)
    margin: float = within(0.02, -100, 100)
    hedge_type: str = one_of("obligation", "option")

    def trades(
        self, history: History, network: Network, generators: Generators
    ) -> tuple[Ints, Ints, Floats]:
        """Return sources, sinks, and hours by trades of MW."""
        raise NotImplementedError

    def exposure(self, history: History, network: Network, generators: Generators) -> Floats:
        source, sink, mw = self.trades(history, network, generators)
        return np.vecdot(mw, history.congestion[:, sink] - history.congestion[:, source])

    def needs(self, outlook: TermOutlook) -> Rights:
        view = outlook.view
        source, sink, mw = self.trades(view.history, view.network, view.generators)
        return Rights.of(
            id=np.arange(len(source)),
            source=source,
            sink=sink,
            mw=self.share * outlook.expect(mw),
            is_option=self.hedge_type == "option" and "option" in view.hedge_types,
            backs_contract=True,
        )

    def worth(self, value: Floats) -> Floats:
        return value + self.premium * np.abs(value) + self.margin

    def _purchases(
        self, outlook: TermOutlook, needs: Rights, held: Floats, value: Floats
    ) -> Iterator[Bid]:
        return outlook.bids(needs, needs.mw - held, self.worth(value))

    def propose(self, outlook: TermOutlook) -> Iterator[Bid]:
        needs = self.needs(outlook)
        held = outlook.held_mw(needs)
        value = outlook.values(needs)
        yield from self._purchases(outlook, needs, held, value)
        yield from outlook.bids(
            needs, (held - needs.mw) * (held > _SURPLUS * needs.mw), value, "sell"
        )


@dataclass
class LoadHedger(Hedger):
    """Serves the load of some zones (all by default) from each one's largest producers.

    It covers a `share` of the expected MW, and bids value + `premium` × |value| + `margin` $/MWh.
    `budget` is the most $ committed at a time.
    """

    zones: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._contracts: dict[str, tuple[Ints, Floats]] = {}

    def bid(self, view: MarketView) -> list[Bid]:
        if unknown := set(map(str, self.zones)) - set(view.network.points):
            raise InputError(f"zone {min(unknown)!r} is not a pricing point")
        return super().bid(view)

    def trades(
        self, history: History, network: Network, generators: Generators
    ) -> tuple[Ints, Ints, Floats]:
        sources = [np.zeros(0, np.int64)]
        sinks = [np.zeros(0, np.int64)]
        mw = [history.load_mw[:, :0]]
        for zone in map(str, self.zones or zones(network)):
            if zone not in self._contracts:  # signed once, on the first history seen
                self._contracts[zone] = suppliers(history, network, generators, zone)
            buses, shares = self._contracts[zone]
            sources.append(buses)
            sinks.append(np.full(len(buses), network.points.get_loc(zone)))
            mw.append(
                history.load_mw[:, zone_buses(network, zone)].sum(axis=1, keepdims=True) * shares
            )
        return np.concatenate(sources), np.concatenate(sinks), np.hstack(mw)


@dataclass
class GeneratorHedger(Hedger):
    """Sells some units' output at their own zone's price. It owns the units named, else those
    that burn `fuels`, else (if the case has none of those) the largest fifth.

    It covers a `share` of the expected MW, and bids value + `premium` × |value| + `margin` $/MWh.
    `budget` is the most $ committed at a time.
    """

    generators: list[str] = field(default_factory=list)
    fuels: list[str] = field(default_factory=lambda: ["wind"])

    def trades(
        self, history: History, network: Network, generators: Generators
    ) -> tuple[Ints, Ints, Floats]:
        if unknown := set(map(str, self.generators)) - set(generators.id):
            raise InputError(f"{min(unknown)!r} is not a generator")
        owned = (
            np.isin(generators.id, list(map(str, self.generators)))
            if self.generators
            else np.isin(generators.fuel, self.fuels)
        )
        if not owned.any():
            owned = generators.max_mw >= np.quantile(generators.max_mw, 0.8)
        if not zones(network):  # there is no load to sell to
            return np.zeros(0, np.int64), np.zeros(0, np.int64), history.load_mw[:, :0]
        buses, plant = np.unique(generators.bus[owned], return_inverse=True)
        sinks = network.points.get_indexer("zone " + network.buses.area[buses])
        sinks = np.where(sinks < 0, network.points.get_loc(zones(network)[0]), sinks)
        return buses, sinks, history.dispatch_mw[:, owned].clip(0) @ np.eye(len(buses))[plant]
