import gc
import os
import signal
import sys

import pytest
import shortcuts
from hypothesis import HealthCheck, settings

# Tests run side by side, so each keeps to one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# With all the libraries loaded, collecting as often as usual takes a tenth of the time.
gc.set_threshold(50_000, 20, 100)

# A job that a shell starts in the background ignores Ctrl-C, and so would its children.
signal.signal(signal.SIGINT, signal.default_int_handler)

shortcuts.remember_shipped_configs()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(autouse=True)
def _without_worker_processes(request, monkeypatch):
    if not request.node.get_closest_marker("workers"):
        stand_in = "ftrsim.sim.studies.workers.Workers._new_executor"
        monkeypatch.setattr(stand_in, lambda _: shortcuts.InThisProcess())
