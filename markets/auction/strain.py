"""What hard limits cost some rounds on a full grid, and the warnings that follow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .auction_round import Awards

ABSURD_PRICE = 100  # times the highest bid
NOTABLE_LOSS = 0.05  # of the optimum's value


class Strain(NamedTuple):
    price_multiple: float = 0.0  # the highest price in any round over that round's highest bid
    rounding_share: float = 0.0  # of all the rounds' value, lost in rounding to whole steps

    @classmethod
    def of(cls, rounds: Sequence[Awards]) -> "Strain":
        lost = sum(awards.rounding_loss for awards in rounds)
        value = lost + sum(awards.objective for awards in rounds)
        multiple = max((awards.price_multiple for awards in rounds), default=0.0)
        return cls(multiple, lost / max(value, 1.0))

    def worst(self, other: Iterable[float]) -> "Strain":
        return Strain(*map(max, self, other))

    def warnings(self, remedy: str) -> list[str]:
        """`remedy` is the flag or key that makes the limits soft."""
        lines = []
        if self.price_multiple > ABSURD_PRICE:
            lines.append(
                f"an auction priced a path at {self.price_multiple:,.0f} times the highest bid, as "
                f"its hard limits left almost no room; {remedy} lets limits be exceeded at a "
                "price, and so bounds prices"
            )
        if self.rounding_share > NOTABLE_LOSS:
            lines.append(
                f"rounding awards under hard limits lost {self.rounding_share:.0%} of the bids' "
                f"value; with {remedy}, they are only rounded down"
            )
        return lines
