"""What holds in real time on random small markets, with and without commitment."""

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets.settlement.rules.funding import FUNDING_RULES
from ftrsim.scenarios import load_case
from ftrsim.scenarios.build import build_scenario
from ftrsim.scenarios.settings import ForecastError, Horizon, ScenarioSettings
from ftrsim.scenarios.worlds.forecast_errors import ForecastErrors
from ftrsim.scenarios.worlds.randomness import Streams
from ftrsim.sim import montecarlo, run
from grids import plain_flows, seeds
from hypothesis import given, settings
from real_time_runs import FIRST_HOUR, real_time, series, wide
from rings import BUSES, STORMS, random_case
from running import QUIET, write
from scipy.optimize import linprog

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]
HOURS = 40
SURPRISES = [
    "events=default",
    *STORMS,
    "events.forecast_error.load=0.08",
    "events.forecast_error.loop_flow=0.02",
]


def random_virtuals(rng):
    count = 150
    ends = np.array(
        [rng.choice(["", "", *"12345", "zone 1"], 2, replace=False) for _ in range(count)]
    )
    bids = pd.DataFrame(
        {
            "time": pd.Timestamp(FIRST_HOUR) + pd.to_timedelta(rng.integers(0, HOURS, count), "h"),
            "holder": rng.choice(["h", "v"], count),
            "source": ends[:, 0],
            "sink": ends[:, 1],
            "mw": rng.uniform(0, 40, count),
            "price": rng.uniform(-5, 60, count).round(),
        }
    )
    return bids[(ends != "").any(axis=1)].to_csv(index=False)


