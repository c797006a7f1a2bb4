"""Rounds of auctions in which the rights already held fill the grid."""

import sys
from dataclasses import replace
from pathlib import Path

from ftrsim.markets.auction.dc.clearing import clear_dc
from ftrsim.markets.rights import Rights
from harness import Timing, measure, require, timed

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from seeded_auctions import FULL_GRIDS

PENALTY = 1000.0


def _seconds(auction, bids) -> float:
    """Return the best of three clearings."""
    seconds = []
    for _ in range(3):
        with timed() as timing:
            clear_dc(auction, bids)
        seconds.append(timing.seconds)
    return min(seconds)


def _rounds(name: str, penalty: float | None) -> Timing:
    rounds = list(FULL_GRIDS[name].clear(limit_penalty=penalty))
    auction, bids, awards = rounds[-1]
    found = {
        "seconds": [_seconds(auction, bids) for auction, bids, _ in rounds],
        "unheld": _seconds(replace(auction, held=Rights.empty()), bids.take(~bids.is_sale)),
        "top price": abs(awards.clearing_price).max(),
        "excess": awards.excess_mw,
    }
    if FULL_GRIDS[name].sale_share:
        rounded = clear_dc(replace(auction, step_mw=0.1), bids)
        found["rounding"] = 1 - rounded.objective / awards.objective
    return Timing(answer=found)


def full_grid() -> None:
    """Later rounds on a full grid against the first, under hard limits and soft ones"""
    for name in FULL_GRIDS:
        for penalty, most in ((None, 10), (PENALTY, 5)):
            label = f"{name}, {'soft' if penalty else 'hard'}"
            found = measure(_rounds, name, penalty).answer
            first, *later = found["seconds"]
            print(
                f" {label}: {', '.join(f'{seconds:.3g}' for seconds in found['seconds'])} s; the "
                f"last with nothing held, {found['unheld']:.3g} s; top price "
                f"${found['top price']:,.0f}; {found['excess']:.2f} MW over"
            )
            require(f"times the first round ({label})", max(later) / first, at_most=most)
            if "rounding" in found and penalty:
                require("share lost in rounding to 0.1 MW", found["rounding"], at_most=0.01)
            elif "rounding" in found:
                print(f"  share lost in rounding to 0.1 MW: {found['rounding']:.4g}")
