"""Worker processes leave Ctrl-C to their parent, and do not outlive it."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

from joblib.externals.loky.backend import resource_tracker as loky_tracker

POSIX = os.name == "posix"


@contextmanager
def shielded() -> Iterator[None]:
    """Hold Ctrl-C back in this thread for now, and for good in whatever it starts meanwhile."""
    if not POSIX:
        yield
        return
    # Starting one of these lifts the block, so they are started first.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def exit_with(pid: int) -> None:
    """End this process once that one has gone, even if it was killed."""

    def watch() -> None:
        try:
            while True:
                os.kill(pid, 0)
                time.sleep(0.5)
        except OSError:
            os._exit(1)

    if POSIX:
        threading.Thread(target=watch, daemon=True).start()
