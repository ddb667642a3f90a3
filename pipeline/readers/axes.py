"""Which axis of a stored array runs over realizations, tags, tones and antennas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from tagwave.core.support.checks import MAX_TAGS
from tagwave.pipeline.readers.options import AXES
from tagwave.pipeline.support.files import file_error, quoted

Shape = tuple[int, ...]
Roles = Sequence[str | None]

_ONE_ANTENNA = AXES[:3]
_LIKELY_ORDERS = {
    2: ("tone,tag", "realization,tone", "tone,realization", "tag,tone"),
    3: (
        "realization,tag,tone",
        "tone,tag,realization",
        "tag,tone,realization",
        "realization,tone,tag",
        "tag,tone,antenna",
    ),
    4: ("realization,tag,tone,antenna", "realization,tag,antenna,tone"),
}


def long_axes(shape: Shape) -> Shape:
    """The shape without its axes of length one."""
    return tuple(length for length in shape if length != 1)


def axes_hint(shape: Shape, n_tones: int | None = None) -> str:
    """The usual orders of the long axes that give this many tones, and not too many tags."""
    lengths = long_axes(shape)
    orders = []
    for order in _LIKELY_ORDERS.get(len(lengths), ()):
        sizes = dict(zip(order.split(","), lengths, strict=True))
        if n_tones in (None, sizes["tone"]) and sizes.get("tag", 1) <= MAX_TAGS:
            orders.append(f"'channel.axes=[{order}]'")
    if not orders:
        return f"Save one value per tone, along at most the axes {', '.join(AXES)}."
    return f"Give the order of the axes {lengths}, as in {' or '.join(orders)}."


@dataclass(frozen=True)
class Layout:
    """What is known about the axes of a file's arrays."""

    path: Path
    axes: Sequence[str] | None
    """As the user set them."""
    matlab: bool
    n_tones: int | None = None

    def beside(self, shape: Shape, other: Shape) -> "Layout":
        """For one direction, which may lack the antenna axis that the other direction has."""
        axes = self.axes or ()
        has_all = len(axes) in (len(other), len(long_axes(other)))
        rank = len(shape) if len(shape) <= len(axes) else len(long_axes(shape))
        if "antenna" in axes and has_all and rank == len(axes) - 1:
            return replace(self, axes=[axis for axis in axes if axis != "antenna"])
        return self

    def arrange(self, name: str, values: NDArray[Any], named: Roles) -> NDArray[Any]:
        """The values as (realization, tag, tone, antenna), given the roles that the file names."""
        kept = self._kept_axes(name, values.shape, named)
        shape = tuple(values.shape[axis] for axis in kept)
        order = self._order(name, shape, [named[axis] for axis in kept] if named else [])
        lengths = (values.size,) if len(order) == 1 else shape
        complete = [*order, *(axis for axis in AXES if axis not in order)]
        padded = values.reshape(lengths + (1,) * (len(AXES) - len(lengths)))
        arranged = padded.transpose([complete.index(axis) for axis in AXES])
        if self.n_tones not in (None, found := arranged.shape[2]):
            raise file_error(
                self.path,
                f"{quoted(name)} has shape {values.shape}, which as ({', '.join(order)}) is "
                f"{found} tone(s), but there are {self.n_tones} frequencies. "
                + axes_hint(values.shape, self.n_tones),
            )
        return arranged

    def _kept_axes(self, name: str, shape: Shape, named: Roles) -> Sequence[int]:
        """Axes of length one are dropped where they are in the way and leave no doubt."""
        every = range(len(shape))
        long = [axis for axis in every if shape[axis] != 1]
        if self.axes is not None:
            return long if len(long) == len(self.axes) else every
        if any(named) and all(named[axis] for axis in long):
            return [axis for axis in every if named[axis]]
        if long_axes(shape) == (self.n_tones,) and not any(named):
            return long
        if len(shape) <= len(AXES):
            return every
        if shape[len(AXES) :] == (1,):
            return every[:-1]
        if len(long) <= 1:
            return long
        cause = f"{quoted(name)} has shape {shape}, with more than {len(AXES)} axes."
        raise file_error(self.path, f"{cause} {axes_hint(shape, self.n_tones)}")

    def _order(self, name: str, shape: Shape, named: Roles) -> Sequence[str]:
        """The axes' roles: as the file names them, as the user set them, or else by rank."""
        known = [role for role in named if role]
        if self.axes is None and len(set(known)) == len(shape):
            return known
        order = self._order_by_rank(shape) if self.axes is None else tuple(self.axes)
        # MATLAB drops trailing axes of length one, and gives a vector two axes.
        fits_matlab = len(order) > len(shape) or (len(order) == 1 and _is_vector(shape))
        if len(order) != len(shape) and not (self.matlab and fits_matlab):
            raise file_error(
                self.path,
                f"{quoted(name)} has shape {shape}, but channel.axes lists {len(order)} name(s). "
                "Give one name per axis, or one per axis that is longer than one.",
            )
        if any(role not in (None, given) for role, given in zip(named, order, strict=False)):
            raise file_error(
                self.path,
                f"{quoted(name)} has the dimensions ({', '.join(role or '?' for role in named)}), "
                f"which do not fit ({', '.join(order)}). Set channel.axes to the file's order.",
            )
        return order

    def _order_by_rank(self, shape: Shape) -> tuple[str, ...]:
        if len(shape) == len(AXES):
            return AXES
        if self.matlab and self.n_tones == 1:
            return _ONE_ANTENNA[1:] if shape[1:] == (1,) else _ONE_ANTENNA
        return ("tone",) if self.matlab and _is_vector(shape) else _ONE_ANTENNA[-len(shape) :]


def _is_vector(shape: Shape) -> bool:
    return len(shape) == 2 and 1 in shape
