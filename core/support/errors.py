"""The two ways in which a request can go wrong."""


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
