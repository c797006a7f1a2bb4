"""Small runs with commitment."""

import pandas as pd
from ftrsim.sim import run
from running import QUIET, matpower_text, write

PLAIN = ["dam=dc", "events=scripted", "agents=none", "calendar=none", "dam.reserves=false"]
# A unit of 100 MW at $10 and one at $50, at one end of a line without a limit.
TWO_UNITS = matpower_text([(1, 2, 0.1, 0)], [0, 80], [(1, 100, 10), (1, 100, 50)])


def committed(*overrides, case=TWO_UNITS, load=None, **tables):
    if load is not None:
        times = pd.date_range("2025-07-01", periods=len(load), freq="h")
        tables["load"] = pd.DataFrame({"time": times, "total": load}).to_csv(index=False)
    files = [f"scenario.{name}={write(f'{name}.csv', text)}" for name, text in tables.items()]
    fixed = ["dam.commitment=fast", "dam.gap=0", "output.dispatch=true", "output_dir=out", *QUIET]
    return run([f"scenario.case={write('case.m', case)}", *PLAIN, *fixed, *files, *overrides])


def hourly(found, table="dispatch", value="mw"):
    item = "bus" if table == "prices" else "generator"
    return found[table].pivot(index="time", columns=item, values=value)
