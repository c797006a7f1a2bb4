"""Errors in users' own code, as one line each."""

import traceback
from pathlib import Path

from ...markets.errors import InputError


def users_error(who: str, error: Exception) -> InputError:
    """Return a participant's exception as one line that says where it came from."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return InputError(
        f"{who}: {type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"
    )
