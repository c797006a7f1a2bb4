"""Max-min fair settlement against one sort, and against the paper's algorithm."""

import timeit

import numpy as np
from ftrsim.markets.rights import Rights, target_payments
from ftrsim.markets.settlement.decomposition import ReferenceRule, decompose
from ftrsim.scenarios.grids.cases import DATA
from ftrsim.scenarios.inputs.rights_tables import read_rights
from ftrsim.sim.studies.papers import thirty_bus_prices
from harness import Timing, measure, require, show


def _quickest(work: object, repeat: int = 30) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def fair_hour(count: int, method: str) -> Timing:
    """Settle the paper's 27 rights, or `count` random ones, on its 30 buses."""
    (network, prices), random = thirty_bus_prices(), np.random.default_rng(0)
    rights = read_rights(DATA / "ieee30_ftrs.csv", network)
    if count:
        source, sink = random.integers(30, size=(2, count))
        rights = Rights.of(
            id=np.arange(count), source=source, sink=sink, mw=random.uniform(1, 25, count)
        )
    if method == "sort":
        return Timing(_quickest(lambda: np.sort(target_payments(rights, prices.lmp))))
    rule = ReferenceRule("max-min", method=method)

    def pay() -> float:
        return float(
            target_payments(rights, decompose(prices, network, rule, rights).congestion).sum()
        )

    return Timing(_quickest(pay, 2 if method == "iterative" else 30), pay())


def fairness() -> None:
    """Max-min fair settlement of one hour"""
    ours, once = measure(fair_hour, 100_000, "exact"), measure(fair_hour, 100_000, "sort")
    show("100,000 rights", ours)
    show("computing and sorting their payments once", once)
    require("times as long as that", ours.seconds / once.seconds, at_most=10)
    exact, iterative = measure(fair_hour, 0, "exact"), measure(fair_hour, 0, "iterative")
    show("the paper's 27 rights, exact", exact)
    show("the paper's algorithm", iterative)
    require(
        "difference from the paper's algorithm",
        abs(exact.answer / iterative.answer - 1),
        at_most=1e-5,
    )
    require(
        "times faster than the paper's algorithm", iterative.seconds / exact.seconds, at_least=1000
    )
