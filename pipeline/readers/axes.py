"""Which axis of a stored array runs over realizations, tags and tones."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tagwave.core.support.arrays import ComplexArray
from tagwave.pipeline.readers.options import AXES
from tagwave.pipeline.support.files import file_error, quoted

_SET_AXES = "Give the file's axis order, for example 'channel.axes=[tone,tag]'."


def axis_order(
    path: Path,
    name: str,
    shape: tuple[int, ...],
    named: Sequence[str | None],
    axes: Sequence[str] | None,
    n_tones: int | None,
    matlab: bool,
) -> Sequence[str]:
    """The axes' roles: as the file names them, as the user set them, or else by rank."""
    if len(shape) > len(AXES):
        raise file_error(
            path,
            f"{quoted(name)} has shape {shape}. Save complex values with at most three axes: "
            f"{', '.join(AXES)}.",
        )
    known = [role for role in named if role]
    if axes is None and len(set(known)) == len(shape):
        return known
    if axes is None:
        order = _matlab_order(shape, n_tones) if matlab else AXES[-len(shape) :]
    else:
        order = tuple(axes)
    # MATLAB drops trailing axes of length one, and gives a vector two axes.
    fits_matlab = len(order) > len(shape) or (len(order) == 1 and _is_vector(shape))
    if len(order) != len(shape) and not (matlab and fits_matlab):
        raise file_error(
            path,
            f"{quoted(name)} has shape {shape}, but channel.axes lists {len(order)} name(s). "
            "Give one name per axis.",
        )
    if any(role not in (None, given) for role, given in zip(named, order, strict=False)):
        raise file_error(
            path,
            f"{quoted(name)} has the dimensions ({', '.join(role or '?' for role in named)}), "
            f"which do not fit ({', '.join(order)}). Set channel.axes to the file's order.",
        )
    return order


def arrange(
    path: Path, name: str, values: ComplexArray, order: Sequence[str], n_tones: int | None
) -> ComplexArray:
    """The values as (realization, tag, tone)."""
    lengths = (values.size,) if len(order) == 1 else values.shape
    complete = [*order, *(axis for axis in AXES if axis not in order)]
    padded = values.reshape(lengths + (1,) * (len(AXES) - len(lengths)))
    arranged = padded.transpose([complete.index(axis) for axis in AXES])
    found = np.size(arranged, axis=2)
    if n_tones not in (None, found):
        raise file_error(
            path,
            f"{quoted(name)} has shape {values.shape}, which as ({', '.join(order)}) is "
            f"{found} tone(s), but there are {n_tones} frequencies. {_SET_AXES}",
        )
    return arranged


def _is_vector(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and 1 in shape


def _matlab_order(shape: tuple[int, ...], n_tones: int | None) -> tuple[str, ...]:
    if n_tones == 1:
        return AXES[1:] if shape[1:] == (1,) else AXES
    return AXES[2:] if _is_vector(shape) else AXES[-len(shape) :]
