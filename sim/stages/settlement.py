"""The stage at which rights are paid and funded, and shortfalls charged to their causes."""

from collections.abc import Iterator, Mapping
from functools import cache, partial

import numpy as np

from ...markets.rights import Rights
from ...markets.settlement.attribution import SHORT_DOLLARS, Charges, split_late
from ...markets.settlement.rules import RULE_NOTES
from ..config.schema import MarketConfig
from ..engine.period import Period
from ..engine.replication import Replication, StageKind
from ..engine.stage import Findings, Output, Stage
from ..forecasts.warm_up import publish
from ..setup.idle_settings import Idle
from ..setup.market_setup import MarketSetup
from .tables.causes import ShortfallCauses

_FILES = ("settlement.parquet", "attribution.parquet", "causes.csv")
_SUMMED = """congestion_rent target_payments shortfall shortfall_at_load_reference
reference_transfer penalty_rent loss_surplus"""


class Settlement(Stage):
    def __init__(self, run: Replication) -> None:
        self._run = run
        self._causes = ShortfallCauses(run.setup.scenario.case, run.setup.day_ahead.security)
        self._short_hours = 0
        self._too_early_for = cache(run.announcer.too_early_for)

    def act(self, period: Period) -> None:
        run, iso, hours = self._run, self._run.iso, period.hours
        mw = iso.registry.position_mw(hours.span.start, hours.span.stop)
        prices = iso.split_prices(hours, mw)
        owed = iso.registry.pay_rights(hours.start, mw, prices.congestion)
        funds = prices.rent + period.other_funds
        period.settlement = settled = iso.fund(hours, mw, prices, owed.target, funds)
        charges = Charges.empty()
        if settled.is_short.any():
            charges = iso.attribute(hours, settled, period.grid.day_ahead_counterfactuals())
        charges = self._with_late_notices(charges.renumbered(period.grid.known), period)
        period.charges.append((charges, hours.cleared.binding))
        if committed := hours.cleared.committed:
            times, ids = (
                run.setup.timeline.utc[hours.span],
                run.setup.day_ahead.offers.generators.id,
            )
            iso.treasury.pay_generators(times, "make-whole", ids, committed.make_whole)
            iso.treasury.pay_generators(times, "reserve", ids, committed.reserve_payment)
        run.history.add(publish(run.setup.timeline.classes, run.world, hours, prices.congestion))

    def _with_late_notices(self, charges: Charges, period: Period) -> Charges:
        iso, hours = self._run.iso, period.hours
        for number in np.unique(charges.cause[(charges.cause >= 0) & (charges.binding >= 0)]):
            early = self._too_early_for(period.grid.events[number])
            rights = Rights.concat([r.rights for r in iso.auctioneer.rounds if r.name in early])
            if len(rights):
                timeline = iso.registry.timeline
                masks = {name: mask[hours.span] for name, mask in timeline.masks.items()}
                mw = rights.mw * rights.covers(timeline.dates[hours.span], masks)
                limits = iso.limits(hours.state)
                charges = split_late(charges, number, hours.cleared.binding, limits, rights, mw)
        return charges

    def record(self, period: Period, output: Output) -> None:
        settled, prices = period.settlement, period.settlement.prices
        output.add_figures(
            congestion_rent=prices.rent,
            reference_transfer=settled.reference_transfer,
            penalty_rent=np.where(period.hours.cleared.penalty_priced, prices.rent, 0.0),
            loss_surplus=settled.loss_surplus,
            target_payments=settled.target.sum(axis=1),
            withheld=settled.withheld.sum(axis=1),
            shortfall=settled.shortfall,
            shortfall_at_load_reference=settled.shortfall_at_load,
            breaks_direction=prices.components.breaks_direction,
            exceeds_rent=prices.components.exceeds_budget,
        )
        self._short_hours += int((settled.shortfall > SHORT_DOLLARS).sum())
        charges, keys = self._causes.add(period.charges, period.grid.events)
        if not output.wants("settlement"):
            return
        time = self._run.setup.timeline.utc[period.hours.span]
        output.add_rows(
            "settlement",
            ("holder", self._run.iso.registry.holders),
            time=time,
            target_payment=settled.target,
            paid=settled.target - settled.withheld,
            withheld=settled.withheld,
            cost=settled.cost,
            reference_gain=settled.reference_gain,
        )
        causes = {**self._causes.labels(keys), "event": charges.cause.clip(-1)}
        output.add_rows("attribution", time=time[charges.hour], **causes, dollars=charges.dollars)

    def sum_up(self, sums: Mapping[str, float]) -> Findings:
        treasury, rules = self._run.iso.treasury, self._run.config.settlement
        figures = {
            **{name: sums[name] for name in _SUMMED.split()},
            "shortfall_hours": self._short_hours,
            **{f"{name}_hours": int(sums[name]) for name in ("breaks_direction", "exceeds_rent")},
        }
        for rule in (treasury.funding, treasury.true_up):
            assert not figures.keys() & rule.figures, f"a name in {list(rule.figures)} is taken"
            figures |= rule.figures
        settings = {"reference": rules.reference, "funding": rules.funding}
        has_rounds = bool(self._run.iso.auctioneer.rounds)
        rounds_modelling = self._run.announcer.rounds_modelling if has_rounds else lambda _: []
        causes = partial(self._causes.table, rounds_modelling)
        return Findings(figures, {"causes": causes}, settings=settings)


def _idle_settings(config: MarketConfig, setup: MarketSetup) -> Iterator[Idle]:
    for name, reason in setup.reference.idle(has_losses=config.dam.model != "dc").items():
        yield f"settlement.{name}", reason
    if config.settlement.funding != "ercot_like":
        yield "settlement.gas_price", "only settlement.funding=ercot_like has hedge values"


STAGE = StageKind(
    "settlement",
    Settlement,
    lambda _: _FILES,
    _idle_settings,
    compared=[*RULE_NOTES, "shortfall_at_load_reference"],
)
