"""Who holds an account in a replication, and the books that open on them."""

from collections import Counter

import numpy as np
import pandas as pd

from ...agents.iso.books.registry import Registry
from ...agents.iso.books.treasury import Treasury
from ...agents.views.protocol import Participant
from ...markets.dam.virtuals import VirtualBids
from ...markets.errors import InputError
from ...markets.settlement.rules.true_ups import ConstraintAccounts
from ...scenarios.tables.names import match_names
from .market_setup import MarketSetup


def _holders_of_rights(setup: MarketSetup, participants: list[Participant]) -> list[str]:
    bidders = [participant.name for participant in participants]
    names = Counter([*bidders, *setup.arr_holders])
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(
            f"two participants have the same name, {twice[0]}; rename an agent or a holder of bids"
        )
    return list(dict.fromkeys([*bidders, *setup.held.holder, *setup.arr_holders]))


def given_virtuals(setup: MarketSetup, participants: list[Participant]) -> VirtualBids:
    """Return the user's bids within the horizon. One who also holds rights is spelt as there."""
    bids = setup.virtuals
    bids = bids.take(setup.has_real_time & (bids.hour >= 0) & (bids.hour < len(setup.horizon_rows)))
    known = pd.Index(_holders_of_rights(setup, participants), dtype=object)
    which, names = pd.factorize(bids.holder)
    found = match_names(list(names), known).tolist()
    spelt = [name if k < 0 else known[k] for name, k in zip(names, found, strict=True)]
    return bids.changed(holder=np.array(spelt, dtype=object)[which])


def open_books(
    setup: MarketSetup, participants: list[Participant], virtuals: VirtualBids
) -> tuple[Registry, Treasury]:
    """The participants are the first holders."""
    holders = list(dict.fromkeys([*_holders_of_rights(setup, participants), *virtuals.holder]))
    registry = Registry(setup.timeline, holders)
    registry.add(setup.held, 0)
    accounts = None
    if setup.true_up == "by_constraint":
        accounts = ConstraintAccounts(len(holders) + 1, setup.funding == "by_constraint")
    limits = {participant.name: participant.credit_limit for participant in participants}
    collateral = np.array([limits.get(name, np.inf) for name in holders])
    return registry, Treasury(holders, collateral, accounts)
