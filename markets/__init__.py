"""Numerics and market rules: no clock, no config, no files.

The names in `__all__` are public: the errors, and the frozen objects that a case or a strategy's
view is made of. The modules behind them are not.
"""

from .errors import InputError, SolveError
from .grid.network import Network
from .hours import HourClasses
from .offers import Offers
from .rights import Rights, target_payments

__all__ = [
    "HourClasses",
    "InputError",
    "Network",
    "Offers",
    "Rights",
    "SolveError",
    "target_payments",
]
