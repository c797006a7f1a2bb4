"""The stage at which real time's deviations and the virtual bids are billed."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...agents.iso.virtual_settlement import virtual_flows, virtual_trades
from ...markets.dam.virtuals import VirtualBids
from ...markets.settlement import ledger
from ...markets.settlement.balancing import Balancing, attribute_balancing
from ...markets.settlement.rules.forfeiture import FORFEITURES, Forfeitures
from ..engine.period import Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Output, Stage

_FILES = ("virtuals.parquet", "forfeitures.parquet")
_SUMMED = ("balancing_congestion", "balancing_losses", "virtual_profit", "forfeited")


class BalancingSettlement(Stage):
    def __init__(self, run: Replication) -> None:
        self._run = run
        self._rights_bear_it = run.config.settlement.balancing == "rights"
        self._forfeiture = FORFEITURES[run.config.settlement.forfeiture]()

    def act(self, period: Period) -> None:
        iso, hours, settled = self._run.iso, period.hours, period.settlement
        balancing, binding = hours.balancing, hours.cleared.binding
        assert balancing is not None
        self._trades = trades = virtual_trades(hours, iso.network, len(iso.registry.holders))
        lost = Forfeitures.empty()
        if trades.cleared_mw.any() and len(binding):
            limits = iso.limits(hours.state)
            flows = partial(virtual_flows, hours, limits, trades.cleared_mw, settled, iso.registry)
            lost = self._forfeiture.forfeit(flows)
        self._lost, self._forfeited = lost, np.zeros(trades.profit.shape)
        np.add.at(self._forfeited, (binding.hour[lost.binding], lost.holder), lost.dollars)
        period.trading_loss = self._forfeited - trades.profit
        if self._rights_bear_it:
            counterfactuals = period.grid.real_time_counterfactuals()
            found = attribute_balancing(
                settled.is_short, hours.cleared, balancing, iso.limits, counterfactuals
            )
            period.charges.append(
                (found.renumbered(period.grid.surprises), balancing.hourly.binding)
            )
        self._bill(self._run.setup.timeline.utc[hours.span], balancing)

    def _bill(self, times: np.ndarray, balancing: Balancing) -> None:
        """Bill both markets' energy, after which the energy market's account stands at zero."""
        treasury, trades = self._run.iso.treasury, self._trades
        units = self._run.setup.day_ahead.offers.generators.id
        treasury.pay_generators(times, "real-time make-whole", units, balancing.make_whole)
        market, buyers, sellers = ledger.ENERGY_MARKET, ledger.ENERGY_BUYERS, ledger.ENERGY_SELLERS
        fund = ledger.CONGESTION_FUND if self._rights_bear_it else ledger.LOAD
        post = partial(treasury.ledger.post, times)
        post("day-ahead energy", buyers, market, balancing.day_ahead_load_payments)
        post("day-ahead energy", market, sellers, balancing.day_ahead_generator_payments)
        post("real-time energy", buyers, market, balancing.load_payments)
        post("real-time energy", market, sellers, balancing.generator_payments)
        post("real-time link rent", market, ledger.LINK_OWNERS, balancing.link_rent)
        post("balancing congestion", market, fund, balancing.congestion)
        post("balancing losses", market, ledger.LOAD, balancing.losses)
        accounts = list(map(ledger.account_of, treasury.holders))
        for k in np.flatnonzero(trades.day_ahead.any(axis=0) | trades.real_time.any(axis=0)):
            post("day-ahead virtuals", market, accounts[k], trades.day_ahead[:, k])
            post("real-time virtuals", market, accounts[k], trades.real_time[:, k])
        for k in np.flatnonzero(self._forfeited.any(axis=0)):
            post("forfeiture", accounts[k], ledger.BALANCING, self._forfeited[:, k])

    def record(self, period: Period, output: Output) -> None:
        balancing = period.hours.balancing
        assert balancing is not None
        output.add_figures(
            load_payments=balancing.day_ahead_load_payments,
            generator_payments=balancing.day_ahead_generator_payments,
            real_time_load_payments=balancing.load_payments,
            real_time_generator_payments=balancing.generator_payments,
            real_time_link_rent=balancing.link_rent,
            balancing_congestion=balancing.congestion,
            balancing_losses=balancing.losses,
            virtual_profit=self._trades.profit.sum(axis=1),
            forfeited=self._forfeited.sum(axis=1),
        )
        if output.wants("virtuals"):
            time = self._run.setup.timeline.utc[period.hours.span]
            output.add_rows("virtuals", **self._virtual_rows(time, period))
            output.add_rows("forfeitures", **self._forfeiture_rows(time, period))

    def _virtual_rows(self, time: np.ndarray, period: Period) -> dict[str, Any]:
        book, trades = period.hours.virtuals, self._trades
        bids = book.bids if book else VirtualBids.empty()
        points = np.append(self._run.setup.network.points.to_numpy(), "")  # the last is no point
        gain = bids.sign * (trades.real_time_price - trades.day_ahead_price)
        columns = {
            "time": time[bids.hour],
            "holder": bids.holder,
            "kind": bids.kind,
            "source": points[bids.source],
            "sink": points[bids.sink],
            "mw": bids.mw,
            "price": bids.price,
            "accepted_mw": book.accepted_mw if book else bids.mw,
            "cleared_mw": trades.cleared_mw,
            "day_ahead_price": trades.day_ahead_price,
            "real_time_price": trades.real_time_price,
            "profit": trades.cleared_mw * gain + 0.0,  # no negative zeros
        }
        order = np.argsort(bids.hour, kind="stable")
        return {name: values[order] for name, values in columns.items()}

    def _forfeiture_rows(self, time: np.ndarray, period: Period) -> dict[str, Any]:
        setup, lost = self._run.setup, self._lost
        binding = period.hours.cleared.binding.take(lost.binding)
        constraint = binding.table(setup.network, setup.day_ahead.security)
        del constraint["flow_mw"]
        return {
            "time": time[binding.hour],
            "holder": np.array(self._run.iso.registry.holders, dtype=object)[lost.holder],
            **constraint,
            "real_time_shadow_price": lost.real_time_price,
            "virtual_mw": lost.virtual_mw,
            "forfeited": lost.dollars,
        }

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        received, rules = self._run.iso.treasury.received, self._run.config.settlement
        profit = received("day-ahead virtuals", "real-time virtuals")
        return Findings(
            {name: sums[name] for name in _SUMMED} | self._forfeiture.figures,
            columns={
                "holders": {"virtual_profit": profit, "forfeited": 0.0 - received("forfeiture")}
            },
            settings={"balancing": rules.balancing, "forfeiture": rules.forfeiture},
        )


STAGE = StageKind(
    "balancing",
    BalancingSettlement,
    lambda _: _FILES,
    is_on=lambda c: c.has_real_time,
    compared=["balancing_congestion", "virtual_profit", "forfeited"],
)
