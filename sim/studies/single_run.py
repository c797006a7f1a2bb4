"""One simulation, stored with all its tables."""

from contextlib import closing
from itertools import count
from pathlib import Path

from ...markets.realtime.redispatch import STEPS
from ..config.composition import Invocation
from ..config.schema import RunConfig
from ..forecasts.warm_up import committed_warm_up_hours, warm_up_basis
from ..results.file_guard import REPORT, FolderInUse
from ..results.folder import CONFIG, ResultFolder
from ..results.recorder import Recorder, run_files
from ..setup.idle_settings import name_idle_for_paper, name_idle_settings
from ..setup.market_setup import MarketSetup
from ..simulator import Simulator
from ..stages.tables.auction_tables import warn_of_strain
from .hooks import Hooks


def single_run_files(config: RunConfig) -> list[str]:
    names = [
        CONFIG,
        *run_files(config.output, config.dam.commitment != "none", config.realtime != "none"),
    ]
    return [*names, REPORT] if config.output.report else names


def _hold_folder(invocation: Invocation) -> ResultFolder:
    """Runs that start in the same second, and name no folder, each get one of their own."""
    config: RunConfig = invocation.config
    asked = config.output_dir
    numbers = count(2)
    while True:
        try:
            return ResultFolder(config.output_dir, single_run_files(config))
        except FolderInUse:
            if not invocation.has_dated_folder:
                raise
            config.output_dir = f"{asked}_{next(numbers)}"


def _simulate(invocation: Invocation, folder: ResultFolder, hooks: Hooks) -> None:
    config: RunConfig = invocation.config
    setup = MarketSetup(config)
    idle = name_idle_settings(config, setup, invocation.keys)
    hours = len(setup.horizon_rows) + committed_warm_up_hours(setup, config.agents)
    with hooks.progress("hours", hours) as advance:
        world = Simulator(invocation, setup, advance).world(config.replication)
        replication = world.replication(config.agents, config.auction.release)
        with closing(Recorder(replication, config.output, folder.staging, advance)) as recorder:
            replication.run(recorder)

    folder.write_tables(recorder.tables())
    folder.write_config(invocation.yaml())
    about = {
        "command": "run",
        **invocation.provenance(),
        "case": setup.scenario.case.name,
        "timezone": setup.scenario.timezone,
        "reference": config.settlement.reference,
        "funding": config.settlement.funding,
        "seed": config.seed,
        "replication": config.replication,
        "warm_up": warm_up_basis(setup, config.agents),
        "idle_settings": idle,
        "warnings": warn_of_strain(recorder.strain()),
    }
    if setup.has_real_time:
        rules = config.settlement
        about |= {
            "realtime": config.realtime,
            "real_time_intervals": len(setup.horizon_rows)
            * (STEPS[config.realtime] if setup.stores_intervals else 1),
            "balancing": rules.balancing,
            "forfeiture": rules.forfeiture,
        }
    folder.commit({**about, **recorder.summary()})


def store_run(invocation: Invocation, hooks: Hooks) -> Path:
    """Simulate, or compute a paper's tables, and return the folder of the results."""
    config: RunConfig = invocation.config
    if config.paper:
        from .papers import store_paper_tables

        name_idle_for_paper(invocation.keys)
        store_paper_tables(config.paper, config.output_dir)
        return Path(config.output_dir)
    with _hold_folder(invocation) as folder:
        _simulate(invocation, folder, hooks)
        if config.output.report:
            hooks.save_report(folder.directory)
    return folder.directory
