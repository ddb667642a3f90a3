"""The `tagwave` command: choose what to do, and end with one clear message if it goes wrong."""

import gc
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

FAILED, BAD_INPUT = 1, 2
# Read when a library is first imported, here and in every worker. Draws are what runs in parallel.
THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "RAYON")
# An error raised inside these is lost in a callback, or leaves LLVM in a state that crashes.
COMPILERS = ("numba", "llvmlite")

# Importing makes many objects and little garbage, so Python's default of 700 only wastes time.
OBJECTS_BETWEEN_COLLECTIONS = 100_000

_signals: list[int] = []


class Stopped(BaseException):
    """Raised in the main thread by Ctrl-C or SIGTERM, with the signal's number."""


def main() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    for library in THREAD_LIMITS:
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    sys.unraisablehook = _unraisable
    try:
        code = run_command(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = FAILED
    except BaseException:
        # On its way out of a library, Stopped may have become any other error.
        if not _signals:
            raise
        code = _farewell()
    gc.freeze()  # Spares the interpreter a last collection of every library's objects.
    sys.exit(code)


def _stop(number: int, frame: Any) -> None:
    # A second signal ends the process at once, which the store also survives.
    signal.signal(number, signal.SIG_DFL)
    _signals.append(number)
    modules = (outer.f_globals.get("__name__", "") for outer, _ in traceback.walk_stack(frame))
    if any(module.startswith(COMPILERS) for module in modules):
        os._exit(_farewell())
    raise Stopped(number)


def _unraisable(event: Any) -> None:
    """Python drops what is raised in a finaliser or a callback, so the run would go on."""
    if isinstance(event.exc_value, Stopped):
        os._exit(_farewell())
    if not _signals:
        sys.__unraisablehook__(event)


def _farewell() -> int:
    """Say how to go on, and return the exit code."""
    with suppress(OSError):
        os.write(2, b"\nStopped. Finished draws are kept: run the same command again to go on.\n")
    return 128 + _signals[0]


def run_command(words: Sequence[str]) -> int:
    """Run one command, and return its exit code."""
    from tagwave.core.support.errors import InputError
    from tagwave.core.support.messages import log, standard_error
    from tagwave.pipeline.commands import dispatch

    standard_error.always = True
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: log.warning(message)
        try:
            return 0 if dispatch(words) else FAILED
        except InputError as error:
            log.error(f"tagwave: {error}")
            return BAD_INPUT
        except BrokenPipeError:
            raise
        except OSError as error:
            if "debug=true" in words:
                raise
            log.error(
                f"tagwave: {error.strerror or error}: {error.filename or 'while writing'}. "
                "Finished draws are kept. Free some space or mend the access, then run the "
                "command again."
            )
            return FAILED
        finally:
            standard_error.always = False
