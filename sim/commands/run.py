"""`ftrsim run`: one simulation."""

from collections.abc import Sequence
from contextlib import closing
from itertools import count
from pathlib import Path

from ..config.composition import Invocation, compose, launch
from ..config.schema import RunConfig
from ..engine.idle_settings import name_idle_for_paper, name_idle_settings
from ..engine.setup import Stage
from ..engine.simulator import Simulator
from ..engine.warm_up import warm_up_basis
from ..report.findings import run_finding, run_notes
from ..report.page import save_report
from ..report.terminal import progress, say, say_notes, show_figures, show_table
from ..results.file_guard import REPORT, FolderInUse
from ..results.recorder import Recorder, run_files
from ..results.store import CONFIG, ResultFolder, Results, load_results


def _files(config: RunConfig) -> list[str]:
    names = [CONFIG, *run_files(config.output)]
    return [*names, REPORT] if config.output.report else names


def _hold_folder(invocation: Invocation) -> ResultFolder:
    """Runs that start in the same second, and name no folder, each get one of their own."""
    config: RunConfig = invocation.config
    asked, numbers = config.output_dir, count(2)
    while True:
        try:
            return ResultFolder(config.output_dir, _files(config))
        except FolderInUse:
            if not invocation.has_dated_folder:
                raise
            config.output_dir = f"{asked}_{next(numbers)}"


def _simulate(invocation: Invocation, folder: ResultFolder, is_shown: bool) -> None:
    config: RunConfig = invocation.config
    stage = Stage(config)
    idle = name_idle_settings(stage, invocation.keys)
    with progress("hours", len(stage.rows), is_shown) as advance:
        draw = Simulator(stage).world(config.replication)
        replication = draw.replication(config.agents, config.auction.release)
        with closing(Recorder(replication, folder.staging, advance)) as recorder:
            draw.play(replication, recorder)
    folder.write_tables(recorder.tables())
    (folder.staging / CONFIG).write_text(invocation.yaml(), encoding="utf-8")
    about = {
        "command": "run",
        "case": stage.scenario.case.name,
        "timezone": stage.scenario.timezone,
        "reference": config.settlement.reference,
        "funding": config.settlement.funding,
        "seed": config.seed,
        "replication": config.replication,
        "warm_up": warm_up_basis(stage, config.agents),
        "idle_settings": idle,
    }
    folder.commit({**about, **recorder.summary()})


def _execute(invocation: Invocation, is_shown: bool) -> Path:
    config: RunConfig = invocation.config
    if config.paper:
        from ..studies.papers import store_paper_tables

        name_idle_for_paper(invocation.keys)
        store_paper_tables(config.paper, config.output_dir)
    else:
        with _hold_folder(invocation) as folder:
            _simulate(invocation, folder, is_shown)
            if config.output.report:
                save_report(folder.directory)
    return Path(config.output_dir)


def run(overrides: Sequence[str] = ()) -> Results:
    """Simulate with these overrides, such as ["dam=dc", "horizon.hours=744"].

    The results are stored in `output_dir`, and returned.
    """
    return load_results(_execute(compose("run", overrides), is_shown=False))


def _job(invocation: Invocation) -> None:
    directory = _execute(invocation, is_shown=True)
    if invocation.config.paper:
        results = load_results(directory)
        for name, title in results.summary["titles"].items():
            show_table(results[name], title)
        say("\n" + "\n".join(results.summary["notes"]))
    else:
        results = load_results(directory, ["holders", "causes"])
        summary = results.summary
        causes = results["causes"].groupby("cause", as_index=False)["dollars"].sum()
        say(run_finding(summary) + "\n")
        show_figures(
            summary,
            "congestion_rent",
            "auction_revenue",
            "target_payments",
            "paid",
            "funding_ratio",
            "share_to_load",
        )
        if len(results["holders"]):
            show_table(results["holders"][["holder", "paid", "cost", "arr_credits", "profit"]])
        if (causes["dollars"] > 0.5).any():
            show_table(
                causes[causes["dollars"] > 0.5]
                .nlargest(3, "dollars")
                .rename(columns={"cause": "largest causes of shortfall"})
            )
        say_notes(run_notes(summary))
    say(f"\nResults are in {directory}")


def main(arguments: Sequence[str]) -> None:
    launch("run", arguments, _job, _files)
