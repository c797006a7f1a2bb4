"""Errors from a participant's or a user's code, as one line that says whose they are."""

import traceback
from pathlib import Path

from ...markets.errors import InputError, SolveError


class ModelFailure(SolveError):
    """The ISO's model failed in a run that a participant had asked for."""


class NeedsGrid(InputError):
    """A strategy asked a recorded market for what only a simulated one has."""


def describe(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"


def is_shipped(kind: object) -> bool:
    """Say whether a class is ftrsim's own."""
    return getattr(kind, "__module__", "").startswith("ftrsim.")


def users_error(who: str, error: Exception, strategy: object = None) -> InputError | SolveError:
    """Return an exception as one line that says where it came from.

    It is the user's bad input, unless a solver, the ISO's model or a strategy that ships failed.
    """
    if isinstance(error, ModelFailure):
        return SolveError(str(error))
    if isinstance(error, SolveError):
        return SolveError(f"a solver failed for {who}: {error}")
    if not is_shipped(type(strategy)) and not isinstance(error, NeedsGrid):
        return InputError(f"{who}: {describe(error)}")
    if isinstance(error, InputError):
        return InputError(f"{who}: {error}")
    return SolveError(f"ftrsim's own {type(strategy).__name__} failed: {describe(error)}")
