"""Small runs with real time."""

import tempfile

import pandas as pd
from ftrsim.sim import run
from running import QUIET, matpower_text, write

PLAIN = ["dam=dc", "events=scripted", "agents=none", "calendar=none", "realtime=hourly"]
FIRST_HOUR = "2020-01-01 00:00"
MODES = [
    f"realtime={interval} dam.commitment={commitment} dam.reserves=false"
    for interval in ("hourly", "five_minute")
    for commitment in ("none", "fast")
]


def two_buses(load_mw, circuits=1):
    """Offers of $20 and $50, with 100 MW of line from the cheap one to the load."""
    lines = [(1, 2, 0.1, 100 / circuits)] * circuits
    return matpower_text(lines, [0, load_mw], [(1, 500, 20), (2, 500, 50)])


def real_time(*overrides, case, hours=2, **tables):
    files = [f"scenario.{name}={write(f'{name}.csv', text)}" for name, text in tables.items()]
    fixed = [f"horizon.hours={hours}", "output.dispatch=true", *QUIET]
    words = [word for override in overrides for word in override.split()]
    folder = f"output_dir={tempfile.mkdtemp(dir='.')}"
    return run([f"scenario.case={write('case.m', case)}", *PLAIN, *fixed, *files, *words, folder])


def wide(found, table, value):
    item = "bus" if table.endswith("prices") else "generator"
    return found[table].pivot(index="time", columns=item, values=value)


def series(mw, column="total"):
    times = pd.date_range(FIRST_HOUR, periods=len(mw), freq="h")
    return pd.DataFrame({"time": times, column: mw}).to_csv(index=False)
