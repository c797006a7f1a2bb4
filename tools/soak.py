"""Run seeded random configs on public grids, and check each from the tables that it stores.

    python tools/soak.py [COUNT [FIRST_SEED]]

A config passes if it clears, its books balance, and its prices are ones that its offers and
penalties can explain. A failure prints the command that replays it.
"""

import logging
import multiprocessing
import os
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from ftrsim.sim import Results, run
from ftrsim.sim.config.composition import compose

# Each with its number of buses. They include tight, quadratic, radial and phase-shifted grids.
GRIDS = {
    "pglib:case5_pjm": 5,
    "pglib:case14_ieee": 14,
    "pglib:case14_ieee__api": 14,
    "pglib:case14_ieee__sad": 14,
    "pglib:case24_ieee_rts__api": 24,
    "pglib:case30_as": 30,
    "matpower:case33bw": 33,
    "pglib:case39_epri__api": 39,
    "pglib:case57_ieee": 57,
    "rts_gmlc": 73,
    "pglib:case89_pegase": 89,
    "pglib:case118_ieee__api": 118,
    "matpower:case_ACTIVSg200": 200,
    "pglib:case300_ieee": 300,
}
PRESETS = ("simple",) * 4 + ("realistic", "pjm_like", "ercot_like", "caiso_like")
STARTS = ("2020-01-01", "2020-01-30T17:00", "2020-02-28", "2020-03-07", "2020-06-29", "2020-10-31")
_AC_BUSES = 40  # the most, so that a config takes seconds
_COMMITTED_BUSES = 120
_CENT = 0.01
_LOSS_ALLOWANCE = 2  # the most that one bus's delivery factor is taken to be of another's


def random_config(seed: int) -> list[str]:
    random = np.random.default_rng(seed)

    def pick(*choices: object) -> object:
        return choices[random.integers(len(choices))]

    def sometimes(chance: float, *overrides: str) -> tuple[str, ...]:
        return overrides if random.random() < chance else ()

    case = pick(*GRIDS)
    is_small = GRIDS[case] <= _AC_BUSES
    may_commit = GRIDS[case] <= _COMMITTED_BUSES
    preset = pick(*PRESETS) if may_commit else "simple"
    model = pick("dc", "dc_losses", "dc_losses", "ac" if is_small else "dc_losses")
    is_committed = preset != "simple" or (may_commit and random.random() < 0.3)
    is_quick = model != "ac" and not is_committed and is_small
    config = [
        f"preset={preset}",
        f"scenario.case={case}",
        f"seed={seed}",
        f"dam={model}",
        f"dam.commitment={'fast' if is_committed else 'none'}",
        f"dam.contingencies={'none' if model == 'ac' else pick('none', 'all')}",
        f"realtime={'none' if model == 'ac' else pick('none', 'none', 'hourly', 'five_minute')}",
        f"horizon.start={pick(*STARTS)}",
        f"horizon.hours={pick(1, 7, 23, 25, 39, 49, 200 if is_quick else 30)}",
        f"history.warmup_days={pick(0, 1, 2)}",
        f"events={pick('default', 'realistic', 'interconnected', 'forced', 'none')}",
        f"calendar={pick('planning_year', 'ercot_like', 'caiso_like', 'single', 'none')}",
        f"auction.contingencies={pick('none', 'all')}",
        f"auction.release={pick(0.5, 1, 1, 1.2)}",
        f"auction.step_mw={pick(0, 0, 0.1)}",
        f"auction.limit_penalty={pick('null', 1000, 20)}",
        *sometimes(0.5, "agents=field", f"agents.field.participants={pick(4, 12)}"),
        *sometimes(0.3, f"settlement={pick('fair', 'load_weighted', 'pjm_like', 'ercot_like')}"),
        *sometimes(0.3 * is_committed * (model != "ac"), "dam.pricing=relaxed"),
        *sometimes(0.6, f"events.forced.branches={pick(30, 300, 1000)}"),
        *sometimes(0.4, f"events.forced.generators={pick(5, 40)}"),
        *sometimes(0.4, "events.planned.branches_per_year=300", "events.derates.per_year=300"),
        *sometimes(0.3, "events.tcsc.count=1", f"events.tcsc.every_hours={pick(1, 7)}"),
        *sometimes(0.2, f"events.loop_flow.mean={pick(0.02, 0.2)}"),
        *sometimes(0.2, f"events.noise.load={pick(0.1, 0.4)}"),
        *sometimes(0.15, "scenario.responsive_share=0.1"),
        *sometimes(0.2, f"dam.penalties.unserved={pick(300, 9000)}"),
        *sometimes(0.2, f"dam.penalties.overload={pick(100, 5000)}"),
        *sometimes(0.2 * is_committed * (model != "ac"), "dam.pricing=fast_start"),
        *sometimes(0.15, "settlement=caiso_like"),
        *sometimes(0.2, "agents=field_with_utcs", "agents.field.participants=4"),
    ]
    return [*config, "forward.worlds=2", "output.report=false"]


