"""From the named arrays of a .npz, .mat or netCDF file to channels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.pipeline.readers.axes import arrange, axis_order
from tagwave.pipeline.readers.contents import Contents, require_size
from tagwave.pipeline.readers.names import HERTZ, forms_in, lookalikes, meaning_of
from tagwave.pipeline.readers.options import DEFAULTS, FileOptions
from tagwave.pipeline.support.files import file_error, listed, quoted

_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"))


@dataclass(frozen=True)
class FileArray:
    """An array that has not been loaded yet."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]] | None
    """None if the variable holds something other than numbers."""
    dimensions: tuple[str, ...] = ()
    unit: str = ""


def holds_numbers(dtype: object) -> bool:
    if not isinstance(dtype, np.dtype):
        return False
    return dtype.kind in "iufc" or _complex_fields(dtype) is not None


def read_variables(
    path: Path, variables: Mapping[str, FileArray], options: FileOptions, *, matlab: bool = False
) -> Contents:
    """Find, load and arrange the channels. MATLAB's arrays have no dependable rank."""
    found = {q: _find(path, variables, q, options) for q in ("forward", "backward", "frequency")}
    unused = [name for name in variables if name not in found.values()]
    if found["forward"] is None:
        raise _missing(path, "forward", options, variables)
    for quantity in ("backward", "frequency"):
        if found[quantity] is None:
            _require_absence_is_meant(path, quantity, options, variables, unused)

    frequencies_hz, tone_dimension = None, None
    if name := found["frequency"]:
        frequencies_hz = _frequencies_hz(path, name, variables[name])
        tone_dimension = next(iter(variables[name].dimensions), None)

    def channel(name: str) -> ComplexArray:
        values = np.asarray(_load(path, name, variables[name]), dtype=np.complex128)
        n_tones = None if frequencies_hz is None else len(frequencies_hz)
        roles = [
            "tone" if dimension == tone_dimension else _role(dimension)
            for dimension in variables[name].dimensions
        ]
        order = axis_order(path, name, values.shape, roles, options.axes, n_tones, matlab)
        return arrange(path, name, values, order, n_tones)

    forward = channel(found["forward"])
    backward = channel(found["backward"]) if found["backward"] else None
    if backward is not None and backward.shape != forward.shape:
        raise file_error(
            path,
            f"as (realization, tag, tone), the forward channel is {forward.shape} but the "
            f"backward channel is {backward.shape}. Save both with the same shape.",
        )
    incomplete = backward is None or frequencies_hz is None
    notes = (f"{path}: not used: {listed(unused)}.",) if unused and incomplete else ()
    return Contents(forward, backward, frequencies_hz, notes)


def _role(dimension: str) -> str | None:
    meaning = meaning_of(dimension, DEFAULTS)
    quantity = meaning.quantity if meaning else None
    if quantity in ("frequency", "tone"):
        return "tone"
    return quantity if quantity in ("realization", "tag") else None


def _find(
    path: Path, variables: Mapping[str, FileArray], quantity: str, options: FileOptions
) -> str | None:
    wanted: str = getattr(options, f"{quantity}_name")
    if wanted in variables:
        return wanted
    matches = [
        name
        for name in variables
        if (meaning := meaning_of(name, options))
        and meaning.quantity == quantity
        and meaning.forms <= HERTZ.keys()
    ]
    if len(matches) > 1:
        cause = f"{listed(matches)} could each be meant. Choose one with channel.{quantity}_name."
        raise file_error(path, cause)
    return next(iter(matches), None)


def _missing(
    path: Path, quantity: str, options: FileOptions, variables: Mapping[str, FileArray]
) -> Exception:
    return file_error(
        path,
        f"has no variable {quoted(getattr(options, f'{quantity}_name'))}; it holds "
        f"{listed(variables)}. Name the right one with channel.{quantity}_name. It must be "
        "one numeric array, outside any struct, cell or group.",
    )


def _require_absence_is_meant(
    path: Path,
    quantity: str,
    options: FileOptions,
    variables: Mapping[str, FileArray],
    unused: list[str],
) -> None:
    key = f"{quantity}_name"
    if getattr(options, key) != getattr(DEFAULTS, key):
        raise _missing(path, quantity, options, variables)
    arrays = [name for name in unused if max(variables[name].shape, default=1) > 1]
    if alike := lookalikes(quantity, arrays):
        raise file_error(
            path,
            f"has no variable {quoted(getattr(options, key))}, but it has {listed(alike)}. "
            f"Name the one array to use with channel.{key}, or save the file without these.",
        )


def _load(path: Path, name: str, variable: FileArray) -> NDArray[Any]:
    if variable.load is None or 0 in variable.shape:
        raise file_error(
            path,
            f"{quoted(name)} is empty or is not a plain array of numbers. Save it as a full "
            "numeric array, not as text, objects, a cell, a struct or a sparse matrix.",
        )
    require_size(path, quoted(name), variable.shape)
    values = variable.load()
    if fields := _complex_fields(values.dtype):
        return np.asarray(values[fields[0]] + 1j * values[fields[1]])
    return values


def _complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The real and imaginary fields of the compound types by which HDF5 stores complex numbers."""
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in _COMPLEX_FIELDS:
        if fields.keys() == {real, imaginary} and len(dtype.names or ()) == 2:
            return fields[real], fields[imaginary]
    return None


def _frequencies_hz(path: Path, name: str, variable: FileArray) -> FloatArray:
    values = _load(path, name, variable)
    if values.size != max(values.shape, default=1) or np.iscomplexobj(values):
        raise file_error(
            path,
            f"{quoted(name)} is not a real vector. Save one frequency per tone, or name another "
            "variable with channel.frequency_name.",
        )
    units = (forms_in(name) | forms_in(variable.unit)) & HERTZ.keys()
    if meaning := meaning_of(name, DEFAULTS):
        units |= meaning.forms & HERTZ.keys()
    if len(units) > 1:
        cause = f"{quoted(name)} is marked with two units, {listed(sorted(units))}. Keep one."
        raise file_error(path, cause)
    return values.astype(np.float64).ravel() * HERTZ[next(iter(units), "hz")]
