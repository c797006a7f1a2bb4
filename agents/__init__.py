"""The ISO and the participants: the protocol a strategy follows, the strategies that ship,
forecasts of constraints, and portfolio construction.

The names in `__all__` are public. The modules behind them are not.
"""

from ..markets.dam.history import History
from .portfolio.forecast import ChargeForecast
from .strategies.constraints import ConstraintHedger, FocusSpeculator
from .strategies.cvar import CvarOptimiser
from .strategies.hedgers import GeneratorHedger, LoadHedger
from .strategies.protocol import Bid, MarketView, Strategy, Term
from .strategies.speculators import Learner, RandomBidder, SpreadSpeculator

__all__ = [
    "Bid",
    "ChargeForecast",
    "ConstraintHedger",
    "CvarOptimiser",
    "FocusSpeculator",
    "GeneratorHedger",
    "History",
    "Learner",
    "LoadHedger",
    "MarketView",
    "RandomBidder",
    "SpreadSpeculator",
    "Strategy",
    "Term",
]
