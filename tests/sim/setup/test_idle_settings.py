"""Whatever a run calls idle changes none of its figures."""

from dataclasses import fields
from functools import reduce

import pandas as pd
import pytest
from ftrsim.sim import run
from ftrsim.sim.config.composition import compose
from ftrsim.sim.setup import idle_settings
from ftrsim.sim.setup.market_setup import MarketSetup
from ftrsim.sim.stages.sequence import PERIOD
from running import QUIET, matpower_text, write

RING = matpower_text(
    [(1, 2, 0.1, 90), (2, 3, 0.1, 90), (3, 4, 0.1, 90), (4, 1, 0.1, 90), (1, 3, 0.1, 70)],
    [0, 50, 170, 40],
    [(1, 500, 10), (2, 100, 25), (3, 500, 40)],
).replace(" 0 0.1 0 ", " 0.03 0.1 0 ")
FILES = {
    "scenario.units": "generator,min_mw,start_cost\n2,50%,900\n",
    "scenario.virtuals": "time,source,sink,mw,price\n2025-01-01 00:00,1,3,50,90\n",
    "auction.limits": "branch,rating\n5,50%\n",
    "auction.outages": "branch\n5\n",
    "scenario.contingencies": "contingency,branch\nc,5\n",
    "scenario.outages": "element,id,start,end\nbranch,5,2025-01-01,2025-01-03\n",
    "scenario.outage_rates": "element,id,mean_up_hours,mean_down_hours\nbranch,5,5,5\n",
}
OTHER_VALUES = {
    "events.tcsc.holder": "nobody",
    "auction.contingencies": "all",
    "auction.limit_penalty": 0.5,
    "auction.risk": 0.5,
    "scenario.hours": 5,
    "dam.gap": 0.5,
    "dam.penalty_steps_mw": "[50]",
    **{
        f"dam.scheduling_penalties.{name}": 1
        for name in "unserved surplus overload reserve".split()
    },
    "events.planned.notice_days": 1,
    "events.loop_flow.source": 2,
    "events.loop_flow.sink": 4,
    "events.tcsc.branches": "[5]",
    "events.tcsc.schedule": "[0.6]",
    "settlement.reference": 3,
    "output.worst_case": "true",
    "cache_dir": "cache",
}
MARKETS = [
    "agents=none events=default events.planned.branches_per_year=900",
    "agents=none calendar=none events=none dam=dc",
    "dam=dc events=forced events.forced.branches=500 arr.enabled=false",
    "dam.commitment=fast dam.reserves=false history.warmup_days=0 settlement=load_weighted "
    "horizon.hours=6",
    "dam.commitment=fast agents=field agents.field.participants=4 forward.worlds=1 "
    "horizon.hours=24 history.warmup_days=1 calendar=single",
    "history.warmup_days=0 events=none dam=dc horizon.start=2025-01-31 "
    "calendar.auctions=[{name:m,term:month,rounds:[{lead_days:0,release:1}]}]",
    "realtime=hourly events=scripted calendar=single",
    "realtime=hourly calendar=none events.forecast_error.load=0.1 dam=dc agents=none "
    "+agents.m={_target_:ftrsim.agents.Manipulator,credit_limit:2000}",
    "dam=ac auction=ac calendar=single events=none horizon.hours=3 history.warmup_days=1",
]
# Another value of these can make them act, or is refused beside the others.
WAKERS = (
    "agents settlement.method scenario.bids auction.model events.noise.renewables events.noise.fuel"
)


def another_value(config, key):
    if key in FILES:
        return write(f"{key}.csv", FILES[key])
    if key in OTHER_VALUES:
        return OTHER_VALUES[key]
    *path, name = key.split(".")
    owner = reduce(getattr, path, config)
    value = getattr(owner, name)
    declared = next(spec for spec in fields(owner) if spec.name == name).metadata
    if "choices" in declared:
        return next(choice for choice in declared["choices"] if choice != value)
    if isinstance(value, bool):
        return not value
    low, high = declared["range"]
    return type(value)(min(2 * value + 1, high) if value < high else (low + high) / 2)


def figures(table):
    """A zone that could get ARRs has a row of zeros."""
    rows = table[table.select_dtypes("number").fillna(0).any(axis=1)]
    return rows.astype(dict.fromkeys(rows.select_dtypes("category"), str)).reset_index(drop=True)


def idle_keys(overrides):
    config = compose("run", overrides).config
    setup = MarketSetup(config)
    found = [idle for stage in PERIOD for idle in stage.idle_settings(config, setup)]
    found += idle_settings.of_inputs(config, setup)
    named = {key for idle in found if not isinstance(idle, str) for key in idle[0].split()}
    return config, sorted(named)


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS, ids=range(len(MARKETS)))
def test_changing_everything_that_is_called_idle_changes_no_table(market):
    base = [f"scenario.case={write('case.m', RING)}", "horizon.hours=48", *market.split(), *QUIET]
    base.append("scenario.held=" + write("held.csv", "id,source,sink,mw,holder\nh,1,3,150,m\n"))
    config, keys = idle_keys(base)
    changes = [f"{key}={another_value(config, key)}" for key in keys if key not in WAKERS.split()]
    still_idle = idle_keys([*base, *changes])[1]
    changes = [change for change in changes if change.partition("=")[0] in still_idle]
    first, second = run([*base, "output_dir=a"]), run([*base, *changes, "output_dir=b"])
    named = {line.partition(" has no effect")[0] for line in second.summary["idle_settings"]}
    assert len(named & set(still_idle)) > 15
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(figures(table), figures(second[name]), obj=name)
