"""The two ways in which ftrsim refuses work. Each carries one plain message."""

from collections.abc import Iterable


class InputError(ValueError):
    """A file, flag, config value or bid is wrong. Commands exit with status 2."""


class SolveError(RuntimeError):
    """A market is infeasible or could not be solved. Commands exit with status 3."""


def name_some(names: Iterable[object], most: int = 8) -> str:
    """Return the first few names for a message, and a count of the rest."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
