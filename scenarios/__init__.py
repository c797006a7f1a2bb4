"""The world: readers of users' files, named cases, profiles, and outage and TCSC events.

The names in `__all__` are public. The modules behind them are not.
"""

from .cases import load_case
from .readers.text import ReadOptions
from .scenario import Case

__all__ = ["Case", "ReadOptions", "load_case"]
