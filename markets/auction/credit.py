"""Collateral, marks to auction, and the sharing of a defaulter's loss."""

from dataclasses import dataclass

import numpy as np

from ..checks import within
from ..columns import Floats


@dataclass
class CreditRules:
    floor: float = within(0.10)  # $/MWh of collateral that every right needs
    haircut: float = within(0.25, 0, 10)  # moves a path's past value against its holder
    virtual_floor: float = within(10.0)  # $/MWh of collateral that every virtual bid needs

    def per_mwh(self, price: Floats, past_value: Floats) -> Floats:
        """Return the collateral for a right bought at `price`: what it would lose at a cautious
        reading of its path's past value."""
        return np.maximum(self.floor, price - (past_value - self.haircut * np.abs(past_value)))


def mark_to_auction(mwh: Floats, price: Floats, mark: Floats) -> float:
    """Return a portfolio's loss if its remaining MWh were sold at the latest auction prices."""
    return max(0.0, float(mwh @ (price - mark)))


def share_default(loss: float, activity_mwh: Floats) -> Floats:
    """Return what each other participant bears, by its MWh of rights; nothing if none has any."""
    total = activity_mwh.sum()
    return loss * activity_mwh / total if total > 0 else np.zeros(len(activity_mwh))
