"""A run's tables of rounds, bids and rights. Together they account for every right settled."""

from functools import cached_property

import numpy as np
import pandas as pd

from ....agents.iso.books.registry import Registry
from ....agents.iso.rounds import RoundResult, posted_prices
from ....markets.auction.auction_round import Auction, Awards, award_table
from ....markets.columns import DATE, Labels
from ....markets.rights import Bids, Rights

_ROUND_COLUMNS = "round time bids awarded_mw objective revenue worst_violation_mw duality_gap"


class AuctionTables:
    """A run's auction tables, one for each public method. `held` are the rights from before."""

    def __init__(
        self, auction: Auction, registry: Registry, held: Rights, rounds: list[RoundResult]
    ) -> None:
        self._points = auction.network.points
        self._registry = registry
        self._held = held
        self._rounds = rounds
        # Without a round, the tables keep their columns.
        self._cleared = [result.awards for result in rounds] or [Awards.none(auction, Bids.empty())]

    def _round_names(self, rows: list[int]) -> Labels:
        return np.array([result.name for result in self._rounds], dtype=object).repeat(rows)

    @cached_property
    def _book(self) -> tuple[Bids, dict[str, np.ndarray]]:
        """All bids, and the columns of what came of them."""
        outcome = {
            name: np.concatenate([awards.by_bid()[name] for awards in self._cleared])
            for name in self._cleared[0].by_bid()
        }
        outcome["round"] = self._round_names([len(result.bids) for result in self._rounds])
        return Bids.concat([result.bids for result in self._rounds]), outcome

    def bids(self) -> pd.DataFrame:
        bids, outcome = self._book
        shown = {name: outcome[name] for name in ("round", "awarded_mw", "clearing_price")}
        return bids.to_frame(self._points, **shown)

    def awards(self) -> pd.DataFrame:
        """Return the bids that won, then the self-scheduled rights."""
        registry = self._registry
        bids, outcome = self._book
        taken = Rights.concat([result.self_scheduled for result in self._rounds])
        hours = registry.timeline.hours(taken)
        as_awarded = {
            "awarded_mw": taken.mw,
            "clearing_price": taken.price,
            "hours": hours,
            "compensation_mw": np.zeros(len(taken)),
            "cost": taken.mw * taken.price * hours,
            "round": self._round_names([len(result.self_scheduled) for result in self._rounds]),
        }
        table = award_table(
            Bids.concat([bids, Bids.of(**taken.columns())]),
            self._points,
            **{name: np.append(values, as_awarded[name]) for name, values in outcome.items()},
            self_scheduled=np.repeat([False, True], [len(bids), len(taken)]),
        ).query("awarded_mw > 0")
        sold = slice(len(self._held), None)  # a right held from before may share an award's id
        earned = pd.Series((registry.rights.mw * registry.earned)[sold])
        earned = earned.groupby(registry.rights.id[sold]).sum()
        return table.assign(target_payment=earned.reindex(table["id"]).to_numpy())

    def held_rights(self) -> pd.DataFrame:
        held = self._held
        hours = self._registry.timeline.hours(held)
        paid = held.mw * self._registry.earned[: len(held)]
        cost = held.mw * held.price * hours
        return held.to_frame(self._points, hours=hours, cost=cost, target_payment=paid)

    def auction_constraints(self) -> pd.DataFrame:
        table = pd.concat([awards.constraints for awards in self._cleared], ignore_index=True)
        rows = [len(result.awards.constraints) for result in self._rounds]
        return table.assign(round=self._round_names(rows))

    def auction_prices(self) -> pd.DataFrame:
        return posted_prices(self._rounds, self._points).drop(columns="posted")

    def terms(self) -> pd.DataFrame:
        terms = [term for result in self._rounds for term in result.terms]
        return pd.DataFrame(
            {
                "round": self._round_names([len(result.terms) for result in self._rounds]),
                "start": np.array([term.start for term in terms], DATE),
                "end": np.array([term.end for term in terms], DATE),
                "release": np.array([term.release for term in terms], float),
            }
        )

    def arrs(self) -> pd.DataFrame:
        arrs = self._registry.arrs
        return arrs.to_frame(
            self._points,
            round=self._round_names([len(result.arrs) for result in self._rounds]),
            value=arrs.mw * arrs.price * self._registry.timeline.hours(arrs),
        ).drop(columns=["hedge_type", "hour_class", "backs_contract"])

    def rounds(self) -> pd.DataFrame:
        rows = []
        awards = self.awards()
        for result in self._rounds:
            won = awards[awards["round"] == result.name]
            sums = won["awarded_mw"].sum(), result.awards.objective, won["cost"].sum()
            checks = vars(result.awards.certificate).values()
            rows.append((result.name, result.time, len(result.bids), *sums, *checks))
        table = pd.DataFrame(rows, columns=_ROUND_COLUMNS.split())
        risks = [result.awards.risk for result in self._rounds]
        return table.join(pd.DataFrame([risk._asdict() if risk else {} for risk in risks]))
