"""Finding the header of a table among title and comment lines, and what its columns hold."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tagwave.pipeline.readers.names import Meaning, forms_in, meaning_of
from tagwave.pipeline.readers.options import FileOptions
from tagwave.pipeline.support.files import file_error, quoted

COMMENT_MARKS = ("#", "%", "!", "//")
SEPARATORS = ("\t", ";", ",", "|", " ")
# Instruments write some dozens of lines above the table. The bounds keep the search quick in a
# large file that is no such table.
MAX_PREAMBLE_LINES = 1000
MAX_HEADER_CHARACTERS = 4000

_NUMBER_LIKE = re.compile(r"[-+(\u2212 ]*[.,]?\d[-+\u2212\d.,eij) ]*", re.IGNORECASE)


@dataclass(frozen=True)
class TableHeader:
    line: int
    separator: str
    names: tuple[str, ...]
    meanings: tuple[Meaning | None, ...]

    def positions(self, quantity: str) -> list[int]:
        return [i for i, m in enumerate(self.meanings) if m and m.quantity == quantity]

    @property
    def n_known(self) -> int:
        return sum(meaning is not None for meaning in self.meanings)

    @property
    def unknown(self) -> list[str]:
        return [n for n, m in zip(self.names, self.meanings, strict=True) if n and m is None]


def find_header(path: Path, lines: Sequence[str], options: FileOptions) -> TableHeader:
    """The line above the numbers that names the most columns, a forward one among them."""
    best = None
    for number, line in enumerate(lines[:MAX_PREAMBLE_LINES], start=1):
        if len(line) > MAX_HEADER_CHARACTERS:
            continue
        if best and _is_data(line, best):
            break
        candidate = _as_header(number, line, options)
        if candidate and (best is None or candidate.n_known >= best.n_known):
            best = candidate
    if best is None:
        raise file_error(
            path,
            f"no line names a column of the channel {quoted(options.forward_name)}. Put a header "
            "such as 'frequency_hz,forward_re,forward_im' above the numbers, or give the name "
            "that your columns use with channel.forward_name.",
        )
    return best


def with_units(header: TableHeader, cells: Sequence[str]) -> TableHeader | None:
    """The header completed by a row of units or dashes below it, or None for any other row."""
    if any(character.isdigit() for cell in cells for character in cell):
        return None
    if not any(cell.strip("-=[]() ") for cell in cells):
        return header
    meanings = list(header.meanings)
    units = {i: forms_in(cell) for i, cell in enumerate(cells[: len(meanings)])}
    for position, forms in units.items():
        if meaning := meanings[position]:
            meanings[position] = replace(meaning, forms=meaning.forms | forms)
    return replace(header, meanings=tuple(meanings)) if any(units.values()) else None


def cleaned(cells: Sequence[str]) -> list[str]:
    """Cells without padding, and without the empty ones that end a row."""
    stripped = [cell.strip(" \t\n\0\u3000") for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    return cleaned(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))


def _as_header(number: int, line: str, options: FileOptions) -> TableHeader | None:
    # numpy.savetxt and MATLAB scripts write the header as a comment.
    line = line.lstrip(" ").lstrip("".join(COMMENT_MARKS))
    readings = []
    for separator in SEPARATORS:
        names = tuple(_cells(line, separator))
        if len(names) > 1:
            meanings = tuple(meaning_of(name, options) for name in names)
            readings.append(TableHeader(number, separator, names, meanings))
    if meaning := meaning_of(line, options):
        # A lone column may hold decimal commas, so it gets a separator that cannot split them.
        readings.append(TableHeader(number, ";", (line.strip(),), (meaning,)))
    usable = [reading for reading in readings if reading.positions("forward")]
    # Spaces are the last resort: they also part the words of one name.
    marked = [reading for reading in usable if reading.separator != " "]
    return max(marked or usable, key=lambda reading: reading.n_known, default=None)


def _is_data(line: str, header: TableHeader) -> bool:
    cells = _cells(line, header.separator)
    position = header.positions("forward")[0]
    return (
        not line.lstrip().startswith(COMMENT_MARKS)
        and len(cells) == len(header.names)
        and _NUMBER_LIKE.fullmatch(cells[position]) is not None
    )
