"""Users' series and schedules, on two circuits: 100 MW at $10, and the rest at $30."""

from datetime import datetime
from pathlib import Path
from zoneinfo import available_timezones

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios import ReadOptions, load_case
from ftrsim.scenarios.inputs.series import read_load
from ftrsim.sim import run
from hypothesis import example, given
from hypothesis import strategies as st
from packing import workbook
from running import QUIET, TWO_CIRCUITS, write

HOURS = "time,2\n2025-07-01 23:00,150\n2025-07-02 00:00,150\n"
LINK = "mpc.dcline = [1 2 1 0 0 0 0 1 1 -40 40 0 0 0 0 0 0];\n"


def cost(*overrides, case=TWO_CIRCUITS, **tables):
    files = [f"scenario.{name}={write(f'{name}.csv', text)}" for name, text in tables.items()]
    plain = ["dam=dc", "events=scripted", "agents=none", "calendar=none", "output_dir=out", *QUIET]
    found = run([f"scenario.case={write('case.m', case)}", *plain, *files, *overrides])
    return found.summary["production_cost"]


def load(text, zone="America/Chicago"):
    case = load_case(write("case.m", TWO_CIRCUITS))
    times, profile = read_load(write("load.csv", text), case, zone, ReadOptions())
    return times, profile.at(slice(None))[:, 1].tolist()


@pytest.mark.parametrize(
    ("head", "first", "second"),
    [
        ("snapshot", "2025-07-01 23:00", "2025-07-02 00:00"),
        ("", "2025-07-01 23:00", "2025-07-02"),
        ("Hour Ending", "2025-07-01 24:00", "2025-07-02 01:00"),
        ("datetime_beginning_utc", "2025-07-02 04:00", "2025-07-02 05:00"),
        ("Date,Hour Ending", "2025-07-01,24", "2025-07-02,1"),
        ("Date,Time", "2025-07-01,11:00 PM", "2025-07-02,12:00 AM"),
        ("time", "45839.958333333", "45840"),
    ],
)
def test_each_way_to_write_the_time_gives_the_same_hours(head, first, second):
    times, mw = load(f"{head},2,remark\n{first},80%,hot\n{second},-5,\n")
    assert (
        times.tolist() == pd.date_range("2025-07-02 04:00", periods=2, freq="h", tz="UTC").tolist()
    )
    assert mw == [120, -5]


@pytest.mark.slow
@given(
    st.sampled_from(
        sorted(
            available_timezones() - {"Australia/Lord_Howe", "Australia/LHI", "localtime", "Factory"}
        )
    )
)
@example("Asia/Kathmandu")
@example("America/St_Johns")
@example("America/Santiago")
@example("Pacific/Chatham")
def test_a_year_on_any_clock_is_read_hour_by_hour(zone):
    local = pd.date_range("2025-03-01", "2025-11-10", freq="h", tz=zone)
    rows = "".join(f"{time},{k}\n" for k, time in enumerate(local.tz_localize(None)))
    times, mw = load("time,2\n" + rows, zone)
    assert (times == local).all()
    assert mw == list(range(len(local)))


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Australia/Adelaide"])
def test_a_run_on_the_half_hour_applies_its_outage_in_the_right_hour(zone):
    outage = "element,id,start,end\nbranch,1,2025-07-02 00:00,2025-07-02 01:00\n"
    hours = HOURS.replace("23:00,150", "23:00,40")
    assert cost(f"scenario.timezone={zone}", load=hours, outages=outage) == pytest.approx(
        400 + 3500
    )


@pytest.mark.parametrize(
    "times", [(datetime(2025, 7, 1, 23), datetime(2025, 7, 2)), (45839 + 23 / 24, 45840)]
)
def test_an_outage_that_ends_at_midnight_in_a_workbook_ends_then(times):
    workbook("outages.xlsx", rows=[["element", "id", "start", "end"], ["branch", 1, *times]])
    assert cost("scenario.outages=outages.xlsx", load=HOURS) == pytest.approx(3500 + 2500)


@pytest.mark.parametrize(
    ("element", "rating", "cheap_mw"),
    [("branch,1", "70%", 110), ("link,dc1", "0.25", 110), ("generator,1", "10 %", 50)],
)
def test_any_element_may_be_derated(element, rating, cheap_mw):
    outages = f"element,id,start,end,rating\n{element},2025-07-01,2025-07-02,{rating}\n"
    expected = 2 * (10 * cheap_mw + 30 * (150 - cheap_mw))
    assert cost(case=TWO_CIRCUITS + LINK, load=HOURS, outages=outages) == pytest.approx(expected)


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize(("limits", "mw"), [("[500 60]", 30), ("[500 60]", 0), ("[20 0]", 70)])
def test_availability_beyond_a_units_limits_is_what_it_gives_and_is_paid_for(limits, mw, model):
    case = TWO_CIRCUITS + f"mpc.gen(1, 9:10) = {limits};\n"
    found = cost(f"dam={model}", case=case, availability=f"time,1\n2025-07-01 00:00,{mw}\n")
    assert found == pytest.approx(10 * mw + 30 * (150 - mw), abs=0.01)


def test_rows_outside_the_horizon_are_counted(caplog):
    outages = (
        "element,id,start,end\nbranch,1,2024-07-01,2024-07-02\nbranch,2,2026-07-01,2026-07-02\n"
    )
    assert cost(load=HOURS, outages=outages) == pytest.approx(5000)
    assert "2 of 2" in caplog.text
    assert "outside" in caplog.text


def test_a_branch_named_twice_in_an_interface_is_refused():
    with pytest.raises(InputError, match="row 3, column branch"):
        cost(load=HOURS, interfaces="interface,branch,max_mw\neast,1,80\neast,1,80\n")


def test_files_may_share_a_series_by_hours_but_not_overlap():
    Path("parts").mkdir()
    write("parts/a.csv", "time,2\n2025-07-01 23:00,150\n")
    write("parts/b.csv", "timestamp,bus,mw\n2025-07-02 00:00,2,40\n")
    assert cost("scenario.load=parts") == pytest.approx(2500 + 400)
    write("parts/c.csv", "time,bus,mw\n2025-07-01 23:00,2,9\n")
    with pytest.raises(InputError, match="two values for 2"):
        cost("scenario.load=parts")


@pytest.mark.parametrize(
    "rows",
    [
        "time,2\n2025-11-02 02:00,3\n2025-11-02 01:00,2\n2025-11-02 01:00,1\n",
        "time,Time Zone,2\n2025-11-02 01:00,CST,2\n2025-11-02 01:00,CDT,1\n2025-11-02 08:00,UTC,3\n",
        "Hour Ending,2\n2025-11-02 02:00,1\n2025-11-02 02:00 DST,2\n2025-11-02 03:00,3\n",
    ],
)
def test_autumns_two_hours_keep_their_order(rows):
    assert load(rows)[1] == [1, 2, 3]


def test_a_column_of_another_time_zone_is_refused():
    with pytest.raises(InputError, match="'EDT' is neither UTC nor"):
        load("time,Time Zone,2\n2025-07-02 01:00,EDT,2\n")


def test_an_outage_covers_each_hour_that_it_touches(caplog):
    outages = "element,id,start,end\nbranch,1,2025-07-01 23:32,2025-07-01 23:59\n"
    assert cost(load=HOURS, outages=outages) == pytest.approx(3500 + 2500)
    assert "within an hour" in caplog.text