def unbalanced(found: Results) -> Iterator[str]:
    summary = found.summary
    balances = found["ledger"].groupby("account", observed=True)["amount"].sum()
    differences = {
        "the ledger": balances.sum(),
        "a fund at the end": np.abs(balances.filter(regex="_fund$|^balancing$")).sum(),
        "paid and unpaid less owed": summary["paid"]
        + summary["unpaid"]
        - summary["target_payments"],
        "the causes less the shortfall": found["attribution"]["dollars"].sum()
        - summary["shortfall"],
    }
    for name, dollars in differences.items():
        if not abs(dollars) < _CENT:
            yield f"{name} is ${dollars:,.2f}"


def _unexplained_lmps(
    prices: pd.DataFrame, constraints: pd.DataFrame, penalty: float, allowance: float
) -> Iterator[str]:
    """An LMP is a marginal offer or a penalty, moved by the binding limits and by losses."""
    highest = prices["lmp"].abs().fillna(np.inf).groupby(prices["time"]).max()
    shadow = constraints.groupby("time")["shadow_price"].sum().reindex(highest.index, fill_value=0)
    if (is_over := highest > allowance * (penalty + shadow) + _CENT).any():
        yield f"an LMP is ${highest[is_over].max():,.2f} at {highest[is_over].idxmax()}"


def unexplained(found: Results, overrides: list[str]) -> Iterator[str]:
    """The grids' offers all lie below the penalties."""
    config = compose("run", overrides).config
    penalties = config.dam.penalties
    penalty = max(penalties.unserved, penalties.surplus, config.scenario.responsive_price)
    allowance = 1 if config.dam.model == "dc" else _LOSS_ALLOWANCE
    for market in ("", "real_time_") if config.realtime != "none" else ("",):
        constraints = found[f"{market}constraints"]
        yield from _unexplained_lmps(found[f"{market}prices"], constraints, penalty, allowance)
        if (
            config.dam.model != "ac"
            and constraints["shadow_price"].max() > 1.001 * penalties.overload
        ):
            yield f"a {market}shadow price is ${constraints['shadow_price'].max():,.2f}"

    if (is_negative := found["hours"]["losses_mw"] < -1).sum() > found.summary["rough_loss_hours"]:
        yield f"{is_negative.sum()} hours have negative losses, and the run does not say so"

    bids = found["bids"].query("awarded_mw > 0")
    loss = np.where(bids["side"] == "sell", -1, 1) * (bids["clearing_price"] - bids["price"])
    if (loss > _CENT).any():
        yield f"a winner pays ${loss.max():,.2f}/MWh more than it bid"
    highest = found["auction_constraints"]["shadow_price"].max()
    if config.auction.limit_penalty and highest > 1.001 * config.auction.limit_penalty:
        yield f"an auction's shadow price is ${highest:,.2f}"


def faults(seed: int) -> list[str]:
    overrides = random_config(seed)
    with tempfile.TemporaryDirectory() as folder:
        found = run([*overrides, f"output_dir={folder}/out"])
        return [*unbalanced(found), *unexplained(found, overrides)]


def _try(seed: int) -> tuple[list[str], float]:
    logging.disable(logging.WARNING)
    start = time.perf_counter()
    try:
        return faults(seed), time.perf_counter() - start
    except Exception as error:
        return [f"{type(error).__name__}: {error}"], time.perf_counter() - start


def main(count: int = 500, first: int = 0) -> int:
    seeds = range(first, first + count)
    failed = 0
    with ProcessPoolExecutor(os.cpu_count(), multiprocessing.get_context("spawn")) as pool:
        for seed, (found, seconds) in zip(seeds, pool.map(_try, seeds), strict=True):
            print(f"{seed:>5} {seconds:6.1f} s  {'; '.join(found) or 'ok'}", flush=True)
            if found:
                failed += 1
                print("      ftrsim run", shlex.join(random_config(seed)), flush=True)
    print(f"{count - failed} of {count} configs passed.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
