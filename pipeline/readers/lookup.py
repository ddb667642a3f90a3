"""Which of a file's variables hold the channels, and their frequencies or delays.

The field of a struct is named as in MATLAB: `measurement.forward`.
"""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from tagwave.pipeline.readers.file_array import FileArray
from tagwave.pipeline.readers.names import HERTZ, SECONDS, lookalikes, meaning_of
from tagwave.pipeline.readers.options import DEFAULTS, FileOptions
from tagwave.pipeline.support.files import file_error, listed, quoted

# What the gains of paths are called, beside a variable of delays.
PATH_GAINS = ("a", "alpha", "gain", "gains", "path_gains", "pathgains", "cir")
# What numpy.savez calls an array that was given no name.
_NAMELESS = "arr_0"


def choose_variables(
    path: Path, variables: Mapping[str, FileArray], options: FileOptions
) -> dict[str, str]:
    """The names for forward and, where present, backward and one of frequency, offset and delay."""
    forward = _find(path, variables, "forward", options) or _unnamed_forward(variables, options)
    if forward is None:
        raise _missing(path, "forward", options, variables)
    chosen = {"forward": forward}
    # Another struct's fields describe something else, unless the user names them.
    near = [name for name in variables if forward.startswith(_parent(name))]
    for quantity in ("backward", "frequency"):
        is_named = _is_set(quantity, options)
        name = _find(path, near, quantity, options)
        if is_named and not (name := name or _find(path, variables, quantity, options)):
            raise _missing(path, quantity, options, variables)
        if name:
            chosen[quantity] = name
    arrays = [name for name, variable in variables.items() if math.prod(variable.shape) > 1]
    for quantity in ("offset", "delay"):
        if not chosen.keys() & {"frequency", "offset"} and (
            names := matches([name for name in near if name in arrays], quantity, options)
        ):
            chosen[quantity] = names[0]
    unused = [name for name in arrays if name not in chosen.values()]
    for quantity, stand_in in (("backward", "backward"), ("frequency", "offset")):
        if not chosen.keys() & {quantity, stand_in} and (alike := lookalikes(quantity, unused)):
            key = f"{quantity}_name"
            raise file_error(
                path,
                f"has no variable {quoted(getattr(options, key))}, but it has {listed(alike)}. "
                f"Name the one array to use with channel.{key}, or save the file without these.",
            )
    return chosen


def matches(names: Iterable[str], quantity: str, options: FileOptions) -> list[str]:
    """The names that stand for the whole quantity, and not for a part such as its phase."""
    names = list(names)
    wanted = getattr(options, f"{quantity}_name", None)
    if wanted in names:
        return [wanted]
    return [
        name
        for name in names
        if (meaning := meaning_of(field_name(name), options))
        and meaning.quantity == quantity
        and meaning.forms <= HERTZ.keys() | SECONDS.keys()
    ]


def field_name(name: str) -> str:
    return name.rpartition(".")[2]


def _parent(name: str) -> str:
    return name.removesuffix(field_name(name))


def _is_set(quantity: str, options: FileOptions) -> bool:
    return bool(getattr(options, f"{quantity}_name") != getattr(DEFAULTS, f"{quantity}_name"))


def _find(path: Path, names: Iterable[str], quantity: str, options: FileOptions) -> str | None:
    found = matches(names, quantity, options)
    if len(found) > 1:
        cause = f"{listed(found)} could each be meant. Choose one with channel.{quantity}_name."
        raise file_error(path, cause)
    return next(iter(found), None)


def _unnamed_forward(variables: Mapping[str, FileArray], options: FileOptions) -> str | None:
    if _is_set("forward", options):
        return None
    if list(variables) == [_NAMELESS]:
        return _NAMELESS
    gains = [name for name in variables if field_name(name).lower() in PATH_GAINS]
    return gains[0] if len(gains) == 1 and matches(variables, "delay", options) else None


def _missing(
    path: Path, quantity: str, options: FileOptions, variables: Mapping[str, FileArray]
) -> Exception:
    return file_error(
        path,
        f"has no variable {quoted(getattr(options, f'{quantity}_name'))}; it holds "
        f"{listed(variables)}. Name the right one with channel.{quantity}_name.",
    )
