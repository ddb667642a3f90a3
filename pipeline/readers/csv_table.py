"""Channels from a table of text with one row per tone."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tagwave.core.arrays import ComplexArray, FloatArray
from tagwave.pipeline.readers.contents import Contents
from tagwave.pipeline.readers.csv_columns import choose_columns
from tagwave.pipeline.readers.csv_grid import Axis, counted_tones, grid_rows, labelled_axis
from tagwave.pipeline.readers.csv_header import (
    COMMENT_MARKS,
    Header,
    cleaned,
    find_header,
    with_units,
)
from tagwave.pipeline.readers.csv_numbers import Column, complex_numbers, decimal_mark, real_numbers
from tagwave.pipeline.readers.files import file_error, listed
from tagwave.pipeline.readers.options import FileOptions
from tagwave.pipeline.readers.text import read_text

# 10^(6000/20) is about the largest double.
MAX_DECIBELS = 6000


def read_table(path: Path, options: FileOptions) -> Contents:
    header, cells = _read_cells(path, options)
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
    return Contents(values["forward"][rows], backward, frequencies_hz, _notes(path, header, tags))


def _read_cells(path: Path, options: FileOptions) -> tuple[Header, list[Column]]:
    text_lines = read_text(path).split("\n")
    header = find_header(path, text_lines, options)
    rows = dict(_rows(path, text_lines, header))
    first = next(iter(rows), None)
    if first is not None and (completed := with_units(header, rows[first])):
        header = completed
        del rows[first]
    if not rows:
        raise file_error(path, "no rows follow the header. Add one row per tone.", header.line)
    width = len(header.names)
    for line, cells in rows.items():
        # Between spaces an empty cell leaves no trace, so a short row's cells cannot be placed.
        if len(cells) > width or (len(cells) < width and header.separator == " "):
            raise file_error(
                path,
                f"has {len(cells)} cells, but the header on line {header.line} has {width}. Give "
                "each column one name and one value; decimal commas need ';' between cells.",
                line,
            )
        cells.extend([""] * (width - len(cells)))
    lines = list(rows)
    by_column = zip(header.names, zip(*rows.values(), strict=True), strict=True)
    return header, [Column(path, name, cells, lines) for name, cells in by_column]


def _rows(path: Path, lines: Sequence[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each row below the header with its line, but for comments, empty rows and repeated headers."""
    body = (_without_comment(line, header) + "\n" for line in lines[header.line :])
    reader = csv.reader(body, delimiter=header.separator, skipinitialspace=True)
    line = header.line + 1
    try:
        for raw in reader:
            cells = cleaned(raw)
            # An unclosed quote would swallow the rows below it into one cell.
            spans_lines = header.line + reader.line_num > line
            if spans_lines and any(_holds_a_row(cell, header) for cell in raw):
                raise csv.Error
            if cells and tuple(cells) != header.names:
                yield line, cells
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise file_error(path, "a cell does not end. Close or remove its quote.", line) from error


def _holds_a_row(cell: str, header: Header) -> bool:
    later_lines = cell.split("\n")[1:]
    return any(part.count(header.separator) >= len(header.names) - 1 for part in later_lines)


def _without_comment(line: str, header: Header) -> str:
    if header.separator == " ":
        line = line.replace("\t", " ").strip()
    if not line.lstrip(' "').startswith(COMMENT_MARKS):
        return line
    # A row may itself start with a mark, as the label #1 and the error #N/A do.
    cells = cleaned(line.split(header.separator))
    is_row = (
        len(cells) == len(header.names) > 1
        and (" " not in cells[0] and len(cells[0]) > 1)
        and any(character.isdigit() for character in cells[-1])
        and (header.meanings[0] is None or not _is_switched_off(cells[0], header))
    )
    return line if is_row else ""


def _is_switched_off(first_cell: str, header: Header) -> bool:
    """Whether a row was commented out, as far as its first cell tells."""
    is_label = 0 in header.positions("tag") + header.positions("realization")
    return not is_label and not first_cell[1].isalpha()


def _channel(parts: dict[str, Column], mark: str) -> ComplexArray:
    if "complex" in parts:
        return complex_numbers(parts["complex"], mark)
    values = {part: real_numbers(c, mark, decibels=part == "db") for part, c in parts.items()}
    if "re" in values:
        return np.asarray(values["re"] + 1j * values["im"])
    if "db" in values:
        row = int(np.argmax(values["db"]))
        if values["db"][row] > MAX_DECIBELS:
            raise parts["db"].error(row, "is too large for decibels. Check the column's name.")
        magnitude = 10 ** (values["db"] / 20)
    else:
        magnitude = values["mag"]
        if (magnitude < 0).any():
            cause = "is a negative magnitude. If it is in decibels, end the column's name in _db."
            raise parts["mag"].error(int(np.argmax(magnitude < 0)), cause)
    phase = values["rad"] if "rad" in values else np.deg2rad(values["deg"])
    return np.asarray(magnitude * np.exp(1j * phase))


def _frequency_axis(column: Column, mark: str) -> tuple[FloatArray, Axis]:
    frequencies, first_rows, of_rows = np.unique(
        real_numbers(column, mark, grouped=True), return_index=True, return_inverse=True
    )
    return frequencies, Axis("frequency", [column.cells[row] for row in first_rows], of_rows)


def _notes(path: Path, header: Header, tags: Axis) -> tuple[str, ...]:
    notes = []
    if header.unknown:
        notes.append(f"{path}: columns not used: {listed(header.unknown)}.")
    if tags.length > 1 and list(tags.labels) != [str(n + 1) for n in range(tags.length)]:
        notes.append(f"The tags are, in order: {listed(tags.labels)}.")
    return tuple(notes)
