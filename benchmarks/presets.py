"""A year of each preset at two efforts of the search for a commitment."""

import tempfile

import numpy as np
from commitment import compile_solver
from ftrsim.sim import run
from harness import Timing, measure, require, timed

PRESETS = ("realistic", "pjm_like", "ercot_like", "caiso_like")
PLAIN = ("forward.model=simple", "events.weather=recorded", "agents.field.adapts=false")
HARDER = ("dam.kicks=150", "dam.bound_steps=2000", "dam.gap=0.002")


def _year(preset: str, *more: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder, timed() as timing:
        found = run([f"preset={preset}", "seed=21", *PLAIN, f"output_dir={folder}/out", *more])
        hours = found["hours"]
        month = hours["time"].dt.tz_convert(found.summary["timezone"]).dt.month
        months = hours.groupby(month)[["congestion_rent", "target_payments", "shortfall"]].sum()
        timing.answer = months, found.summary
    return timing


def search_noise() -> None:
    """Each preset's year, and how far its months lie from those of a harder search"""
    compile_solver()
    for preset in PRESETS:
        usual = measure(_year, preset)
        (months, summary), (others, _) = usual.answer, measure(_year, preset, *HARDER).answer
        noise = np.sqrt(((others - months).div(months["congestion_rent"], axis=0) ** 2).mean())
        print(
            f"  {preset}: {usual.seconds:.0f} s; in shares of its rent, a month's rent differs by "
            f"{noise['congestion_rent']:.1%}, its payments by {noise['target_payments']:.1%} and "
            f"its shortfall by {noise['shortfall']:.1%}; "
            f"{summary['penalty_rent'] / summary['congestion_rent']:.1%} of the rent is in penalty "
            f"hours; make-whole is {summary['make_whole'] / summary['production_cost']:.1%} of cost"
        )
        if preset == "realistic":
            require("noise in its months' rents", noise["congestion_rent"], at_most=0.02)
            require("MWh that it shed", summary["unserved_mwh"], at_most=1e-6)
