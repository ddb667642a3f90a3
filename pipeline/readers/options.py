"""The settings that say how to read a channel file."""

from collections.abc import Sequence
from dataclasses import dataclass

from tagwave.core.errors import InputError

AXES = ("realization", "tag", "tone")


@dataclass(frozen=True)
class FileOptions:
    """The keys under `channel.` that apply to a file."""

    forward_name: str = "forward"
    backward_name: str = "backward"
    frequency_name: str = "frequency_hz"
    axes: Sequence[str] | None = None
    """The file's axis order. None is (realization, tag, tone), (tag, tone) or (tone,) by rank."""
    normalize: bool = False

    def __post_init__(self) -> None:
        for key in ("forward_name", "backward_name", "frequency_name"):
            name = getattr(self, key)
            if not isinstance(name, str) or not any(map(str.isalnum, name)):
                raise InputError(f"channel.{key} is {name!r}. Give a variable's or column's name.")
        if not isinstance(self.normalize, bool):
            raise InputError(f"channel.normalize is {self.normalize!r}. Give true or false.")
        if self.axes is not None:
            object.__setattr__(self, "axes", _checked_axes(self.axes))


def _checked_axes(axes: object) -> tuple[str, ...]:
    given = axes if isinstance(axes, Sequence) and not isinstance(axes, str) else [axes]
    names = tuple(str(axis).strip().lower() for axis in given)
    if not names or len(set(names) & set(AXES)) != len(names):
        raise InputError(
            f"channel.axes is {axes}. List the file's axes in order, each once, from "
            f"{', '.join(AXES)}: for example 'channel.axes=[tone,tag]'."
        )
    return names


DEFAULTS = FileOptions()
