"""Turns the config's agents, and a table of bids, into participants."""

from collections.abc import Mapping
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np

from ...agents.strategies.field import Field
from ...agents.strategies.replay import Replay
from ...agents.views.errors import is_shipped
from ...agents.views.protocol import Participant
from ...markets.columns import Labels
from ...markets.errors import InputError, name_some
from ...markets.rights import Bids
from ...scenarios.worlds.randomness import Streams
from ..config.schema import MarketConfig
from .market_setup import UNNAMED_HOLDER, MarketSetup
from .user_code import import_named, instantiate


def _takes(target: str, argument: str, key: str) -> bool:
    maker = import_named(target, key)
    try:
        return argument in signature(maker).parameters
    except (TypeError, ValueError):  # it has no signature
        return False


def _participants(
    name: str, settings: Any, key: str, setup: MarketSetup | None
) -> list[Participant]:
    limit = settings.get("credit_limit")
    if limit is not None and not (isinstance(limit, Real) and float(limit) >= 0):
        raise InputError(f"{key}.credit_limit must be 0 or more, not {limit!r}")
    # An entry holds the ISO's two settings beside the class's own, which may share a name.
    is_own = "reinvests" in settings and _takes(str(settings["_target_"]), "reinvests", key)
    of_the_iso = ["credit_limit"] if is_own else ["credit_limit", "reinvests"]
    arguments = {k: v for k, v in settings.items() if k not in of_the_iso}
    strategy = instantiate(arguments, key)
    if isinstance(strategy, Field):
        if limit is not None or "reinvests" in settings:
            raise InputError(f"{key}: a field's credit follows from its capital")
        if setup is None or not key.startswith("agents."):
            raise InputError(f"{key}: a field is no single strategy; use agents=field")
        scenario = setup.scenario
        try:
            return strategy.members(
                setup.network,
                scenario.published_generators(),
                scenario.case.size_mw,
                Streams(setup.seed, 0).under("field"),  # the same people in every replication
            )
        except InputError as error:
            raise InputError(f"{key}.{error}") from None
    if not callable(getattr(strategy, "bid", None)):
        raise InputError(f"{key}: {settings['_target_']} has no method bid(view)")
    reinvests = settings.get("reinvests", False)
    if is_own:
        reinvests = reinvests is True and limit is not None
    if not isinstance(reinvests, bool) or (reinvests and limit is None):
        raise InputError(f"{key}.reinvests must be true or false, and needs a credit_limit")
    return [Participant(name, strategy, np.inf if limit is None else float(limit), reinvests)]


def configured(
    agents: Mapping[str, Any], setup: MarketSetup | None, group: str = "agents"
) -> list[Participant]:
    """Build each agent anew, and each member of a field. An agent set to null is left out."""
    whole = [
        name for name, entry in agents.items() if isinstance(entry, Mapping) and "_target_" in entry
    ]
    for name, settings in agents.items():
        if settings is not None and name not in whole:
            others = f"; or did you mean {name_some(whole)}?" if whole else ""
            raise InputError(f"{group}.{name} needs a _target_ that names its class{others}")
    return [
        participant
        for name, settings in agents.items()
        if settings is not None
        for participant in _participants(name, settings, f"{group}.{name}", setup)
    ]


def virtual_traders(config: MarketConfig) -> list[str]:
    def trades(name: str, settings: Mapping[str, Any]) -> bool:
        maker = import_named(str(settings["_target_"]), f"agents.{name}")
        is_field = isinstance(maker, type) and issubclass(maker, Field)
        return bool(settings.get("utc_traders")) if is_field else hasattr(maker, "bid_virtuals")

    return [
        name
        for name, settings in config.all_agents().items()
        if isinstance(settings, Mapping) and "_target_" in settings and trades(name, settings)
    ]


def expects_virtuals(config: MarketConfig, setup: MarketSetup) -> bool:
    """Say whether a table or any of a config's agents makes virtual bids, before any is built."""
    return config.has_real_time and (len(setup.virtuals) > 0 or bool(virtual_traders(config)))


def may_run_forward(config: MarketConfig) -> bool:
    """Say whether any agent may run the ISO's model. A user's own strategy always may."""
    for name, settings in config.all_agents().items():
        if isinstance(settings, Mapping) and "_target_" in settings:
            maker = import_named(str(settings["_target_"]), f"agents.{name}")
            reads_notices = settings.get("reads_notices", getattr(maker, "reads_notices", False))
            if not is_shipped(maker) or reads_notices or getattr(maker, "_runs_forward", False):
                return True
    return False


def replaying(bids: Bids, rounds: Labels) -> list[Participant]:
    holders = np.where(bids.holder == "", UNNAMED_HOLDER, bids.holder)
    return [
        Participant(name, Replay(bids.take(holders == name), rounds[holders == name]))
        for name in dict.fromkeys(holders)
    ]
