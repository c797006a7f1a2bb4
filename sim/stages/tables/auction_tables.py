"""A run's tables of rounds, bids and rights. Together they account for every right settled."""

import logging

import numpy as np
import pandas as pd

from ....agents.iso.rounds import RoundResult
from ....markets.auction.auction_round import Awards, award_table
from ....markets.auction.strain import Strain
from ....markets.columns import Labels
from ....markets.rights import Bids, Rights
from ...engine.replication import Replication

log = logging.getLogger(__name__)
_ROUND_COLUMNS = [
    "round",
    "time",
    "bids",
    "awarded_mw",
    "objective",
    "revenue",
    "worst_violation_mw",
    "duality_gap",
]


def warn_of_strain(strain: Strain) -> list[str]:
    """Log and return the warnings that are due."""
    lines = strain.warnings("auction.limit_penalty=PRICE")
    for line in lines:
        log.warning("%s", line)
    return lines


def _round_names(rounds: list[RoundResult], rows: list[int]) -> Labels:
    return np.array([result.name for result in rounds], dtype=object).repeat(rows)


def _awards(
    run: Replication, rounds: list[RoundResult], bids: Bids, outcome: dict[str, np.ndarray]
) -> pd.DataFrame:
    """Return the bids that won, then the self-scheduled rights."""
    registry = run.registry
    taken = Rights.concat([result.self_scheduled for result in rounds])
    hours = registry.timeline.hours(taken)
    as_awarded = {
        "awarded_mw": taken.mw,
        "clearing_price": taken.price,
        "hours": hours,
        "compensation_mw": np.zeros(len(taken)),
        "cost": taken.mw * taken.price * hours,
        "round": _round_names(rounds, [len(result.self_scheduled) for result in rounds]),
    }
    table = award_table(
        Bids.concat([bids, Bids.of(**taken.columns())]),
        run.setup.network.points,
        **{name: np.append(values, as_awarded[name]) for name, values in outcome.items()},
        self_scheduled=np.repeat([False, True], [len(bids), len(taken)]),
    ).query("awarded_mw > 0")
    sold = slice(len(run.setup.held), None)  # a right held from before may share an award's id
    earned = pd.Series((registry.rights.mw * registry.earned)[sold])
    earned = earned.groupby(registry.rights.id[sold]).sum()
    return table.assign(target_payment=earned.reindex(table["id"]).to_numpy())


def _held(run: Replication) -> pd.DataFrame:
    held = run.setup.held
    hours = run.registry.timeline.hours(run.setup.held)
    return held.to_frame(
        run.setup.network.points,
        hours=hours,
        cost=held.mw * held.price * hours,
        target_payment=held.mw * run.registry.earned[: len(held)],
    )


def _arrs(run: Replication, rounds: list[RoundResult]) -> pd.DataFrame:
    arrs = Rights.concat([result.arrs for result in rounds])
    return arrs.to_frame(
        run.setup.network.points,
        round=_round_names(rounds, [len(result.arrs) for result in rounds]),
        value=arrs.mw * arrs.price * run.registry.timeline.hours(arrs),
    ).drop(columns=["hedge_type", "hour_class", "backs_contract"])


def _rounds(rounds: list[RoundResult], awards: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for result in rounds:
        won = awards[awards["round"] == result.name]
        certificate = result.awards.certificate
        rows.append(
            (
                result.name,
                result.time,
                len(result.bids),
                won["awarded_mw"].sum(),
                result.awards.objective,
                won["cost"].sum(),
                certificate.worst_violation_mw,
                certificate.duality_gap,
            )
        )
    return pd.DataFrame(rows, columns=_ROUND_COLUMNS)


def auction_tables(run: Replication) -> dict[str, pd.DataFrame]:
    rounds = run.rounds
    cleared = [result.awards for result in rounds]
    if not rounds:  # the tables keep their columns
        cleared = [Awards.none(run.setup.auction_rules.auction, Bids.empty())]
    bids = Bids.concat([result.bids for result in rounds])
    outcome = {
        name: np.concatenate([awards.by_bid()[name] for awards in cleared])
        for name in cleared[0].by_bid()
    }
    outcome["round"] = _round_names(rounds, [len(result.bids) for result in rounds])
    awards = _awards(run, rounds, bids, outcome)
    constraints = pd.concat([awards.constraints for awards in cleared], ignore_index=True)
    return {
        "bids": bids.to_frame(
            run.setup.network.points,
            **{name: outcome[name] for name in ("round", "awarded_mw", "clearing_price")},
        ),
        "awards": awards,
        "held_rights": _held(run),
        "auction_constraints": constraints.assign(
            round=_round_names(rounds, [len(result.awards.constraints) for result in rounds])
        ),
        "arrs": _arrs(run, rounds),
        "rounds": _rounds(rounds, awards),
    }
