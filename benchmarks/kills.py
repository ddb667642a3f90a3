"""SIGKILL a run at random moments, and compare its numbers with those of a run left alone.

    python benchmarks/kills.py [KILLS]

The first kills strike the first compile, in a kernel cache of its own. After those, each run is
forked from a process that has its imports and kernels loaded, so that the kills fall on the work
and not on the start. A study that gets finished is compared, and begun again. It needs POSIX.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

COMMAND = [sys.executable, "-c", "from tagwave.pipeline.cli import main; main()"]
WORDS = ["-m", "n_tags=1,2,3", "schemes=[nonlinear,linear]", "n_jobs=2"]
# Each study is extended twice, so that kills also strike the rewriting of a file.
STEPS = ["realizations=500", "realizations=1500", "realizations=2500"]
COMPILE_KILLS, LONGEST_COMPILE_SECONDS, LONGEST_LIFE_SECONDS = 4, 5.0, 0.5


def kill_the_compile(out: Path, chance: random.Random) -> None:
    for _ in range(COMPILE_KILLS):
        words = [*COMMAND, *WORDS, STEPS[0], f"out={out}"]
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
            assert process.stderr and "Compiling" in process.stderr.readline()
            time.sleep(chance.uniform(0, LONGEST_COMPILE_SECONDS))
            process.kill()


def run_forked(out: Path, step: str, life: float | None) -> bool:
    """Whether the run finished before it was to be killed."""
    from tagwave.pipeline.cli import run_command

    if not (pid := os.fork()):
        with (out.parent / "log").open("a") as log:
            os.dup2(log.fileno(), 1), os.dup2(log.fileno(), 2)
        os._exit(run_command([*WORDS, step, f"out={out}"]))
    if life is not None:
        time.sleep(life)
        os.kill(pid, signal.SIGKILL)
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert code in (0, -signal.SIGKILL), (out.parent / "log").read_text()[-2000:]
    return code == 0


def main(folder: Path, kills: int) -> Counter[str]:
    os.environ |= {"NUMBA_CACHE_DIR": str(folder / "kernels"), "OPENBLAS_NUM_THREADS": "1"}
    chance, seen = random.Random(0), Counter({"kills": COMPILE_KILLS})
    kill_the_compile(folder / "0", chance)

    import xarray as xr

    from tagwave.pipeline import load, run

    alone = run(*WORDS, STEPS[-1], f"out={folder / 'alone'}").drop_vars("seconds").load()
    while seen["kills"] < kills:
        out = folder / str(seen["studies"])
        for step in STEPS:
            while seen["kills"] < kills:
                if run_forked(out, step, chance.uniform(0, LONGEST_LIFE_SECONDS)):
                    break
                seen["kills"] += 1
                seen["left chunks"] += any(out.rglob("*.chunk"))
                seen["left a half-written file"] += any(out.rglob("*.part"))
        run_forked(out, STEPS[-1], None)
        xr.testing.assert_equal(load(out).drop_vars("seconds"), alone)
        assert not list(out.rglob("*.damaged")) and "Warning" not in (folder / "log").read_text()
        seen["studies"] += 1
    return seen


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(dict(main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 200)))
    print(f"The numbers are the same. {sum(os.times()[:4]):.0f} s of processor time.")
