"""Have a child process read a file that has no seal, so that only the child can hang or crash."""

import atexit
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

SOUND, DAMAGED = "sound", "damaged"
# How the child ends when HDF5 spins or crashes. Any other end says nothing about the file.
FATAL_SIGNALS = ("SIGVTALRM", "SIGSEGV", "SIGBUS", "SIGABRT", "SIGFPE", "SIGILL")
# The same on Windows: the watchdog, an abort, an access violation and a corrupted heap.
FATAL_WINDOWS_CODES = (1, 3, 0xC0000005, 0xC0000374, 0xC0000409)

_lock = threading.Lock()
# One child serves a whole folder, since starting it takes longer than reading a file.
_children: dict[int, "subprocess.Popen[str]"] = {}


def passes_probe(path: Path) -> bool:
    """Whether the file is a whole result. Raises OSError if that could not be found out."""
    with _lock:
        answer = ""
        try:
            child = _child()
            assert child.stdin and child.stdout
            print(json.dumps(str(path.absolute())), file=child.stdin, flush=True)
            answer = child.stdout.readline().strip()
            if not answer and _is_fatal(child.wait()):
                answer = DAMAGED
        finally:
            # After damage, HDF5's state cannot be trusted with the next file.
            if answer != SOUND:
                _dismiss()
    if answer not in (SOUND, DAMAGED):
        raise OSError(answer or "the process that checks it was stopped")
    return answer == SOUND


def _child() -> "subprocess.Popen[str]":
    if (child := _children.get(os.getpid())) and child.poll() is None:
        return child
    _dismiss()
    settings = {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "HDF5_USE_FILE_LOCKING": "FALSE",
        "OPENBLAS_NUM_THREADS": "1",
    }
    child = _children[os.getpid()] = subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.inspection"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | settings,
    )
    # Its first line shows that it runs, so that a failure to start is not blamed on a file.
    if not (child.stdout and child.stdout.readline()):
        raise OSError("the process that checks it did not start")
    return child


def _is_fatal(code: int) -> bool:
    if os.name == "nt":
        return code in FATAL_WINDOWS_CODES
    return any(code == -getattr(signal, name) for name in FATAL_SIGNALS)


@atexit.register
def _dismiss() -> None:
    if child := _children.pop(os.getpid(), None):
        with suppress(OSError), child:
            child.kill()
