"""What `scenario.fill` supplies."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets.dam.clearing import Conditions
from ftrsim.markets.dam.dc.market import DcMarket
from ftrsim.markets.errors import SolveError
from ftrsim.markets.grid.network import GridState
from ftrsim.markets.grid.security import Security, single_outages
from ftrsim.markets.grid.topology import Topology
from ftrsim.scenarios.build import Uses, build_scenario, with_unit_rules
from ftrsim.scenarios.settings import EventSettings, Horizon, Planned, ScenarioSettings
from ftrsim.scenarios.worlds.events import draw_events
from ftrsim.scenarios.worlds.randomness import Streams
from ftrsim.sim import load_results, run
from ftrsim.sim.cache.keys import key_of
from hypothesis import given, settings
from hypothesis import strategies as st
from running import QUIET, ftrsim, matpower_text, write

# Bus 4's load can be served only over two 30 MW lines, and bus 3 has its own dear unit.
POCKET = (
    matpower_text(
        [(1, 2, 0.1, 200), (1, 3, 0.1, 80), (2, 3, 0.1, 80), (2, 4, 0.1, 30), (2, 4, 0.1, 30)],
        [0, 200, 150, 50],
        [(1, 100, 0), (1, 40, 0), *[(1, 95, 12)] * 2, *[(2, 90, 25)] * 2, *[(3, 80, 40)] * 2],
    )
    + "mpc.genfuel = {'wind'; 'solar'; 'coal'; 'coal'; 'ng'; 'ng'; 'ng'; 'ng'};\n"
)
SECURE = ["dam=dc", "dam.contingencies=all", "agents=none", "calendar=none", *QUIET]


def filled(case="case.m", horizon=None, **keys):
    write("case.m", POCKET)
    given = ScenarioSettings(case=case, fill=True, **keys)
    return build_scenario(given, horizon or Horizon(), Uses(contingencies="all"))


@settings(max_examples=6)
@given(st.integers(1990, 2100), st.sampled_from(["UTC", "America/Chicago", "Asia/Tokyo"]))
def test_the_sun_keeps_to_the_day_and_load_peaks_at_the_cases_own_in_any_year(year, zone):
    scenario = filled(horizon=Horizon(start=f"{year}-03-01"), timezone=zone)
    local = scenario.times.tz_convert(zone)
    load = scenario.load.at(slice(None)).sum(axis=1)
    wind, sun = scenario.availability.at(slice(None))[:, :2].T
    assert set(local.year) == {year}
    assert load.max() == pytest.approx(400)
    assert load[local.day_of_week < 5].mean() > load[local.day_of_week >= 5].mean()
    assert sun[local.hour.isin([22, 23, 0, 1, 2, 3])].max() == 0 < sun[local.hour == 12].min()
    assert 20 < wind.mean() < 45 < wind.max() <= 100


def test_a_case_that_lacks_nothing_is_left_as_it_is():
    plain, full = (ScenarioSettings(fill=fill) for fill in (False, True))
    uses = Uses(commitment=True, contingencies="all")
    bare, rules = with_unit_rules(build_scenario(plain, Horizon(), uses), plain)
    scenario, filled_rules = with_unit_rules(build_scenario(full, Horizon(), uses), full)
    assert key_of(replace(scenario, relaxed=None), filled_rules) == key_of(bare, rules)


def test_only_the_limits_that_no_dispatch_can_keep_are_relaxed():
    relaxed = filled().relaxed
    assert relaxed[["branch", "contingency"]].values.tolist() == [["4", "5"], ["5", "4"]]
    assert relaxed["case_limit_mw"].tolist() == [37.5] * 2
    assert relaxed["flow_mw"].tolist() == [52.5] * 2


def test_a_base_load_units_lines_carry_its_minimum_when_the_load_beside_it_is_least():
    case = matpower_text([(1, 2, 0.1, 30)] * 2, [20, 150], [(1, 70, 0), (2, 300, 30)])
    write("stuck.m", case.replace("1 70 0;", "1 70 50;"))
    scenario = filled("stuck.m")
    least_mw = scenario.load.at(slice(None))[:, 0].min()
    assert scenario.relaxed["flow_mw"].tolist() == pytest.approx([50 - least_mw] * 2, abs=1)


def test_what_the_user_gives_is_kept_and_the_rest_supplied():
    write("wind.csv", "time,1\n2033-06-01 11:00,7\n2033-06-01 12:00,9\n")
    write("ratings.csv", "branch,emergency_mw\n4,31\n")
    write("units.csv", "generator,start_cost,storage_mwh\n3,1,\n5,,100\n")
    keys = {"availability": "wind.csv", "ratings": "ratings.csv", "units": "units.csv"}
    scenario = filled(**keys)
    _, rules = with_unit_rules(scenario, ScenarioSettings(fill=True, **keys))
    wind, sun = scenario.availability.at(slice(None))[:, :2].T
    assert wind.tolist() == [7, 9]
    assert ((sun > 0) & (sun < 40)).all()
    assert scenario.case.network.branches.emergency_mw[3] == 31
    assert rules.start_cost[[2, 4]].tolist() == [1, 0]
    assert rules.start_cost[3] > 1000
    assert (rules.min_mw[2:4] > 30).all()


def test_the_series_to_come_move_no_limit():
    ratings = []
    for later in (300, 900):
        write("load.csv", f"time,total\n2033-06-01 00:00,300\n2033-06-01 01:00,{later}\n")
        ratings.append(filled(load="load.csv").case.network.branches.emergency_mw.tolist())
    assert ratings[0] == ratings[1]


@pytest.mark.slow
def test_few_outages_that_are_drawn_leave_the_peak_insecure_and_most_that_are_spared_would():
    scenario = filled("pglib:case118_ieee")
    network, offers = scenario.case.network, scenario.case.offers
    market = DcMarket(network, offers, Security(single_outages(network)))
    topology = Topology(network)
    in_loop = np.flatnonzero(~topology.is_bridge)

    def is_secure(branch):
        try:
            market.clear(Conditions.nominal(network, offers), GridState((int(branch),)))
        except SolveError:
            return False
        return True

    secure = np.array([is_secure(branch) for branch in in_loop])
    is_eligible = scenario.planning.is_eligible[in_loop]
    assert secure[is_eligible].mean() > 0.8 > 0.5 > secure[~is_eligible].mean()


def test_planned_outages_grow_with_the_grid_and_no_two_split_it():
    scenario = filled("matpower:case_ACTIVSg500")
    events = EventSettings(planned=Planned(branches_per_year=18))
    drawn = draw_events(scenario, events, scenario.times, Streams(3, 0), Streams(3, 0))
    assert sum(event.start >= 0 for event in drawn) == pytest.approx(18 * 597 / 120, rel=0.3)
    topology = Topology(scenario.case.network)
    together = [(a.position, b.position) for a, b in combinations(drawn, 2) if a.end > b.start]
    assert len(together) > 50
    assert not any(map(topology.splits, together))


@pytest.mark.parametrize("market", [[], ["dam.commitment=fast"]])
def test_the_listed_tables_given_back_repeat_the_run(market):
    write("case.m", POCKET)
    said = ftrsim("list", "case.m", "--out", "tables").out
    keys = said.rpartition("ftrsim run ")[2].split()
    assert len(keys) == 7
    market = [
        *market,
        *SECURE,
        "horizon.start=2020-07-20",
        "horizon.hours=48",
        "events.tcsc.count=0",
        "events.forced.generators=9",
    ]
    first, second = (run([*each, *market, "output_dir=out"]) for each in (keys[:2], keys))
    pd.testing.assert_frame_equal(first["hours"], second["hours"])
    assert not any(
        note.startswith(("Load", "Commit", "Relax")) for note in second.summary["assumed"]
    )


def test_a_run_says_first_that_penalties_set_its_rent_and_that_it_repeats_an_hour():
    arguments = [
        "run",
        f"scenario.case={write('case.m', POCKET)}",
        *SECURE[:-1],
        "events=none",
        "horizon.hours=24",
    ]
    said = " ".join(ftrsim(*arguments, "--out", "bare").out.split())
    assert said.startswith("Most of the rent, 100%, came in hours priced by a penalty")
    assert "branch 4 after contingency 5" in said
    assert "repeats its one hour; scenario.fill=true" in said
    said = ftrsim(*arguments, "scenario.fill=true", "--out", "filled").out
    assert "Most of the rent" not in said
    assert "repeats" not in said
    page = Path("filled/report.html").read_text(encoding="utf-8")
    assert all(note[:12] in page for note in load_results("filled").summary["assumed"])
    assert "Relaxed limits" in page


@pytest.mark.parametrize(
    ("load_mw", "in_service"), [(80, [1, 0, 0]), (95, [1, 0, 1]), (140, [1, 1, 1])]
)
def test_units_that_are_off_return_only_as_far_as_the_reserve_margin_needs(load_mw, in_service):
    text = matpower_text([(1, 2, 0.1, 900)], [0, load_mw], [(1, 100, 10), (1, 50, 60), (1, 50, 20)])
    scenario = filled(write("off.m", text.replace("100 1 50 0;", "100 0 50 0;")))
    assert scenario.case.offers.generators.in_service.tolist() == in_service
