"""`ftrsim run`: one simulation."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from ..config import RunConfig
from ..configure import Invocation, compose, launch
from ..record import Recorder
from ..simulate import Simulator
from ..stage import Stage
from ..store import CONFIG, ResultFolder, Results, load_results
from ..terminal import progress, say, show_figures, show_table
from ..wording import run_finding
from .report import write_report

_WARNINGS = {
    "unserved_mwh": "MWh of load went unserved",
    "surplus_mwh": "MWh of output had nowhere to go",
    "overload_mwh": "MWh flowed over limits",
    "fallback_hours": "AC hours were cleared as DC with losses",
    "defaults": "participants defaulted",
}


def _simulate(invocation: Invocation, is_shown: bool) -> None:
    config: RunConfig = invocation.config
    stage = Stage(config)
    with (
        ResultFolder(config.output_dir) as folder,
        progress("hours", len(stage.rows), is_shown) as advance,
    ):
        draw = Simulator(stage).world(config.replication)
        replication = draw.replication(config.agents, config.auction.release)
        with closing(Recorder(replication, folder.staging, advance)) as recorder:
            draw.play(replication, recorder)
        for name, table in recorder.tables().items():
            folder.write_csv(name, table)
        (folder.staging / CONFIG).write_text(invocation.yaml(), encoding="utf-8")
        about: dict[str, object] = {
            "command": "run",
            "case": stage.scenario.case.name,
            "timezone": stage.scenario.timezone,
        }
        about.update(reference=config.settlement.reference, funding=config.settlement.funding)
        about.update(seed=config.seed, replication=config.replication)
        folder.commit({**about, **recorder.summary()})


def _execute(invocation: Invocation, is_shown: bool) -> Path:
    config: RunConfig = invocation.config
    if config.paper:
        from ..papers import paper_tables

        paper_tables(config.paper).save(config.output_dir)
    else:
        _simulate(invocation, is_shown)
        if config.output.report:
            write_report(config.output_dir)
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
        for key, text in _WARNINGS.items():
            if summary[key] >= 0.5:
                say(f"Note: {summary[key]:,.0f} {text}.")
    say(f"\nResults are in {directory}")


def main(arguments: Sequence[str]) -> None:
    launch("run", arguments, _job)
