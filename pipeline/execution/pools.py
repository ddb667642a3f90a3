"""Where tasks run on this machine: in the calling thread, on threads or on processes."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from multiprocessing.pool import ThreadPool
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from tagwave.pipeline.execution.children import exit_with, shielded
from tagwave.pipeline.execution.worker import describe, work
from tagwave.pipeline.stages.tasks import Task
from tagwave.pipeline.store.chunks import Chunk

# A task's chunk, the reason why it has none, or None if a worker's death took it.
Answer = Chunk | str | None
Reply = Callable[[Answer], None]

# One task runs and one waits, so that a worker never idles while the parent stores a chunk.
TASKS_PER_WORKER = 2
ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
# Starting a process takes seconds, so idle ones wait this long for a notebook's next run.
IDLE_SECONDS = 300


class WorkersGoneError(RuntimeError):
    """No task can be run any more."""


class Pool:
    """Runs each task at once, in the calling thread. Every pool holds BLAS to one thread."""

    def __init__(self) -> None:
        self._limits = threadpool_limits(1)

    def capacity(self) -> int:
        """How many tasks it should hold at a time. Raises WorkersGoneError if none, for good."""
        return 1

    def submit(self, task: Task, reply: Reply) -> None:
        reply(work(task))

    def restart(self) -> None:
        """Get ready for new tasks after a worker's death."""

    def close(self, busy: bool) -> None:
        """End the pool's part in this run. `busy` says that some tasks are still in it."""
        self._limits.restore_original_limits()


class Threads(Pool):
    def __init__(self, count: int) -> None:
        super().__init__()
        # Unlike an executor's, its threads do not hold up the end of a run that was stopped.
        self._count, self._pool = count, ThreadPool(count)

    def capacity(self) -> int:
        return TASKS_PER_WORKER * self._count

    def submit(self, task: Task, reply: Reply) -> None:
        def answer() -> None:
            try:
                reply(work(task))
            except BaseException as error:  # A user's method may call sys.exit.
                reply(describe(error))

        self._pool.apply_async(answer)

    def close(self, busy: bool) -> None:
        self._pool.terminate()
        super().close(busy)


_idle_executors: dict[int, Any] = {}


@contextmanager
def _without_stale_task_errors() -> Iterator[None]:
    """After killing its workers, loky's manager may still look up a task that it has dropped."""
    usual = threading.excepthook

    def hook(event: Any) -> None:
        if not (event.exc_type is KeyError and event.thread.name == "ExecutorManagerThread"):
            usual(event)

    threading.excepthook = hook
    try:
        yield
    finally:
        threading.excepthook = usual


class Processes(Pool):
    def __init__(self, count: int) -> None:
        super().__init__()
        self._count, self._executor = count, _idle_executors.pop(count, None)

    def capacity(self) -> int:
        return TASKS_PER_WORKER * self._count

    def submit(self, task: Task, reply: Reply) -> None:
        def answer(future: Future[Answer]) -> None:
            if (error := future.exception()) is None:
                reply(future.result())
            else:
                reply(None if isinstance(error, BrokenExecutor) else describe(error))

        with shielded():
            self._executor = self._executor or ProcessPoolExecutor(
                self._count,
                timeout=IDLE_SECONDS,
                initializer=exit_with,
                initargs=(os.getpid(),),
                env=ONE_THREAD,
            )
            try:
                self._executor.submit(work, task).add_done_callback(answer)
            except BrokenExecutor:
                reply(None)

    def restart(self) -> None:
        if self._executor:
            with _without_stale_task_errors():
                self._executor.shutdown(kill_workers=True)
        self._executor = None

    def close(self, busy: bool) -> None:
        if busy:
            self.restart()
        elif self._executor:
            while _idle_executors:
                _idle_executors.popitem()[1].shutdown(wait=False)
            _idle_executors[self._count] = self._executor
        super().close(busy)
