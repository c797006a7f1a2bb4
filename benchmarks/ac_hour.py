"""A warm AC hour against PYPOWER, which has no warm start."""

from dataclasses import replace

import numpy as np
from ftrsim.markets.dam.ac.market import AcMarket
from ftrsim.markets.dam.clearing import Conditions
from ftrsim.scenarios.grids.cases import load_case, locate
from harness import Timing, compare, measure, timed

LOAD_SCALES = (0.98, 0.96, 0.99)  # the hours after one at the case's own load


def with_ftrsim(name: str) -> Timing:
    case = load_case(name)
    market = AcMarket(case.network, case.offers)
    hour = Conditions.nominal(case.network, case.offers)
    market.clear(hour)
    market.clear(hour)  # builds the warm solver
    with timed() as timing:
        costs = [
            market.clear(replace(hour, load_mw=hour.load_mw * scale)).production_cost
            for scale in LOAD_SCALES
        ]
    return Timing(timing.seconds / len(costs), float(np.mean(costs)))


def with_pypower(name: str) -> Timing:
    from matpowercaseframes import CaseFrames
    from pypower.api import opf, ppoption

    frames, costs = CaseFrames(str(locate(name))), []
    tables = {
        key: getattr(frames, key).to_numpy(float, copy=True)
        for key in ("bus", "gen", "branch", "gencost")
    }
    tables["gen"] = np.pad(tables["gen"], ((0, 0), (0, 21 - tables["gen"].shape[1])))
    tables["branch"][tables["branch"][:, 5] == 0, 5] = 9900  # its way to say "no limit"
    with timed() as timing:
        for scale in LOAD_SCALES:
            case = {
                "version": "2",
                "baseMVA": frames.baseMVA,
                **{k: v.copy() for k, v in tables.items()},
            }
            case["bus"][:, 2:4] *= scale
            solved = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
            costs.append(solved["f"] if solved["success"] else np.nan)
    return Timing(timing.seconds / len(costs), float(np.mean(costs)))


def ac_hour() -> None:
    """A warm AC hour at 118 and 2,000 buses"""
    for name in ("matpower:case118", "pglib:case118_ieee", "pglib:case2000_goc"):
        print(f" {name}")
        compare(
            measure(with_ftrsim, name, best_of=2),
            "PYPOWER",
            measure(with_pypower, name),
            times=30,
            tolerance=1e-5,
        )
