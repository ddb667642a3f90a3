"""Channels from a table of text with one row per tone."""

from pathlib import Path

import numpy as np

from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.pipeline.readers.contents import Contents
from tagwave.pipeline.readers.csv.cells import read_cells
from tagwave.pipeline.readers.csv.columns import channel_vocabulary, choose_columns
from tagwave.pipeline.readers.csv.grid import Axis, counted_tones, grid_rows, labelled_axis
from tagwave.pipeline.readers.csv.numbers import (
    TextColumn,
    complex_numbers,
    decimal_mark,
    real_numbers,
)
from tagwave.pipeline.readers.options import FileOptions
from tagwave.pipeline.support.files import listed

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
    mark = decimal_mark(numeric + [keys[q] for q in keys if q == "frequency"], header.separator)
    values = {direction: _channel(channel, mark) for direction, channel in parts.items()}

    lines = cells[0].lines
    realizations, tags = (
        labelled_axis(name, keys[name])
        if name in keys
        else Axis(name, [], np.zeros(len(lines), int))
        for name in ("realization", "tag")
    )
    frequencies_hz = None
    if "frequency" in keys:
        frequencies, tones = _frequency_axis(keys["frequency"], mark)
        frequencies_hz = frequencies * columns.hertz_per_unit
    elif "tone" in keys:
        tones = labelled_axis("tone", keys["tone"])
    else:
        tones = counted_tones(realizations, tags)
    rows = grid_rows(path, (realizations, tags, tones), lines)
    backward = values["backward"][rows] if "backward" in values else None
    notes = table.notes([column.name for column in (*numeric, *keys.values())])
    if tags.length > 1 and list(tags.labels) != [str(n + 1) for n in range(tags.length)]:
        notes.append(f"The tags are, in order: {listed(tags.labels)}.")
    return Contents(values["forward"][rows], backward, frequencies_hz, tuple(notes))


def _channel(parts: dict[str, TextColumn], mark: str) -> ComplexArray:
    if "complex" in parts:
        return complex_numbers(parts["complex"], mark)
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
