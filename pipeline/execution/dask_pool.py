"""Run tasks on a Dask cluster: one that is started here, or the user's own."""

import logging
import time
import uuid
from contextlib import ExitStack
from typing import Any

from tagwave.core.support.errors import InputError
from tagwave.core.support.messages import log
from tagwave.pipeline.execution.children import shielded
from tagwave.pipeline.execution.pools import TASKS_PER_WORKER, Pool, Reply, WorkersGoneError
from tagwave.pipeline.execution.worker import describe, work
from tagwave.pipeline.stages.tasks import Task

CONNECT_SECONDS = 10
# A cluster's first workers may have to queue. One that has died comes back quickly, or never.
FIRST_WORKER_SECONDS, NEXT_WORKER_SECONDS = 600, 60
RECOUNT_SECONDS = 1.0


class DaskPool(Pool):
    def __init__(self, count: int, address: str | None) -> None:
        self._stack = ExitStack()
        self._client = self._connect(count, address)
        super().__init__()
        # The scheduler forgets a task once its future has gone.
        self._futures: set[Any] = set()
        self._threads, self._counted = 0, -float("inf")
        self._deadline = time.monotonic() + FIRST_WORKER_SECONDS
        if not self._count_threads():
            log.info(f"Waiting up to {FIRST_WORKER_SECONDS // 60} minutes for a Dask worker.")

    def capacity(self) -> int:
        if time.monotonic() - self._counted > RECOUNT_SECONDS:
            self._threads, self._counted = self._count_threads(), time.monotonic()
            if self._threads:
                self._deadline = self._counted + NEXT_WORKER_SECONDS
            elif self._counted > self._deadline:
                raise WorkersGoneError("the Dask cluster has no workers left")
        # Tasks that wait are also what makes an adaptive cluster grow.
        return TASKS_PER_WORKER * max(self._threads, 1)

    def submit(self, task: Task, reply: Reply) -> None:
        from distributed import KilledWorker

        def answer(future: Any) -> None:
            try:
                reply(future.result())
            except KilledWorker:
                reply(None)
            except BaseException as error:  # A cancelled future raises no Exception.
                reply(describe(error))
            self._futures.discard(future)

        key = f"tagwave-{uuid.uuid4().hex}"
        try:
            # In a closure, or Dask would search the task for keys and futures of its own.
            future = self._client.submit(lambda: work(task), pure=False, key=key)
        except Exception as error:
            raise WorkersGoneError(f"the Dask scheduler is lost ({error})") from error
        self._futures.add(future)
        future.add_done_callback(answer)

    def close(self, busy: bool) -> None:
        self._stack.close()
        super().close(busy)

    def _count_threads(self) -> int:
        try:
            if self._client.status == "running":
                return int(sum(self._client.nthreads().values()))
        except OSError:
            pass
        raise WorkersGoneError("the Dask scheduler is lost")

    def _connect(self, count: int, address: str | None) -> Any:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "parallel=dask needs Dask. Install tagwave with its extra, as in "
                "pip install '.[dask]'."
            ) from error
        if address is None:
            local = {
                "host": "127.0.0.1",
                "dashboard_address": "127.0.0.1:0",
                # Deaths are counted by the run, which knows which point to blame.
                "scheduler_kwargs": {"dashboard": False, "allowed_failures": 0},
                "silence_logs": logging.CRITICAL,
            }
            with shielded():
                client = Client(n_workers=count, threads_per_worker=1, processes=True, **local)
            return self._stack.enter_context(client)
        try:
            return self._stack.enter_context(Client(address, timeout=CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at parallel.address={address}. Start one "
                "there, or leave the address out for a local cluster."
            ) from error
