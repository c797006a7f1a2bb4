"""One simulation, stored with all its tables."""

from contextlib import closing
from itertools import count
from pathlib import Path

from ..config.composition import Invocation
from ..config.schema import RunConfig
from ..forecasts.warm_up import warm_up_basis, warm_up_days
from ..results.file_guard import REPORT, FolderInUse
from ..results.folder import CONFIG, ResultFolder
from ..results.recorder import Recorder
from ..results.totals import warn_of_strain
from ..setup.idle_settings import name_idle_for_paper
from ..setup.market_setup import MarketSetup
from ..simulator import Simulator
from ..stages.sequence import name_idle_settings, table_files
from .hooks import Hooks

_WORST_CASE_BUSES = 500  # beyond this, its auctions can take longer than the run


def single_run_files(config: RunConfig) -> list[str]:
    names = [CONFIG, *table_files(config)]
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
    wanted = [Path(name).stem for name in table_files(config)]
    is_small = len(setup.network.buses) <= _WORST_CASE_BUSES
    if is_small if config.output.worst_case is None else config.output.worst_case:
        wanted.append("worst_case_shortfall")
    # A warm-up with commitment takes long enough to count in the progress.
    earlier = 24 * config.is_committed * warm_up_days(setup, config.agents)
    label = f"hours, the first {earlier:,} of warm-up" if earlier else "hours"
    with hooks.progress(label, earlier + len(setup.horizon_rows)) as advance:
        world = Simulator(invocation, setup, advance).world(config.replication)
        replication = world.replication(config.agents)
        with closing(Recorder(wanted, folder.staging, advance)) as recorder:
            replication.run(recorder)

    folder.write_tables(recorder.tables())
    folder.write_config(invocation.yaml())
    about = {
        "command": "run",
        **invocation.provenance(),
        "case": setup.scenario.case.name,
        "start": str(setup.timeline.dates[0]),
        "end": str(setup.timeline.dates[-1]),
        "timezone": setup.scenario.timezone,
        **recorder.settings(),
        "seed": config.seed,
        "replication": config.replication,
        "warm_up": warm_up_basis(setup, config.agents),
        **setup.assumptions(),
        "idle_settings": idle,
        "warnings": warn_of_strain(replication.iso.auctioneer.strain()),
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
