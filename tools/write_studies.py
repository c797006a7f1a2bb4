"""Runs the manual's studies in full, and writes their figures into their pages.

A page's study is its files and commands above the figures. Results stay in outputs/studies, so a
study that is stopped resumes, and studies of the same worlds share a cache.
"""

import hashlib
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pandas as pd
from ftrsim.sim import Results, load_results
from ftrsim.sim.report.number_formats import period
from ftrsim.sim.report.study_findings import adequacy_findings, comparison_findings
from ftrsim.sim.version import VERSION

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "outputs" / "studies"
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.M | re.S)
START = "<!-- `make studies` writes from here. -->\n"
_END = re.compile(r"<!-- To here\.(.*?)-->\n")


def _table(columns: Mapping[str, Iterable[str]]) -> str:
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(columns) - 1), *lines[1:]])


def _thousands(dollars: float) -> str:
    return f"{dollars / 1000:z,.0f}".replace("-", "−")


def _give_or_take(means: Iterable[float], highs: Iterable[float]) -> list[str]:
    return [
        "" if pd.isna(mean) else f"{_thousands(mean)} ± {_thousands(high - mean)}"
        for mean, high in zip(means, highs, strict=True)
    ]


def _funded(table: pd.DataFrame, results: Results) -> list[str]:
    count = results.summary["replications"]
    return [f"{round(share * count)} of {count}" for share in table["fully_funded"]]


def _quoted(findings: list[str]) -> str:
    return "\n>\n".join(f"> {finding}" for finding in findings)


def _adequacy(folder: Path) -> list[str]:
    found = load_results(folder)
    curve, causes = found["release_curve"], found["causes"].head(4)
    means = {"Deficit": "deficit", "Shortfall": "shortfall", "Auction revenue": "auction_revenue"}
    releases = {"Release": curve["release"].map("{:.0%}".format), "Funded": _funded(curve, found)}
    releases |= {
        heading: _give_or_take(curve[name], curve[f"{name}_ci_high"])
        for heading, name in means.items()
    }
    charges = _give_or_take(causes["mean"], causes["ci_high"])
    return [
        _quoted(adequacy_findings(found)),
        _table(releases),
        _table({"Largest causes at full release": causes["cause"], "Shortfall": charges}),
    ]


def _designs(folder: Path) -> list[str]:
    pro_rata, derate = (load_results(folder / job) for job in "01")
    designs = pro_rata["designs"]
    columns = {
        "Design": designs["design"],
        "Funded, `pro_rata`": _funded(designs, pro_rata),
        "Funded, `derate`": _funded(derate["designs"], derate),
        "Deficit, `pro_rata`": map(_thousands, designs["deficit"]),
        "Deficit, `derate`": map(_thousands, derate["designs"]["deficit"]),
        "Bid value": map(_thousands, designs["bid_value"]),
        "Revenue": map(_thousands, designs["auction_revenue"]),
    }
    return ["Under `pro_rata`:", _quoted(adequacy_findings(pro_rata)[:2]), _table(columns)]


def _contest(*pairs: tuple[str, str]) -> Callable[[Path], list[str]]:
    def figures(folder: Path) -> list[str]:
        found = load_results(folder)
        alone = found["strategies"]
        together = found["head_to_head"].set_index("strategy").loc[alone["strategy"]]
        over = alone.where(alone["strategy"] != found.summary["baseline"])
        columns = {
            "Strategy": alone["strategy"].map("`{}`".format),
            "Profit": _give_or_take(alone["mean_profit"], alone["ci_high"]),
            "Over the control": _give_or_take(over["difference"], over["difference_ci_high"]),
            "Bids filled": alone["fill_rate"].map("{:.0%}".format),
            "Profit head to head": _give_or_take(together["mean_profit"], together["ci_high"]),
        }
        leads = found["differences"].set_index(["mode", "strategy", "less"]).sort_index()
        leads = leads.loc[[("alone", *pair) for pair in pairs]]
        differences = {
            "World by world": [f"`{one}` less `{other}`" for one, other in pairs],
            "Profit": _give_or_take(leads["difference"], leads["ci_high"]),
        }
        return [_quoted(comparison_findings(found)), _table(columns), _table(differences)]

    return figures


