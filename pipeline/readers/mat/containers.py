"""Structs and cell arrays, as plain arrays under dotted names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tagwave.pipeline.readers.axes import long_axes
from tagwave.pipeline.readers.file_array import FileArray

# Deeper than anyone keeps a channel. It also ends a loop of references in a damaged file.
MAX_DEPTH = 6
NOT_NUMBERS = FileArray((), None)


@dataclass(frozen=True)
class Struct:
    """A struct array is a struct whose fields are cell arrays."""

    fields: Callable[[], Mapping[str, "Value"]]


@dataclass(frozen=True)
class CellArray:
    shape: tuple[int, ...]
    elements: Callable[[], Sequence["Value"]]
    """In MATLAB's order, with the first index running fastest."""


Value: TypeAlias = FileArray | Struct | CellArray


def flattened(name: str, value: Value, depth: int = 0) -> dict[str, FileArray]:
    if isinstance(value, FileArray):
        return {name: value}
    arrays: dict[str, FileArray] = {}
    if depth < MAX_DEPTH and isinstance(value, Struct):
        for field, inner in value.fields().items():
            arrays |= flattened(f"{name}.{field}", inner, depth + 1)
    elif depth < MAX_DEPTH and isinstance(value, CellArray):
        elements = [flattened(name, element, depth + 1) for element in value.elements()]
        for key in elements[0] if elements else ():
            arrays[key] = _stacked(value.shape, [each.get(key, NOT_NUMBERS) for each in elements])
    return arrays or {name: NOT_NUMBERS}


def _stacked(outer: tuple[int, ...], parts: Sequence[FileArray]) -> FileArray:
    """One array, with the cells' axes first. Rows and columns alike run along the last axis."""
    if len(parts) == 1:
        return parts[0]
    shapes = {part.shape if len(long_axes(part.shape)) > 1 else _length(part) for part in parts}
    loads = [part.load for part in parts if part.load]
    if len(shapes) > 1 or len(loads) < len(parts):
        return NOT_NUMBERS
    outer, inner = long_axes(outer), shapes.pop()
    shape = (*outer, *(1,) * (3 - len(outer) - len(inner)), *inner)

    def load() -> NDArray[Any]:
        stack = np.stack([load_part().reshape(inner) for load_part in loads])
        return stack[np.arange(len(parts)).reshape(outer, order="F")].reshape(shape)

    return FileArray(shape, load, is_stacked=True)


def _length(vector: FileArray) -> tuple[int, ...]:
    return long_axes(vector.shape) or (1,)
