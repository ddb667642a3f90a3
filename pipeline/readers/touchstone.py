"""Two-port Touchstone files, one per tag: S21 is the forward channel and S12 the backward."""

import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

# skrf.Network(path) would first try to unpickle the file.
from skrf.io.touchstone import Touchstone

from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.pipeline.readers.contents import Contents
from tagwave.pipeline.readers.names import HERTZ
from tagwave.pipeline.support.files import file_error, listed, parsing, quoted
from tagwave.pipeline.support.text import MINUS_SIGNS, read_text

# One sweep exported in two units differs by rounding in the last digit of a double.
SAME_SWEEP_TOLERANCE = 1e-12

_EXPORT = "Export it again as two-port S-parameters (.s2p)."
_OPTION_EXAMPLE = "'# GHz S RI R 50'"
_NETWORK_NUMBERS, _NOISE_NUMBERS = 9, 5


def read_touchstone(paths: Sequence[Path]) -> Contents:
    sweeps = [_read_sweep(path) for path in paths]
    frequencies_hz = sweeps[0][0]
    for path, (other_hz, _) in zip(paths[1:], sweeps[1:], strict=True):
        if len(other_hz) != len(frequencies_hz) or not np.allclose(
            other_hz, frequencies_hz, rtol=SAME_SWEEP_TOLERANCE, atol=0
        ):
            raise file_error(
                path,
                f"its frequencies ({_describe(other_hz)}) differ from those of {paths[0]} "
                f"({_describe(frequencies_hz)}). Export every tag with the same sweep.",
            )
    scattering = np.stack([matrices for _, matrices in sweeps])[np.newaxis]
    forward, backward = scattering[..., 1, 0], scattering[..., 0, 1]
    notes = []
    if len(paths) > 1:
        notes.append(f"The tags are, in order: {listed(path.name for path in paths)}.")
    # An analyser that measures one way only fills S12 with zeros.
    is_one_way = forward.any() and not backward.any()
    if is_one_way:
        notes.append(f"{paths[0]}: S12 is zero throughout, so it counts as not measured.")
    return Contents(forward, None if is_one_way else backward, frequencies_hz, tuple(notes))


def _describe(frequencies_hz: FloatArray) -> str:
    return f"{len(frequencies_hz)} from {frequencies_hz[0]:.12g} to {frequencies_hz[-1]:.12g} Hz"


def _read_sweep(path: Path) -> tuple[FloatArray, ComplexArray]:
    if path.suffix.lower() not in (".s2p", ".ts"):
        raise file_error(path, f"is not a two-port file. Each tag needs its own. {_EXPORT}")
    stream = io.StringIO(_standard_text(path))
    stream.name = path.name
    with parsing(path, "a Touchstone file", _EXPORT):
        parsed = Touchstone(stream)
        frequencies_hz, scattering = parsed.get_sparameter_arrays()
    if parsed.rank != 2 or not len(frequencies_hz):
        raise file_error(path, f"holds no two-port data. {_EXPORT}")
    if parsed.frequency_nb not in (None, len(frequencies_hz)):
        cause = f"declares {parsed.frequency_nb} frequencies but holds {len(frequencies_hz)}."
        raise file_error(path, f"{cause} {_EXPORT}")
    return frequencies_hz, scattering


def _standard_text(path: Path) -> str:
    """The file in the one form that scikit-rf reads reliably, checked while lines have numbers."""
    lines: list[str] = []
    rows: list[tuple[int, list[float]]] = []
    has_options = False
    for number, raw in enumerate(read_text(path).translate(MINUS_SIGNS).split("\n"), start=1):
        line = raw.partition("!")[0].strip()
        if line.startswith("#"):
            if not has_options:
                lines.append(_option_line(path, number, line))
            has_options = True
        elif line.startswith("["):
            lines.append(line)
        elif line:
            if not has_options:
                cause = f"comes before the option line, such as {_OPTION_EXAMPLE}."
                raise file_error(
                    path, f"{cause} Add that line, or start comments with '!'.", number
                )
            rows.append((number, [_number(path, number, word) for word in line.split()]))
            lines.append(" ".join(map(repr, rows[-1][1])))
    text = "\n".join(lines)
    if not re.search(r"(?im)^\[network data\]", text):
        _check_rows(path, rows)
    if re.search(r"(?im)^\[matrix format\]\s+(lower|upper)", text):
        # The order means nothing for half a matrix, but 21_12 makes scikit-rf mirror the other.
        return text.replace("21_12", "12_21")
    return text


def _option_line(path: Path, number: int, line: str) -> str:
    """The standard allows the options in any order, and scikit-rf takes them by position."""
    unit, form = "ghz", "ma"
    for word in re.sub(r"\br\s*[\d.,e+\s]+(?!\w)", " ", line[1:].lower()).split():
        if word in HERTZ:
            unit = word
        elif word in ("ri", "ma", "db"):
            form = word
        elif word != "s":
            cause = f"{quoted(word)} is not an option of S-parameters, as in {_OPTION_EXAMPLE}."
            raise file_error(path, f"{cause} {_EXPORT}", number)
    return f"# {unit} s {form} r 50"


def _number(path: Path, line: int, word: str) -> float:
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        value = math.nan
    # A zero is written as minus infinity in decibels.
    if not value < math.inf:
        raise file_error(path, f"{quoted(word)} is not a finite number. Correct it.", line)
    return value


def _check_rows(path: Path, rows: list[tuple[int, list[float]]]) -> None:
    """In version 1 a drop in frequency starts the noise data, so disorder would lose rows."""
    previous, in_noise, pending = -math.inf, False, 0
    for index, (line, values) in enumerate(rows):
        if not pending:
            in_noise = in_noise or values[0] <= previous
            previous = values[0]
        if in_noise:
            if len(values) != _NOISE_NUMBERS:
                cause = "the frequency does not rise here. Sort the rows and remove repeats."
                raise file_error(path, cause, line)
            continue
        pending += len(values)
        if pending > _NETWORK_NUMBERS or (pending < _NETWORK_NUMBERS and index == len(rows) - 1):
            cause = f"this row or the one above does not have {_NETWORK_NUMBERS} numbers."
            raise file_error(path, f"{cause} {_EXPORT}", line)
        pending %= _NETWORK_NUMBERS
