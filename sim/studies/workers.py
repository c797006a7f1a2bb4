"""Runs replications on local processes or on a Dask cluster, through one executor interface.

Each task carries the whole study, with its inputs already read, so workers need no shared disk.
"""

import gc
import hashlib
import multiprocessing
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from ...markets.errors import InputError
from ..printable import keep_warnings_printable

Work = Callable[[int], dict[str, Any]]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ATTEMPTS = 3  # of a replication whose process dies
_CONNECT_SECONDS = 10
_VARIANT = "ftrsim_variant"

_loaded: dict[bytes, Work] = {}
_turn = threading.Lock()  # Ipopt's linear solver must not run on two threads of one process


@contextmanager
def replayed_by(overrides: list[str]) -> Iterator[None]:
    """Have a failure's record keep the overrides that make `ftrsim run` repeat this block."""
    try:
        yield
    except Exception as error:
        setattr(error, _VARIANT, {"replay": overrides})
        raise


def _free_memory(is_first: bool) -> None:
    """A finished replication lies in cycles, which Python would leave for hundreds more. What is
    left after the first, the libraries and the study, is set aside, so later searches are quick."""
    if is_first:
        gc.unfreeze()
    gc.collect()
    if is_first:
        gc.freeze()


def _replicate(packed: bytes, replication: int) -> dict[str, Any]:
    """Run in a worker. `packed` comes from the study's own process, never from a file."""
    with _turn:
        key = hashlib.sha256(packed).digest()
        if is_new := key not in _loaded:
            _loaded.clear()
            _loaded[key] = pickle.loads(packed)
        try:
            return _loaded[key](replication)
        except Exception as error:
            record = {"error": f"{type(error).__name__}: {error}"}
            return record | getattr(error, _VARIANT, {})
        finally:
            if multiprocessing.parent_process():
                _free_memory(is_new)


def _leave_with(parent: int) -> None:
    """Make a worker end when its study is killed. Ctrl-C is for the study, which stops it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_warnings_printable()
    if os.name == "posix":
        # Pyomo makes a process lock. Under any other method that outlives a worker that is stopped.
        multiprocessing.set_start_method("fork", force=True)

    def watch() -> None:
        # On Windows a process keeps its parent's number for good, so getppid() would tell nothing.
        with suppress(psutil.NoSuchProcess):
            study = psutil.Process(parent)
            while study.is_running() and study.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Workers(ExitStack):
    """A study's worker processes. A cluster's are sent the user's strategy files, `modules`."""

    def __init__(self, workers: int | None, scheduler: str | None, modules: Iterable[Path]) -> None:
        super().__init__()
        self._workers = workers
        self._client: Any = None
        if scheduler:
            self._connect(scheduler, modules)
        self._executor = self._new_executor()
        self.callback(self._stop)

    def _connect(self, scheduler: str, modules: Iterable[Path]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("scheduler= needs Dask: install ftrsim's extra `cluster`") from None
        try:
            self._client = self.enter_context(
                Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        for path in modules:
            self._client.upload_file(str(path))

    def _new_executor(self) -> Executor:
        if self._client:
            return self._client.get_executor(pure=False)
        from joblib.externals.loky import ProcessPoolExecutor, cpu_count

        self._workers = self._workers or cpu_count()
        return ProcessPoolExecutor(
            self._workers, initializer=_leave_with, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def _stop(self) -> None:
        if not self._client:
            self._executor.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]

    def _room(self) -> int:
        """Return how many tasks to keep submitted."""
        if self._client:
            return self._workers or 2 * max(1, len(self._client.nthreads()))
        return 2 * (self._workers or 1)

    def run(self, work: Work, replications: Iterable[int]) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield each replication's record as it ends; a failed one's holds its `error`."""
        packed = pickle.dumps(work)
        waiting = iter(replications)
        running: dict[Future, tuple[int, int]] = {}  # each task's replication and attempt
        again: list[tuple[int, int]] = []
        while True:
            # After a crash the suspects run one at a time, so that only the culprit fails.
            has_suspects = again or any(attempt > 1 for _, attempt in running.values())
            room = 1 if has_suspects else self._room()
            while len(running) < room:
                if again:
                    replication, attempt = again.pop()
                elif (first_try := next(waiting, None)) is not None:
                    replication, attempt = first_try, 1
                else:
                    break
                running[self._submit(packed, replication)] = replication, attempt
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                replication, attempt = running.pop(future)
                try:
                    record = future.result()
                except Exception as error:
                    if isinstance(error, BrokenExecutor) and attempt < _ATTEMPTS:
                        again.append((replication, attempt + 1))
                        continue
                    reason = str(error).partition("\n")[0] or "the worker was lost"
                    record = {"error": f"{type(error).__name__}: {reason}"}
                yield replication, record

    def _submit(self, packed: bytes, replication: int) -> Future:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                return self._executor.submit(_replicate, packed, replication)
            except BrokenExecutor:
                self._executor = self._new_executor()
                return self._executor.submit(_replicate, packed, replication)
