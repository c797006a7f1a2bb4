"""The ISO and the participants: the protocol a strategy follows, the strategies that ship,
forecasts of constraints, and portfolio construction.

The names in `__all__` are public. The modules behind them are not.
"""

from ..markets.dam.history import History
from .portfolio.forecast import ChargeForecast
from .strategies.constraints import ConstraintHedger, FocusSpeculator
from .strategies.cvar import CvarOptimiser
from .strategies.field import Field
from .strategies.gap import GapTrader
from .strategies.hedgers import GeneratorHedger, LoadHedger
from .strategies.policy import Policy
from .strategies.speculators import Learner, RandomBidder, SpreadSpeculator
from .strategies.traders import CounterflowSeller, FundamentalTrader, HistoryTrader
from .strategies.virtual_traders import Arbitrageur, Manipulator
from .views.day_view import DayView, VirtualBid
from .views.protocol import Bid, Forward, MarketView, Strategy, Term

__all__ = [
    "Arbitrageur",
    "Bid",
    "ChargeForecast",
    "ConstraintHedger",
    "CounterflowSeller",
    "CvarOptimiser",
    "DayView",
    "Field",
    "FocusSpeculator",
    "Forward",
    "FundamentalTrader",
    "GapTrader",
    "GeneratorHedger",
    "History",
    "HistoryTrader",
    "Learner",
    "LoadHedger",
    "Manipulator",
    "MarketView",
    "Policy",
    "RandomBidder",
    "SpreadSpeculator",
    "Strategy",
    "Term",
    "VirtualBid",
]
