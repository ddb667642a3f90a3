"""Channels from a table of text with one row per tone or per path."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwave.core.support.arrays import ComplexArray, FloatArray, IntArray
from tagwave.pipeline.readers.contents import SHARED_DELAYS, Contents
from tagwave.pipeline.readers.csv.cells import Cells, read_cells
from tagwave.pipeline.readers.csv.columns import ANTENNA_KEYS, channel_vocabulary, choose_columns
from tagwave.pipeline.readers.csv.grid import Axis, labelled_axis
from tagwave.pipeline.readers.csv.links import DirectionRows, varies_within
from tagwave.pipeline.readers.csv.numbers import (
    TextColumn,
    complex_numbers,
    decimal_mark,
    real_numbers,
)
from tagwave.pipeline.readers.names import HERTZ, is_time_like
from tagwave.pipeline.readers.options import FileOptions
from tagwave.pipeline.readers.plausibility import (
    delays_in_seconds,
    is_placeholder,
    require_amplitudes,
)
from tagwave.pipeline.support.files import file_error, listed, quoted

# 10^(6000/20) is about the largest double.
MAX_DECIBELS = 6000


def read_table(path: Path, options: FileOptions) -> Contents:
    table = read_cells(path, channel_vocabulary(options))
    header, cells = table.header, table.columns
    columns = choose_columns(path, header, options)
    keys = {quantity: cells[position] for quantity, position in columns.keys.items()}
    parts = {
        direction: {part: cells[position] for part, position in positions.items()}
        for direction, positions in columns.channels.items()
    }
    numeric = [column for channel in parts.values() for column in channel.values()]
    spectral = keys.get("frequency") or keys.get("offset")
    measures = [column for column in (spectral, keys.get("delay")) if column]
    mark = decimal_mark(numeric + measures, header.separator)
    directions = {name: _direction(name, channel, keys, mark) for name, channel in parts.items()}

    lines = cells[0].lines
    realizations, tags = (
        labelled_axis(name, keys[name])
        if name in keys
        else Axis(name, [], np.zeros(len(lines), int))
        for name in ("realization", "tag")
    )
    frequencies_hz, delays_s, tones = None, None, None
    if spectral:
        frequencies, tones = _frequency_axis(spectral, mark)
        frequencies_hz = frequencies * HERTZ[columns.unit or "hz"]
    elif "tone" in keys:
        tones = labelled_axis("tone", keys["tone"])
    elif delay := keys.get("delay"):
        delays_s = delays_in_seconds(path, delay.name, real_numbers(delay, mark), columns.unit)
    else:
        antennas = [
            np.unique(keys[k].cells, return_inverse=True)[1] for k in ANTENNA_KEYS if k in keys
        ]
        _require_no_time_axis(table, [realizations.of_rows, tags.of_rows, *antennas])
    grids = [rows.on_grid((realizations, tags), tones, delays_s) for rows in directions.values()]
    forward, backward, delays_s = _joined(path, grids, "reader_antenna" in keys)
    notes = table.notes([column.name for column in (*numeric, *keys.values())])
    if tags.length > 1 and list(tags.labels) != [str(n + 1) for n in range(tags.length)]:
        notes.append(f"The tags are, in order: {listed(tags.labels)}.")
    is_s12 = any("s12" in column.name.lower() for column in parts.get("backward", {}).values())
    is_one_way = is_s12 and backward is not None and is_placeholder(forward, backward)
    if is_one_way:
        backward = None
        notes.append(f"{path}: S12 is zero or a fixed floor, so it counts as not measured.")
    return Contents(
        forward, backward, frequencies_hz, tuple(notes), delays_s, "offset" in keys, is_one_way
    )


def _direction(
    name: str, parts: dict[str, TextColumn], keys: dict[str, TextColumn], mark: str
) -> DirectionRows:
    own, other = (keys.get(key) for key in ANTENNA_KEYS)
    if name == "backward" and other:
        own, other = other, own
    column = next(iter(parts.values()))
    rows = np.arange(len(column.cells))
    if own or other:
        filled = [any(cells) for cells in zip(*(c.cells for c in parts.values()), strict=True)]
        rows = rows[filled] if any(filled) else rows
        parts = {part: cells.part(rows) for part, cells in parts.items()}
        column, own, other = column.part(rows), own and own.part(rows), other and other.part(rows)
    return DirectionRows(rows, _channel(parts, mark), column, own, other)


def _joined(
    path: Path, grids: Sequence[tuple[ComplexArray, FloatArray | None]], names_reader: bool
) -> tuple[ComplexArray, ComplexArray | None, FloatArray | None]:
    """The forward channel, the backward one and the delays that they share."""
    (forward, delays_s), (backward, backward_delays_s) = grids[0], grids[-1]
    if delays_s is not None and backward_delays_s is not None:
        delays_s = _without_repeats(delays_s)
        if not np.array_equal(delays_s, _without_repeats(backward_delays_s)):
            raise file_error(path, SHARED_DELAYS)
    if len(grids) == 1:
        return forward, None, delays_s
    if backward.shape[:3] != forward.shape[:3]:
        raise file_error(path, "the two directions differ in their tones. Give both the same.")
    # Beside the transmitter's antennas alone, a backward value that repeats is one antenna's.
    return forward, backward if names_reader else _without_repeats(backward), delays_s


def _without_repeats(values: NDArray[Any]) -> NDArray[Any]:
    return values[..., :1] if (values == values[..., :1]).all() else values


def _require_no_time_axis(table: Cells, links: Sequence[IntArray]) -> None:
    """Rows are taken as tones only if no time or distance changes from one to the next."""
    for column in table.columns:
        is_suspect = column.name in table.header.unknown and is_time_like(column.name)
        if is_suspect and varies_within(column, links):
            raise file_error(
                column.path,
                f"the rows run over {quoted(column.name)} and have no frequencies, so they are "
                "not tones. Export the sweep over frequency. Or rename that column, there or "
                "with channel.columns: to delay_s or delay_ns if each row is a path or a tap, "
                "or to realization if each is a draw.",
                table.header.line,
            )


def _channel(parts: dict[str, TextColumn], mark: str) -> ComplexArray:
    if "complex" in parts:
        column = parts["complex"]
        gains = complex_numbers(column, mark)
        if not gains.imag.any() and not re.search("[ijIJ]", "".join(column.cells)):
            fix = "Export both, as forward_db and forward_deg or as forward_re and forward_im."
            require_amplitudes(column.path, column.name, gains.real, fix)
        return gains
    values = {part: real_numbers(c, mark, decibels=part == "db") for part, c in parts.items()}
    if "re" in values:
        return np.asarray(values["re"] + 1j * values["im"])
    if "db" in values:
        row = int(np.argmax(values["db"]))
        if values["db"][row] > MAX_DECIBELS:
            raise parts["db"].error(row, "is too large for decibels. Check the column's name.")
        magnitude: FloatArray = 10 ** (values["db"] / 20)
    else:
        magnitude = values["mag"]
        if (magnitude < 0).any():
            cause = "is a negative magnitude. If it is in decibels, end the column's name in _db."
            raise parts["mag"].error(int(np.argmax(magnitude < 0)), cause)
    phase = values["rad"] if "rad" in values else np.deg2rad(values["deg"])
    return np.asarray(magnitude * np.exp(1j * phase))


def _frequency_axis(column: TextColumn, mark: str) -> tuple[FloatArray, Axis]:
    frequencies, first_rows, of_rows = np.unique(
        real_numbers(column, mark, grouped=True), return_index=True, return_inverse=True
    )
    return frequencies, Axis("frequency", [column.cells[row] for row in first_rows], of_rows)
