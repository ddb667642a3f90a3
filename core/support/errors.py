"""The ways in which a request can go wrong."""

import builtins
import re


class InputError(ValueError):
    """A setting or a file cannot be used. The message names the cause and the fix.

    >>> from tagwave.core import Link
    >>> try:
    ...     Link(carrier_hz=0)
    ... except InputError as error:
    ...     print(error)
    link.carrier_hz is 0. Give a finite number, above 0.
    """


class SolverError(RuntimeError):
    """A solver gave no usable answer for one draw. The message is stored as the reason.

    >>> from tagwave.core import design
    >>> def gives_up(problem, start):
    ...     raise SolverError("no luck")
    >>> design([[1]], [[1]], snr_db=20, sinr_target_db=3, method=gives_up).reason
    'no luck'
    """


class UnavailableError(InputError):
    """This machine lacks what the request needs, such as a licence or enough memory."""


# The kinds of error that come from the machine, a scheduler or a licence server.
_ENVIRONMENT = (OSError, MemoryError, ImportError, UnavailableError)
_MOSEK_CODES = re.compile(r"rescode\.err_\w*(licens|flexlm|space)")
_SUBMITIT_TIME_OUT = "UncompletedJobError"


def is_environmental(error: BaseException | None) -> bool:
    """Whether the error, or its cause, says nothing about the draw on which it struck."""
    while error is not None:
        if isinstance(error, _ENVIRONMENT) or names_environment(f"{type(error).__name__}: {error}"):
            return True
        error = error.__cause__
    return False


def names_environment(reason: str) -> bool:
    """The same for a reason in a result of the first release, which stored such errors."""
    kind, _, message = reason.partition(": ")
    builtin = getattr(builtins, kind, None)
    return (
        (isinstance(builtin, type) and issubclass(builtin, _ENVIRONMENT))
        or kind == _SUBMITIT_TIME_OUT
        or _MOSEK_CODES.match(message) is not None
        or message.startswith("solver is 'mosek' but")
    )
