"""Turns the config's agents, and a table of bids, into participants."""

import os
import sys
from collections.abc import Mapping
from numbers import Real
from pkgutil import resolve_name
from typing import Any

import numpy as np

from ...agents.iso.auctioneer import Participant
from ...agents.iso.bid_checks import blame
from ...agents.strategies.replay import Replay
from ...markets.columns import Labels
from ...markets.errors import InputError
from ...markets.rights import Bids

UNNAMED_HOLDER = "holder"


def import_named(name: str, key: str) -> Any:
    """Return what `module.name` stands for, looking in the working folder too."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{key}: cannot import {name}: {error}") from None
    except Exception as error:
        raise blame(f"{key}: cannot import {name}", error) from error


def _instantiate(settings: Any, key: str) -> Any:
    """Build whatever has a `_target_`, inner ones first."""
    if not isinstance(settings, Mapping):
        return settings
    arguments = {name: _instantiate(value, f"{key}.{name}") for name, value in settings.items()}
    if "_target_" not in arguments:
        return arguments
    target = import_named(str(arguments.pop("_target_")), key)
    try:
        return target(**arguments)
    except InputError as error:
        raise InputError(f"{key}.{error}") from None
    except Exception as error:
        raise InputError(f"{key}: {type(error).__name__}: {error}") from error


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
        strategy = _instantiate({k: v for k, v in settings.items() if k != "credit_limit"}, key)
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
