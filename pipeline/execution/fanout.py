"""Run tasks on threads, processes or Dask, all through joblib. Workers never touch the disk."""

import logging
import os
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from tagwave.core.support.errors import InputError
from tagwave.core.support.messages import log
from tagwave.pipeline.execution.children import exit_with, shielded
from tagwave.pipeline.settings.schema import Config
from tagwave.pipeline.stages.tasks import Task
from tagwave.pipeline.store.chunks import Chunk

# A dead worker breaks the whole pool. A new one is started this often without progress.
MAX_RESTARTS = 3
CONNECT_SECONDS = 10
# cvxpy problems are built once and reused, so only one thread of a process may solve them.
_INTERPRETED = threading.Lock()


def count_workers(config: Config) -> int:
    if config.debug:
        return 1
    return config.n_jobs if config.n_jobs and config.n_jobs > 0 else int(joblib.cpu_count())


@cache
def compile_kernels() -> None:
    """Load or compile the kernels. The parent goes first, so its workers do not all compile."""
    from numba.core import event

    from tagwave.core.designs import design

    class Announcer(event.Listener):
        said = False

        def on_start(self, event: Any) -> None:
            if not self.said:
                self.said = True
                log.info("Compiling the solver for this machine. That takes about 20 s, once.")

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        design(np.ones((1, 2)), np.ones((1, 2)), snr_db=0, sinr_target_db=0)


def _work(index: int, task: Task) -> tuple[int, Chunk | str]:
    """The task's chunk, or the reason why it has none."""
    from tagwave.pipeline.stages.chain import run_stages

    try:
        compile_kernels()  # Or the first draw of each worker would be charged for loading them.
        if task.compiled:
            return index, run_stages(task)
        with _INTERPRETED, threadpool_limits(1):
            return index, run_stages(task)
    except Exception as error:
        if task.point.config.debug:
            raise
        return index, f"{type(error).__name__}: {error}"


class Workers:
    """The back end of one run. A Dask cluster is started by `prepare` and kept until `close`."""

    def __init__(self, config: Config) -> None:
        self.count = count_workers(config)
        self._name = "threads" if config.debug else config.parallel.name
        self._address = config.parallel.address
        self._stack = ExitStack()
        self._client: Any = None

    def close(self) -> None:
        self._stack.close()

    def prepare(self) -> None:
        """Do what is slow only once, before the clock of the progress bar starts."""
        compile_kernels()
        if self._name == "dask" and self._client is None:
            self._client = self._stack.enter_context(self._connect())

    def run(self, tasks: Sequence[Task]) -> Generator[tuple[Task, Chunk | str]]:
        """Each task with its chunk or the reason for its failure, as they finish."""
        compiled = all(task.compiled for task in tasks)
        processes = self._name == "processes" or (self._name == "auto" and not compiled)
        pending, deaths = dict(enumerate(tasks)), 0
        while pending:
            # After a death the first point runs alone, so that no other is blamed for it.
            first = next(iter(pending.values())).point.name
            batch = {i: t for i, t in pending.items() if not deaths or t.point.name == first}
            if deaths > MAX_RESTARTS:
                deaths = 0
                for index in batch:
                    yield pending.pop(index), "its workers kept dying, perhaps for lack of memory"
                continue
            try:
                with closing(self._results(batch, processes)) as results:
                    for index, result in results:
                        deaths = 0
                        yield pending.pop(index), result
            except self._worker_deaths():
                deaths += 1
                log.warning("a worker died. Its draws will be computed again.")

    def _results(
        self, tasks: dict[int, Task], processes: bool
    ) -> Generator[tuple[int, Chunk | str]]:
        calls = (joblib.delayed(_work)(index, _narrowed(task)) for index, task in tasks.items())
        with self._backend(processes) as n_jobs:
            parallel = joblib.Parallel(
                n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )
            with shielded() if processes else nullcontext():
                results = parallel(calls)
            yield from results

    def _worker_deaths(self) -> tuple[type[Exception], ...]:
        if self._client is None:
            return (BrokenExecutor,)
        from distributed import KilledWorker

        return (KilledWorker,)

    @contextmanager
    def _backend(self, processes: bool) -> Iterator[int]:
        """Every worker is held to one thread of BLAS, so that the cores are not oversubscribed."""
        if self._name == "dask":
            with joblib.parallel_config("dask", wait_for_workers_timeout=600):
                yield -1
        elif not processes:
            with joblib.parallel_config("threading"), threadpool_limits(1):
                yield self.count
        else:
            start = {"initializer": exit_with, "initargs": (os.getpid(),)}
            with joblib.parallel_config("loky", inner_max_num_threads=1, **start):
                yield self.count

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "parallel=dask needs Dask. Install tagwave with its extra, as in "
                "pip install '.[dask]'."
            ) from error
        if self._address is None:
            local = {
                "host": "127.0.0.1",
                "dashboard_address": "127.0.0.1:0",
                "scheduler_kwargs": {"dashboard": False},
                "silence_logs": logging.CRITICAL,
            }
            with shielded():
                return Client(n_workers=self.count, threads_per_worker=1, **local)
        try:
            return Client(self._address, timeout=CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at parallel.address={self._address}. Start one "
                "there, or leave the address out for a local cluster."
            ) from error


def _narrowed(task: Task) -> Task:
    return replace(task, point=replace(task.point, source=task.point.source.part(task.draws)))
