import html
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from ftrsim.sim import figures, load_results
from ftrsim.sim.report.layout import term
from ftrsim.sim.report.page import _page
from running import TWO_CIRCUITS, ftrsim, small_market, write

SCRIPT = "<script>document.title='ran'</script><img src=x>"
BIDS = f'id,source,sink,mw,price,holder\na,1,2,60,5,"{SCRIPT}"\nb,1,2,60,4,=cmd()\n'
OUTAGE = "events.script=[{kind:outage,branch:2,start:1}]"
BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
CHARTS = {
    "run": "funding causes map durations auction profit",
    "montecarlo replications=3 workers=1 releases=[0.5,1]": "release funding shortfall causes constraints convergence profit",
    "compare replications=2 workers=1 strategies=controls": "profit differences distribution risk",
    "run -m auction.release=0.5,1": "unpaid auction_revenue target_payments shortfall net_funding_ratio share_to_load funding_ratio",
    "dam case.m --ftrs bids.csv": "map prices",
    "auction case.m bids.csv": "prices costs constraints",
    "portfolio case.m spec.csv": "flows",
    "settle bids.csv prices.csv": "months paths",
    "commit pglib-uc:rts_gmlc/2020-02-09 --kicks 0 --gap 1": "mw on",
    "diff 0 other": "unpaid auction_revenue target_payments shortfall net_funding_ratio share_to_load funding_ratio",
}
# A frame's console is the page's. The policy inside each report logs an error for any request.
FRAMES = """<body><script>
onload = () => document.body.append([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument;
  const overflow = page.documentElement.scrollWidth > frame.clientWidth;
  const requests = frame.contentWindow.performance.getEntriesByType("resource").length;
  return `seen ${page.querySelectorAll(".js-plotly-plot").length} ${overflow} ${requests} ${page.title.slice(0, 6)};`;
}).join(""));
</script>"""


def produce(command, out="out", *more):
    market = small_market(TWO_CIRCUITS, BIDS)
    write("spec.csv", "branch,mw\n1,10\n")
    header = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
    write("prices.csv", header + "07/15/2025,17:00,1,20,N\n07/15/2025,17:00,2,50,N\n")
    words = command.split()
    if words[0] in ("run", "montecarlo", "compare"):
        words += [*market, OUTAGE, "output.report=true"]
    outcome = ftrsim(*words, *more, "--out", out)
    assert outcome.status == 0, outcome.err
    return Path(out, "report.html")


def tables(folder):
    """By title, and those of the folds under the fold's title."""
    found = {}
    for section in _page(folder).sections:
        found |= {table.title: table.rows for table in section.tables}
        found |= {fold.title: [table.rows for table in fold.tables] for fold in section.folds}
    return found


@pytest.mark.slow
def test_hostile_names_stay_text_in_the_page_and_the_csv_files():
    page = produce("run").read_text(encoding="utf-8")
    assert SCRIPT not in page
    assert "&lt;script&gt;document.title" in page
    assert "holders lost $3,000, and received 62.50%" in page
    assert not any(
        re.search(r"(^|,)=cmd", path.read_text(), re.M) for path in Path("out").glob("*.csv")
    )
    assert load_results("out")["holders"]["holder"].tolist() == [SCRIPT, "=cmd()"]
    assert figures("out")["funding"].data[2].y == (0, 1000, 1000, 1000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("funding", "bearers"),
    [("pro_rata", f"{SCRIPT} $1,200; =cmd() $800"), ("full", "load, as uplift $2,000")],
)
def test_a_short_month_is_traced_to_its_outage_and_to_those_who_bore_it(funding, bearers):
    """100 MW are sold. Each hour on one circuit is $1,000 short, and nothing is ever left over."""
    outages = "events.script=[{kind:outage,branch:1,start:2,hours:1},{kind:outage,branch:2,start:30,hours:2}]"
    dates = ["horizon.start=2020-06-30", "horizon.hours=48"]
    produce("run", "out", outages, *dates, f"settlement.funding={funding}")
    found = tables("out")
    months = found["By month"].set_index("month")
    assert months.loc["July 2020"].tolist() == pytest.approx([46_000, 48_000, 2000, 2, 0, 2000])
    title = (
        "July 2020: $2,000 short before the true-up, most of all from: forced outage of branch 2"
    )
    causes, constraints, hours, _ = found[title]
    assert causes["in_force"].tolist() == ["2020-07-01 06:00 to 2020-07-01 08:00"]
    assert constraints[["constraint", "borne_by"]].to_numpy().tolist() == [["1", bearers]]
    assert sorted(hours["hour beginning"]) == ["2020-07-01 06:00", "2020-07-01 07:00"]
    (rights,) = found["=cmd(): gained $30,720"]
    assert rights[["net_mw", "cost", "target_payment"]].iloc[0].tolist() == pytest.approx(
        [40, 7680, 38_400]
    )


@pytest.mark.slow
def test_a_months_surplus_repays_its_short_hour():
    produce(
        "run",
        "out",
        "auction.release=0.6",
        "events.script=[{kind:outage,branch:1,start:2,hours:1}]",
    )
    month = tables("out")["By month"].iloc[0]
    assert month[["shortfall", "made_good", "still_short"]].tolist() == pytest.approx([200, 200, 0])


@pytest.mark.slow
def test_the_commands_that_a_report_gives_repeat_its_run():
    page = produce("run", "out", "seed=5", "events.noise.load=0.3").read_text(encoding="utf-8")
    shutil.copy("out/config.yaml", ".")
    commands = [html.unescape(text) for text in re.findall("<pre>(ftrsim .*?)</pre>", page)]
    assert len(commands) == 2
    for command in commands:
        assert ftrsim(*shlex.split(command)[1:]).status == 0
        assert load_results("again")["hours"].equals(load_results("out")["hours"])


@pytest.mark.slow
def test_a_report_can_be_left_out_made_later_and_narrowed_to_one_holder():
    for command in ("run", "settle bids.csv prices.csv"):
        assert not produce(command, "out", "--no-report").exists()
        assert ftrsim("report", "out", "--holder", "=cmd()").status == 0
        assert "<h2>The rights of =cmd()</h2>" in Path("out/report.html").read_text(
            encoding="utf-8"
        )


@pytest.mark.slow
def test_each_kind_of_report_explains_its_terms_and_draws_offline_within_a_narrow_screen():
    produce("run", "other", "auction.release=0.5")
    frames, expected = [], []
    for number, (command, charts) in enumerate(CHARTS.items()):
        report = produce(command, str(number))
        assert set(figures(str(number))) == set(charts.split())
        assert report.stat().st_size < 10e6
        for section in _page(str(number)).sections:
            for table in [
                *section.tables,
                *(each for fold in section.folds for each in fold.tables),
            ]:
                numbers = table.rows.select_dtypes("number") if table.has_terms_as_headings else ()
                assert [name for name in numbers if not term(name).meaning] == []
        for width in (360, 1200) if command == "run" else (360,):
            frames.append(f'<iframe src="{report.as_posix()}" width="{width}"></iframe>')
            expected.append(f"{len(charts.split())} false 0 ftrsim")
    if not BROWSER:
        pytest.skip("no Chromium on the PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync dump-dom enable-logging=stderr user-data-dir=profile allow-file-access-from-files"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    frames_page = Path(write("frames.html", FRAMES + "".join(frames)))
    page = subprocess.run(
        [BROWSER, *(f"--{flag}" for flag in flags.split()), frames_page.resolve().as_uri()],
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert "CONSOLE" not in page.stderr
    assert re.findall(r"seen (\d.*?);", page.stdout) == expected
