"""Turns the config's agents, and a table of bids, into participants."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ...agents.iso.rounds import Participant
from ...agents.strategies.replay import Replay
from ...markets.columns import Labels
from ...markets.errors import InputError
from ...markets.rights import Bids
from .user_code import instantiate

UNNAMED_HOLDER = "holder"


def configured(agents: Mapping[str, Any], group: str = "agents") -> list[Participant]:
    """Build each agent anew. An agent set to null is left out."""
    found = []
    for name, settings in agents.items():
        if settings is None:
            continue
        key = f"{group}.{name}"
        if not isinstance(settings, Mapping) or "_target_" not in settings:
            raise InputError(f"{key} needs a _target_ that names its class")
        limit = settings.get("credit_limit")
        if limit is not None and not (isinstance(limit, Real) and float(limit) >= 0):
            raise InputError(f"{key}.credit_limit must be 0 or more, not {limit!r}")
        strategy = instantiate({k: v for k, v in settings.items() if k != "credit_limit"}, key)
        if not callable(getattr(strategy, "bid", None)):
            raise InputError(f"{key}: {settings['_target_']} has no method bid(view)")
        found.append(Participant(name, strategy, np.inf if limit is None else float(limit)))
    return found


def replaying(bids: Bids, rounds: Labels) -> list[Participant]:
    holders = np.where(bids.holder == "", UNNAMED_HOLDER, bids.holder)
    return [
        Participant(name, Replay(bids.take(holders == name), rounds[holders == name]))
        for name in dict.fromkeys(holders)
    ]
