"""Whether the field prices an announced outage: what a path across it sells for, and then pays."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from field import SECURE
from ftrsim.markets.grid.network import GridState
from ftrsim.scenarios.worlds.randomness import Streams
from ftrsim.scenarios.worlds.world import World
from ftrsim.sim import run
from ftrsim.sim.config.composition import compose
from ftrsim.sim.setup.market_setup import MarketSetup
from harness import require

QUIET = [*SECURE.split(), "events=scripted", "output.report=false", "output.worst_case=false"]
MONTHS = ("2020-04", "2020-07", "2020-10")
BRANCHES = 6
SAMPLE_HOURS = 53  # one hour in so many ranks the branches


def dearest_outages() -> list[tuple[str, str, str]]:
    """Return the branches whose outage moves the year's prices most, each with the ends of the
    path that it makes dearest."""
    setup = MarketSetup(compose("run", QUIET).config)
    streams = Streams(0, 0)
    world = World.draw(setup.scenario, setup.events, setup.horizon_rows, streams, streams)
    sample = world.conditions(0, len(world.times)).take(slice(None, None, SAMPLE_HOURS))
    market = setup.day_ahead.market()
    network = setup.network
    usual = market.clear(sample).lmp.mean(axis=0)
    effects = {
        branch: market.clear(sample, GridState((branch,))).lmp.mean(axis=0) - usual
        for branch in np.flatnonzero(~market.limits(GridState()).topology.is_bridge).tolist()
    }
    buses = network.buses.id
    return [
        (network.branches.id[k], buses[effects[k].argmin()], buses[effects[k].argmax()])
        for k in sorted(effects, key=lambda k: -np.ptp(effects[k]))[:BRANCHES]
    ]


def price_and_payment(branch: str, source: str, sink: str, month: str) -> tuple[float, float]:
    """Return the $/MWh of a small right, bought in the month's own auction."""
    period = pd.Period(month)
    first, last = period.start_time.date(), period.end_time.date()
    start = (period - 2).start_time.date()
    outage = f"kind:outage,branch:{branch},start:'{first}',planned:true"
    with tempfile.TemporaryDirectory() as folder:
        bids = Path(folder, "bids.csv")
        bids.write_text(
            "id,holder,source,sink,mw,price,start,end,round\n"
            f"probe,probe,{source},{sink},0.01,5000,{first},{last},monthly {month}\n"
        )
        results = run(
            [
                *QUIET,
                f"horizon.start={start}",
                f"horizon.hours={24 * ((last - start).days + 1)}",
                f"events.script=[{{{outage}}}]",
                f"scenario.bids={bids}",
                f"output_dir={folder}/run",
            ]
        )
    probe = results["awards"].query("holder == 'probe'").iloc[0]
    mwh = 0.01 * 24 * period.days_in_month
    return probe["cost"] / mwh, probe["target_payment"] / mwh


def announced_outages() -> None:
    """A month's announced outage of each of the six branches that matter most, in three months"""
    logging.disable(logging.WARNING)
    found = []
    for branch, source, sink in dearest_outages():
        for month in MONTHS:
            price, paid = price_and_payment(branch, source, sink, month)
            found.append((price, paid))
            print(f"  {branch:<6}{month}  {source} to {sink}: ${price:.2f} for ${paid:.2f}")
    price, paid = np.transpose(found)
    is_near = (price >= 0.6 * paid) & (price <= 2 * paid)
    print(f"  {is_near.sum()} of {len(found)} sold for 0.6 to 2 times what they paid")
    require("price per dollar paid, all together", price.sum() / paid.sum(), at_least=0.6)
    require("the same", price.sum() / paid.sum(), at_most=2)
