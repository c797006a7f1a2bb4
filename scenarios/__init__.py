"""The world: readers of users' files, named cases, profiles, and outage and TCSC events.

The names in `__all__` are public. The modules behind them are not.
"""

from .files.text import ReadOptions
from .grids.cases import load_case
from .scenario import Case

__all__ = ["Case", "ReadOptions", "load_case"]