def _sweep(
    figures: Mapping[str, str], more: Mapping[str, tuple[str, str]]
) -> Callable[[Path], list[str]]:
    """Both are by heading. `more` are rows of the jobs' tables `profits` or `causes`."""

    def table(folder: Path) -> list[str]:
        sweep = load_results(folder)
        jobs = [load_results(folder / name) for name in sweep.summary["results"]]
        rows = sweep["differences"].set_index(["result", "figure"]).sort_index()
        names = sweep["figures"][sweep.summary["axes"][0]]
        columns = {"Figure": [*figures, *more, "Worlds underfunded"]}
        for number, (name, job) in enumerate(zip(names, jobs, strict=True)):
            own = rows.loc[str(number)].loc[list(figures.values())]
            others = [
                job[kind]["mean"][job[kind].iloc[:, 0] == row].sum() for kind, row in more.values()
            ]
            short = (job["replications"]["funding_ratio"] < 1).sum()
            columns[f"`{name}`"] = [*map(_thousands, [*own["value"], *others]), str(short)]
            if number:
                changes = _give_or_take(own["difference"], own["difference_ci_high"])
                columns[f"`{name}` less `{names[0]}`"] = changes + [""] * (len(more) + 1)
        summary = jobs[0].summary
        return [f"In {summary['replications']} worlds of {period(summary)}:", _table(columns)]

    return table


_SHORT = {"Shortfall": "shortfall", "Underfunding loss": "unpaid"}
STUDIES = {
    "adequacy": _adequacy,
    "designer": _designs,
    "strategies": _contest(
        ("focus_speculator", "spread_speculator"), ("constraint_hedger", "load_hedger")
    ),
    "trader": _contest(("careful", "bold")),
    "ac-auctions": _sweep(
        {
            "Auction revenue": "auction_revenue",
            "Congestion rent": "congestion_rent",
            "Target payments": "target_payments",
            **_SHORT,
        },
        {"Shortfall from the auction's model": ("causes", "auction model")},
    ),
    "tcsc": _sweep(
        {"Production cost": "production_cost", **_SHORT},
        {
            "Shortfall from the TCSC": ("causes", "TCSC on branch C6"),
            "The holder's payout": ("profits", "owner"),
        },
    ),
}


def page_of(study: str) -> Path:
    return ROOT / "docs" / f"{study}.md"


def _blocks(study: str) -> list[tuple[str, str, str]]:
    return BLOCK.findall(page_of(study).read_text(encoding="utf-8").partition(START)[0])


def stamp(study: str) -> str:
    """Name what a page's figures must come from: this version, and the page's own settings."""
    digest = hashlib.sha256(repr(_blocks(study)).encode()).hexdigest()[:8]
    return f"{VERSION} {digest}"


def written_stamp(study: str) -> str:
    found = _END.search(page_of(study).read_text(encoding="utf-8"))
    return found[1].strip() if found else ""


def _run(study: str) -> Path:
    """Return the last command's results."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    command: list[str] = []
    for kind, title, body in _blocks(study):
        if title:
            (FOLDER / title).write_text(body, encoding="utf-8")
        for line in body.splitlines() if kind == "sh" else ():
            command = [str(Path(sys.executable).with_name("ftrsim")), *shlex.split(line)[1:]]
            if status := subprocess.run(command, cwd=FOLDER).returncode:
                raise SystemExit(status)
    return FOLDER / command[command.index("--out") + 1]


def write(study: str) -> None:
    parts = STUDIES[study](_run(study))
    parts.append(
        f"Tables are means in thousands of dollars, and ± is a 95% interval. From ftrsim {VERSION}."
    )
    head, _, rest = page_of(study).read_text(encoding="utf-8").partition(START)
    figures = "".join(f"\n{part}\n" for part in parts)
    text = f"{head}{START}{figures}\n<!-- To here. {stamp(study)} -->\n{_END.split(rest)[-1]}"
    page_of(study).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in STUDIES]:
        raise SystemExit(f"there is no study {unknown[0]}; there are {', '.join(STUDIES)}")
    for name in sys.argv[1:] or STUDIES:
        write(name)
