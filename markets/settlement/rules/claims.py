"""What every rule of settlement reads, and how it reports."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...columns import Floats, Ints


class Rule:
    """A rule of settlement, with its own accounts for one replication.

    `figures` are its totals in $, which join the summary. `notes` has a sentence for each, which
    reports fill with the sum.
    """

    notes: ClassVar[dict[str, str]] = {}

    def __init__(self) -> None:
        self.figures = dict.fromkeys(self.notes, 0.0)


def shares(claims: Floats) -> Floats:
    total = claims.sum(axis=-1, keepdims=True)
    return claims / np.where(total > 0, total, 1)


def pro_rata(claims: Floats, dollars: Floats | float) -> Floats:
    """Share dollars in proportion to claims (the last axis), and give none more than its claim."""
    return np.minimum(np.maximum(dollars, 0.0)[..., None] * shares(claims), claims)


@dataclass(frozen=True, eq=False)
class ConstraintUse:
    """What each binding constraint earned and owes. It has a row for each hour and constraint."""

    hour: Ints
    keys: Ints  # monitor, contingency and direction
    shadow_price: Floats
    rent: Floats  # shadow price × the flow that the market put on it
    flow_mw: Floats  # rows by positions
    oversold_mw: Floats  # what the rights and phase shifters put on it beyond its limit
    owed: Floats  # rows by holders: shadow price × the net flow of each holder's rights

    @property
    def deficit(self) -> Floats:
        return self.owed.sum(axis=1) - self.rent

    def borne(self) -> Floats:
        """Return rows by holders: each deficit, shared among those who load its constraint."""
        return self.deficit.clip(0)[:, None] * shares(self.owed.clip(0))


class Claims:
    """Some hours' target payments, and the funds that stand against them."""

    def __init__(
        self,
        target: Floats,
        by_holder: Callable[[Floats], Floats],
        funds: Floats,
        find_use: Callable[[], ConstraintUse],
        find_hedge_values: Callable[[], Floats | float] = lambda: 0.0,
    ) -> None:
        self.target = target  # hours by positions
        self.by_holder = by_holder  # adds up positions
        self.funds = funds  # by hour
        self.positive = by_holder(target.clip(min=0))
        self.negative = by_holder(target.clip(max=0))
        self._find_use = find_use
        self.find_hedge_values = find_hedge_values  # hours by positions

    @cached_property
    def use(self) -> ConstraintUse:
        """The binding constraints' accounts. They are slow to find, and few rules read them."""
        return self._find_use()
