"""From the named arrays of a NumPy, MATLAB or netCDF file to channels."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.pipeline.readers.axes import Layout, long_axes
from tagwave.pipeline.readers.contents import Contents
from tagwave.pipeline.readers.file_array import FileArray, load_numbers
from tagwave.pipeline.readers.lookup import choose_variables, field_name, matches
from tagwave.pipeline.readers.names import (
    DIRECTIONS,
    HERTZ,
    SECONDS,
    forms_in,
    is_time_like,
    meaning_of,
)
from tagwave.pipeline.readers.options import AXES, DEFAULTS, FileOptions
from tagwave.pipeline.readers.plausibility import delays_in_seconds, require_amplitudes
from tagwave.pipeline.support.files import file_error, listed, quoted


def read_variables(
    path: Path, variables: Mapping[str, FileArray], options: FileOptions, *, matlab: bool = False
) -> Contents:
    """Find, load and arrange the channels. MATLAB's arrays have no dependable rank."""
    chosen = choose_variables(path, variables, options)
    layout, frequencies_hz, tone_dimension = Layout(path, options.axes, matlab), None, None
    if name := chosen.get("frequency") or chosen.get("offset"):
        frequencies_hz = _frequencies_hz(path, name, variables[name])
        layout = replace(layout, n_tones=len(frequencies_hz))
        tone_dimension = next(iter(variables[name].dimensions), None)

    def roles(name: str) -> list[str | None]:
        return ["tone" if d == tone_dimension else _role(d) for d in variables[name].dimensions]

    def arranged(name: str, values: NDArray[Any]) -> NDArray[Any]:
        shapes = [variables[chosen[d]].shape for d in DIRECTIONS if d in chosen]
        return layout.beside(values.shape, max(shapes, key=len)).arrange(name, values, roles(name))

    def channel(name: str) -> ComplexArray:
        values = load_numbers(path, name, variables[name])
        if not np.iscomplexobj(values):
            require_amplitudes(path, name, values, "Save 10.^(dB/20) .* exp(1i*phase) instead.")
        return arranged(name, np.asarray(values, dtype=np.complex128))

    name, delays_s = chosen["forward"], None
    if "delay" in chosen:
        # Two vectors of one length run over paths, whether they are rows or columns.
        shape = long_axes(variables[name].shape)
        if len(shape) == 1 and shape == long_axes(variables[chosen["delay"]].shape):
            layout = replace(layout, n_tones=shape[0])
    forward = channel(name)
    backward = channel(chosen["backward"]) if "backward" in chosen else None
    if backward is not None and backward.shape[:3] != forward.shape[:3]:
        raise file_error(
            path,
            f"as (realization, tag, tone), the forward channel is {forward.shape[:3]} but the "
            f"backward channel is {backward.shape[:3]}. Save both with the same shape, "
            "antennas aside.",
        )
    if delay := chosen.get("delay"):
        shape = long_axes(variables[delay].shape)
        if shape == forward.shape[2:3]:
            delays_s = _delays_s(path, delay, variables[delay]).reshape(1, 1, -1, 1)
        elif shape == long_axes(variables[name].shape) and forward.shape[2] > 1:
            each = _delays_s(path, delay, variables[delay]).reshape(variables[name].shape)
            delays_s = arranged(name, each)
        elif shape == long_axes(forward.shape[:3]) and forward.shape[2] > 1 and not options.axes:
            delays_s = _delays_s(path, delay, variables[delay]).reshape(*forward.shape[:3], 1)
        elif matches([name], "forward", options):
            del chosen["delay"]
        else:
            cause = f"{quoted(delay)} does not have one delay for each path of {quoted(name)}."
            raise file_error(path, f"{cause} Save the paths along the last axis of both.")
    unused = [name for name in variables if name not in chosen.values()]
    if frequencies_hz is None and delays_s is None:
        _require_no_time_axis(path, {name: variables[name] for name in unused}, forward.shape)
    notes = []
    if unused and (backward is None or frequencies_hz is None):
        notes.append(f"{path}: not used: {listed(unused)}.")
    if variables[name].is_stacked and options.axes is None:
        advice = " If each is a tag, set 'channel.axes=[tag,tone]'." * (forward.shape[1] == 1)
        notes.append(
            f"{path}: the elements of {quoted(name)} are taken as {len(forward)} realization(s) of "
            f"{forward.shape[1]} tag(s).{advice}"
        )
    return Contents(forward, backward, frequencies_hz, tuple(notes), delays_s, "offset" in chosen)


def _role(dimension: str) -> str | None:
    meaning = meaning_of(dimension, DEFAULTS)
    quantity = meaning.quantity if meaning else None
    if quantity in ("frequency", "offset", "delay"):
        return "tone"
    if quantity == "reader_antenna":
        return "antenna"
    return quantity if quantity in AXES else None


def _require_no_time_axis(
    path: Path, unused: Mapping[str, FileArray], shape: tuple[int, ...]
) -> None:
    for name, variable in unused.items():
        runs_along_tones = long_axes(variable.shape) == shape[2:3] and shape.count(shape[2]) == 1
        if runs_along_tones and is_time_like(field_name(name)):
            raise file_error(
                path,
                f"{quoted(name)} has one value for each tone, so the channel may be a response in "
                "time. If it holds the gains of paths or taps, save their delays as delay_s. "
                "Otherwise add frequency_hz.",
            )


def _unit(path: Path, name: str, variable: FileArray, known: Collection[str]) -> str | None:
    meaning = meaning_of(field_name(name), DEFAULTS)
    forms = forms_in(field_name(name)) | forms_in(variable.unit)
    units = sorted((forms | meaning.forms if meaning else forms).intersection(known))
    if len(units) > 1:
        cause = f"{quoted(name)} is marked with two units, {listed(units)}. Keep one."
        raise file_error(path, cause)
    return next(iter(units), None)


def _delays_s(path: Path, name: str, variable: FileArray) -> FloatArray:
    values = load_numbers(path, name, variable)
    if np.iscomplexobj(values):
        raise file_error(path, f"{quoted(name)} is complex. Save real delays.")
    unit = _unit(path, name, variable, SECONDS)
    return delays_in_seconds(path, name, values.astype(np.float64), unit)


def _frequencies_hz(path: Path, name: str, variable: FileArray) -> FloatArray:
    values = load_numbers(path, name, variable)
    # Each element of a struct array brings its own copy of the sweep.
    if variable.is_stacked:
        rows = values.reshape(-1, values.shape[-1])
        values = rows[0] if (rows == rows[0]).all() else values
    if values.size != max(values.shape, default=1) or np.iscomplexobj(values):
        raise file_error(
            path,
            f"{quoted(name)} is not a real vector. Save one frequency per tone, or name another "
            "variable with channel.frequency_name.",
        )
    return values.astype(np.float64).ravel() * HERTZ[_unit(path, name, variable, HERTZ) or "hz"]