def random_run(seed, commitment, *overrides, has_virtuals=False):
    rng = np.random.default_rng(seed)
    case = random_case(rng)
    units = pd.DataFrame({"generator": range(1, 6), "ramp_mw": rng.integers(20, 500, 5)})
    rules = [
        f"seed={seed}",
        f"dam={rng.choice(['dc', 'dc_losses'])}",
        f"realtime={rng.choice(['hourly', 'five_minute'])}",
        f"dam.contingencies={rng.choice(['none', 'all'])}",
        f"dam.shift_factor_cutoff={rng.choice([0, 0, 0.1])}",
        f"events.loop_flow.deviation={rng.choice([0, 0.03])}",
        f"settlement.funding={rng.choice(list(FUNDING_RULES))}",
        f"settlement.balancing={rng.choice(['load', 'rights'])}",
        "settlement.forfeiture=pjm_like",
        f"dam.commitment={commitment}",
    ]
    if commitment == "none" and rng.random() < 0.3:
        case = case.replace("\n2 0 0 2 ", "\n2 0 0 3 0.03 ")
    if commitment != "none":
        units["min_mw"] = rng.integers(0, 60, 5)
        units["start_cost"], units["stop_cost"] = rng.integers(0, 900, (2, 5))
        units["min_up_hours"], units["min_down_hours"] = rng.integers(1, 6, (2, 5))
        rules += [
            "dam.gap=0.05",
            "dam.kicks=5",
            f"dam.pricing={rng.choice(['restricted', 'relaxed'])}",
        ]
    tables = {
        "load": series(rng.uniform(150, 380, HOURS // 2).repeat(2)),
        "units": units.to_csv(index=False),
        "held": "id,holder,source,sink,mw,price\na,h,1,4,90,2\nb,h,5,2,8,-1\n",
    }
    if has_virtuals:
        tables["virtuals"] = random_virtuals(rng)
    return real_time(*rules, *overrides, case=case, hours=HOURS, **tables)


@pytest.mark.slow
@pytest.mark.parametrize("commitment", ["none", "fast"])
@given(seeds)
@settings(max_examples=4)
def test_with_nothing_unforeseen_real_time_keeps_to_the_schedule(commitment, seed):
    planned = "events.planned.branches_per_year=300 events.noise.load=0.05 events.tcsc.count=1"
    found = random_run(seed, commitment, planned)
    assert found["hours"]["balancing_congestion"].abs().max() < 0.005
    moved = wide(found, "real_time_dispatch", "mw") - wide(found, "dispatch", "mw")
    assert moved.abs().max().max() < 1e-3
    costs = found["hours"][["production_cost", "real_time_production_cost"]].to_numpy()
    assert costs[:, 0] == pytest.approx(costs[:, 1], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("commitment", ["none", "fast"])
@given(seeds)
@settings(max_examples=4)
def test_the_two_settlements_reconcile_in_every_hour(commitment, seed):
    found = random_run(seed, commitment, *SURPRISES, "output.five_minute=true", has_virtuals=True)
    hours = found["hours"].set_index("time")
    collected = hours.eval(
        "load_payments + real_time_load_payments - generator_payments - real_time_generator_payments"
    )
    kept = hours.eval("congestion_rent + loss_surplus + balancing_congestion + balancing_losses")
    assert collected.to_numpy() == pytest.approx(kept + hours["virtual_profit"], abs=1e-3)

    scheduled, lmp = wide(found, "dispatch", "mw"), wide(found, "real_time_prices", "lmp")
    deviation = wide(found, "real_time_dispatch", "mw") - scheduled.reindex(lmp.index).ffill()
    paid = (deviation.to_numpy() * lmp).sum(axis=1).resample("h").mean()  # unit k is at bus k
    assert hours["real_time_generator_payments"].to_numpy() == pytest.approx(paid, abs=1e-3)

    ledger = found["ledger"]
    assert ledger["amount"].sum() == pytest.approx(0, abs=1e-4)
    market = ledger[ledger["account"] == "energy_market"].groupby("time")["amount"].sum()
    assert market.abs().max() < 1e-3
    assert found["virtuals"]["profit"].sum() == pytest.approx(found.summary["virtual_profit"])
    assert found["forfeitures"]["forfeited"].sum() == pytest.approx(found.summary["forfeited"])
    charged = found["attribution"].groupby("time")["dollars"].sum().reindex(hours.index)
    assert charged.fillna(0).to_numpy() == pytest.approx(hours["shortfall"], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("commitment", ["none", "fast"])
@given(seeds)
@settings(max_examples=4)
def test_virtual_bids_clear_by_their_prices_and_cost_nothing_on_an_unchanged_grid(commitment, seed):
    plain = (
        "dam=dc dam.shift_factor_cutoff=0 dam.pricing=restricted events.forecast_error.load=0.08"
    )
    found = random_run(seed, commitment, plain, has_virtuals=True)
    bids = found["virtuals"]
    gain = np.where(bids["kind"] == "INC", -1, 1) * (bids["price"] - bids["day_ahead_price"])
    assert (bids["cleared_mw"][gain < -1e-3] < 1e-3).all()
    assert ((bids["mw"] - bids["cleared_mw"])[gain > 1e-3] < 1e-3).all()
    hours = found["hours"]
    assert hours["balancing_congestion"][~hours["penalty_priced"]].min() > -0.005


@pytest.mark.slow
@given(seeds)
@settings(max_examples=4)
def test_each_interval_is_the_cheapest_within_its_ramps_by_a_plain_lp(seed):
    rng = np.random.default_rng(seed)
    found = real_time(
        f"seed={seed} realtime=five_minute output.five_minute=true events.forecast_error.load=0.2",
        "events.forecast_error.hours=1 events.script=[{kind:outage,branch:6,start:1}]",
        case=random_case(rng),
        hours=3,
        units="generator,ramp_mw\n" + "".join(f"{k},60\n" for k in range(1, 4)),
    )
    case = load_case("case.m")
    network, price = case.network, case.offers.blocks.price
    output = wide(found, "real_time_dispatch", "mw").to_numpy()
    lmp = wide(found, "real_time_prices", "lmp").to_numpy()
    factors = np.column_stack([plain_flows(network, mw, out=[5]) for mw in np.eye(BUSES)])
    rating = network.branches.rating_mw
    ramp = np.array([5, 5, 5, 400, 400])
    scenario = build_scenario(ScenarioSettings("case.m"), Horizon(hours=3))
    errors = ForecastErrors(scenario, ForecastError(0.2, hours=1), np.arange(3), Streams(seed, 0))
    loads = errors.load_mw(0, 3).reshape(-1, BUSES)
    for k in range(13, 36):
        flow = factors @ -loads[k]
        cheapest = linprog(
            [*price, *[2000] * BUSES, *[500] * BUSES, *[1000] * len(rating)],
            A_ub=np.block(
                [
                    [way * factors, way * factors, -way * factors, -np.eye(len(rating))]
                    for way in (1, -1)
                ]
            ),
            b_ub=np.append(rating - flow, rating + flow),
            A_eq=[[1] * 2 * BUSES + [-1] * BUSES + [0] * len(rating)],
            b_eq=[loads[k].sum()],
            bounds=[
                *zip(
                    (output[k - 1] - ramp).clip(0),
                    (output[k - 1] + ramp).clip(max=400),
                    strict=True,
                ),
                *((0, mw) for mw in loads[k]),
                *[(0, None)] * (BUSES + len(rating)),
            ],
        )
        assert output[k] == pytest.approx(cheapest.x[:BUSES], abs=1e-4)
        forward, backward = cheapest.ineqlin.marginals.reshape(2, -1)
        assert lmp[k] == pytest.approx(
            cheapest.eqlin.marginals + (forward - backward) @ factors, abs=1e-4
        )


@pytest.mark.slow
def test_rts_gmlcs_schedule_and_prices_stand_if_nothing_changes():
    settings = "dam.commitment=fast dam.kicks=5 dam.storage=false dam.contingencies=all events=none calendar=none"
    settings += " realtime=five_minute horizon.start=2020-07-05 horizon.hours=30 output_dir=out"
    found = run([*settings.split(), *QUIET])
    assert found["hours"]["congestion_rent"].sum() > 1000
    assert found["hours"]["balancing_congestion"].abs().max() < 0.005
    gap = (found["prices"]["lmp"] - found["real_time_prices"]["lmp"]).abs()
    assert gap.quantile(0.9) < 0.01


@pytest.mark.slow
def test_a_study_shares_its_worlds_real_time_without_changing_it():
    market = [
        f"scenario.case={write('case.m', random_case(np.random.default_rng(3)))}",
        *SURPRISES,
        *["realtime=hourly", "settlement.balancing=rights", "horizon.hours=50", *QUIET],
    ]
    study = montecarlo([*market, "replications=2", "workers=1", "releases=[0.8]", "output_dir=a"])
    alone = run([*market, "replication=1", "auction.release=0.8", "output_dir=b"]).summary
    shared = study["release_replications"].query("replication == 1")
    assert alone["balancing_congestion"] != 0
    assert shared["shortfall"].tolist() == pytest.approx([alone["shortfall"]], abs=1e-6)
    assert "balancing_congestion" in study.summary
