"""Running the product as a user does."""

import io
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path

from ftrsim.sim.cli import main

FTRSIM = str(Path(sys.executable).with_name("ftrsim"))
QUIET = ["output.report=false"]


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def ftrsim(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())


def wait_until(is_ready, process):
    deadline = time.monotonic() + 120
    while not is_ready():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)


def config_keys(settings, path=""):
    for spec in fields(settings):
        value, name = getattr(settings, spec.name), path + spec.name
        yield from config_keys(value, f"{name}.") if is_dataclass(value) else [name]


def write(path, text):
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(text)
    return path


def matpower_text(lines, loads, units):
    """A case from lines (from, to, x, rating), loads by bus, and units (bus, MW, price)."""

    def table(name, rows):
        return f"mpc.{name} = [\n" + "".join(" ".join(map(str, r)) + ";\n" for r in rows) + "];\n"

    buses = [
        (k, 3 if k == 1 else 1, mw, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9)
        for k, mw in enumerate(loads, 1)
    ]
    return (
        "function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        + table("bus", buses)
        + table("gen", [(bus, 0, 0, 99, -99, 1, 100, 1, mw, 0) for bus, mw, _ in units])
        + table("branch", [(a, b, 0, x, 0, mw, 0, 0, 0, 0, 1, -360, 360) for a, b, x, mw in lines])
        + table("gencost", [(2, 0, 0, 2, price, 0) for *_, price in units])
    )


# Two 50 MW circuits bring $10 power to 150 MW of load, whose own unit costs $30. Rent is $2,000
# an hour, and $1,000 with one circuit out.
TWO_CIRCUITS = matpower_text([(1, 2, 0.1, 50)] * 2, [0, 150], [(1, 500, 10), (2, 500, 30)])
# Equal triangle, 1-3 limited to 80 MW: LMPs are 10, 30 and 50.
TRIANGLE = matpower_text(
    [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (1, 3, 0.1, 80)], [0, 0, 150], [(1, 500, 10), (2, 500, 30)]
)


def small_market(case, bids, hours=4):
    """Write a case and bids, and return the overrides of a lossless run with nothing random."""
    write("case.m", case)
    write("bids.csv", bids)
    return [
        "scenario.case=case.m",
        "scenario.bids=bids.csv",
        f"horizon.hours={hours}",
        "dam=dc",
        "calendar=single",
        "agents=none",
        "events=scripted",
        "arr.enabled=false",
        "output_dir=out",
        *QUIET,
    ]
