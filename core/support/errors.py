"""The two ways in which a request can go wrong."""


class InputError(ValueError):
    """A setting or a file cannot be used. The message names the cause and the fix."""


class SolverError(RuntimeError):
    """A solver gave no usable answer for one draw. The message is stored as the reason."""
