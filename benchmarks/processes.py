"""Whole commands, as a user waits for them. Needs a POSIX system for the memory figures."""

import os
import subprocess
import sys
import tempfile
import time

from common import heading, row

COMMAND = [sys.executable, "-c", "from tagwave.pipeline.cli import main; main()"]
LONG_RUN = "realizations=400000 store=scalars"
RUNS = [
    "--help",
    "n_tags=0",
    "realizations=1",
    "experiment=fig8 n_jobs=2",
    "experiment=fig8_paper n_jobs=2",
    "experiment=circuit n_jobs=2",
    f"{LONG_RUN} n_jobs=1",
    f"{LONG_RUN} n_jobs=2",
    "realizations=100000 store=scalars n_jobs=2",
    "realizations=1000000 store=scalars n_jobs=2",
]


def _measure(words: str, note: str = "", **environment: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        began = time.perf_counter()
        process = subprocess.Popen(
            [*COMMAND, *words.split()], cwd=folder, env=os.environ | environment, **quiet
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    row(f"`{words}`{note}", f"{seconds:.1f}", f"{megabytes:.0f}", os.waitstatus_to_exitcode(status))


def processes() -> None:
    heading("Whole commands", "tagwave …", "Seconds", "Peak MB of one process", "Exit code")
    with tempfile.TemporaryDirectory() as empty:
        _measure("realizations=1", ", with nothing compiled yet", NUMBA_CACHE_DIR=empty)
    for words in RUNS:
        _measure(words)
