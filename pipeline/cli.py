"""The `tagwave` command: choose what to do, and end with one clear message if it goes wrong."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

FAILED, BAD_INPUT = 1, 2
# Read when a library is first imported, here and in every worker. Draws are what runs in parallel.
THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "RAYON")


class Stopped(BaseException):
    """Raised in the main thread by Ctrl-C or SIGTERM, with the signal's number."""


def main() -> None:
    for library in THREAD_LIMITS:
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    try:
        code = run_command(sys.argv[1:])
        sys.stdout.flush()
    except Stopped as stop:
        print(
            "\nStopped. Finished draws are kept: run the same command again to go on.",
            file=sys.stderr,
        )
        code = 128 + stop.args[0]
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = FAILED
    sys.exit(code)


def _stop(number: int, frame: Any) -> None:
    # A second signal ends the process at once, which the store also survives.
    signal.signal(number, signal.SIG_DFL)
    raise Stopped(number)


def run_command(words: Sequence[str]) -> int:
    """Run one command, and return its exit code."""
    from tagwave.core.support.errors import InputError
    from tagwave.core.support.messages import log, standard_error
    from tagwave.pipeline.commands import dispatch

    standard_error.always = True
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: log.warning(message)
        # joblib remarks on the tasks that a stop cancels.
        warnings.filterwarnings("ignore", ".*tasks (which were|have been)", module="joblib")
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
