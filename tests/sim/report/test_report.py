import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from ftrsim.sim import figures, load_results
from running import TWO_CIRCUITS, ftrsim, small_market

SCRIPT = "<script>document.title='ran'</script><img src=x>"
BIDS = f'id,source,sink,mw,price,holder\na,1,2,60,5,"{SCRIPT}"\nb,1,2,60,4,=cmd()\n'
OUTAGE = "events.script=[{kind:outage,branch:2,start:1}]"
BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
COMMANDS = {
    "run": ([], {"funding", "causes", "map", "durations", "auction", "profit"}),
    "montecarlo": (
        ["replications=3", "workers=1", "releases=[0.5,1]"],
        {"release", "funding", "shortfall", "causes", "constraints", "convergence", "profit"},
    ),
    "compare": (
        ["replications=2", "workers=1", "strategies=controls"],
        {"profit", "differences", "distribution", "risk"},
    ),
}


def produce(command):
    assert (
        ftrsim(command, *small_market(TWO_CIRCUITS, BIDS), OUTAGE, *COMMANDS[command][0]).status
        == 0
    )
    assert not Path("out/report.html").exists()
    assert ftrsim("report", "out").status == 0


def test_hostile_names_stay_text_in_the_page_and_the_csv_files():
    produce("run")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert SCRIPT not in page
    assert "&lt;script&gt;document.title" in page
    assert "Rights were 62.50% funded" in page
    assert not any(
        re.search(r"(^|,)=cmd", path.read_text(), re.M) for path in Path("out").glob("*.csv")
    )
    assert load_results("out")["holders"]["holder"].tolist() == [SCRIPT, "=cmd()"]
    assert figures("out")["funding"].data[2].y == (0, 1000, 1000, 1000)


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_each_report_draws_every_figure_offline_without_a_console_error(command):
    produce(command)
    assert set(figures("out")) == COMMANDS[command][1]
    assert Path("out/report.html").stat().st_size < 10e6
    if not BROWSER:
        pytest.skip("no Chromium on the PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync dump-dom enable-logging=stderr user-data-dir=profile"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = subprocess.run(
        [
            BROWSER,
            *(f"--{flag}" for flag in flags.split()),
            Path("out/report.html").resolve().as_uri(),
        ],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "CONSOLE" not in page.stderr  # the page's own policy logs an error for any request
    assert page.stdout.count('class="js-plotly-plot"') == len(COMMANDS[command][1])
    assert "<title>ftrsim" in page.stdout
