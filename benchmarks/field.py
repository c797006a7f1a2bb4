"""The realistic preset against PyPSA's plain year, and the field against a tenth of itself."""

import time

from clearing import pypsa_year
from commitment import compile_solver
from ftrsim.agents.iso.auctioneer import Auctioneer
from ftrsim.sim.config.composition import compose
from ftrsim.sim.setup.market_setup import MarketSetup
from ftrsim.sim.simulator import Simulator
from harness import Timing, command, measure, require, show

SECURE = "agents=field dam=dc dam.contingencies=all auction.contingencies=all"


def realistic_year() -> None:
    """`ftrsim run preset=realistic`, whole process, against PyPSA's plain year"""
    compile_solver()
    ours = measure(command, "run", "preset=realistic")
    show("ftrsim run", ours)
    show("PyPSA, without commitment", pypsa_year())
    require("times as long as PyPSA", ours.seconds / pypsa_year().seconds, at_most=1.2)
    require("MB of the realistic year", ours.peak_mb, at_most=2000)


def auction_time(participants: int) -> Timing:
    """A year's rounds, with the bidding. A small run first makes the forward runs, which would
    take the same time on both sides and so flatter the ratio."""
    invocation = compose("run", [*SECURE.split(), f"agents.field.participants={participants}"])
    config = invocation.config
    world = Simulator(invocation, MarketSetup(config)).world(0, is_shared=True)
    few = {"field": {**config.agents["field"], "participants": 4}}
    world.replication(few).run()

    timing = Timing()
    hold_round = Auctioneer.hold

    def timed_round(*arguments: object) -> object:
        start = time.perf_counter()
        result = hold_round(*arguments)
        timing.seconds += time.perf_counter() - start
        return result

    Auctioneer.hold = timed_round
    world.replication(config.agents).run()
    return timing


def participants() -> None:
    """Ten times the participants, with N-1 in both markets"""
    few, many = measure(auction_time, 60), measure(auction_time, 600)
    show("60 participants", few)
    show("600 participants", many)
    require("times as long for ten times the participants", many.seconds / few.seconds, at_most=11)
