"""What real time adds to a committed year."""

from clearing import YEAR
from commitment import committed_run, compile_solver
from harness import Timing, measure, require, show

# The quickest committed year, with the default's surprises for real time to meet.
SURPRISES = "events=default"
TARGETS = {"hourly": 1.25, "five_minute": 2}


def year_with(realtime: str, hours: int = YEAR) -> Timing:
    return measure(committed_run, SURPRISES, f"realtime={realtime}", f"horizon.hours={hours}")


def real_time_year() -> None:
    """A committed year, lossless and without reserve or storage, with real time and without"""
    compile_solver()
    year_with("hourly", 24)  # compiles its dispatch
    alone = year_with("none")
    show("the day-ahead market alone", Timing(alone.seconds, peak_mb=alone.peak_mb))
    for realtime, target in TARGETS.items():
        both = year_with(realtime)
        show(f"realtime={realtime}", Timing(both.seconds, peak_mb=both.peak_mb))
        require(f"times as long with {realtime}", both.seconds / alone.seconds, at_most=target)
    tenth = year_with("five_minute", YEAR // 10)
    require("times the memory for ten times the days", both.peak_mb / tenth.peak_mb, at_most=1.2)
