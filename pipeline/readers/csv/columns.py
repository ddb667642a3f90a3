"""Choosing the columns to read, and refusing a header that leaves doubt."""

from dataclasses import dataclass
from pathlib import Path

from tagwave.pipeline.readers.csv.header import TableHeader, Vocabulary
from tagwave.pipeline.readers.names import (
    DIRECTIONS,
    HERTZ,
    SECONDS,
    column_meanings,
    forms_in,
    lookalikes,
    meaning_of,
)
from tagwave.pipeline.readers.options import DEFAULTS, FileOptions
from tagwave.pipeline.support.files import file_error, listed, quoted

# In order of preference, where a table gives a channel in more than one way.
_PAIRS = (("re", "im"), ("mag", "deg"), ("mag", "rad"), ("db", "deg"), ("db", "rad"))

ANTENNA_KEYS = ("antenna", "reader_antenna")
# In order of preference, what tells the rows of one link apart.
TONE_KEYS = ("frequency", "offset", "tone", "delay")


@dataclass(frozen=True)
class ChosenColumns:
    """Positions in a row."""

    channels: dict[str, dict[str, int]]
    """For each direction present, one of the pairs of parts, or `complex` alone."""
    keys: dict[str, int]
    """Realization, tag and antennas where present, and the first of TONE_KEYS that is."""
    unit: str | None
    """Of the frequencies or delays."""


def channel_vocabulary(options: FileOptions) -> Vocabulary:
    return Vocabulary(
        lambda names: column_meanings(names, options),
        forms_in,
        "forward",
        f"the channel {quoted(options.forward_name)}",
        "Name the columns in order, as in 'channel.columns=[frequency_hz,forward_re,forward_im]' "
        "or [frequency_hz,forward_db,forward_deg], or give the name that the channel's columns "
        "share with channel.forward_name.",
        options.columns,
    )


def choose_columns(path: Path, header: TableHeader, options: FileOptions) -> ChosenColumns:
    parts = {quantity: _parts(path, header, quantity) for quantity in DIRECTIONS}
    channels = {q: _complete_set(path, header, q, found) for q, found in parts.items() if found}
    keys: dict[str, int] = {}
    unit = None
    for quantity in ("realization", "tag", *ANTENNA_KEYS, *TONE_KEYS):
        if keys.keys().isdisjoint(TONE_KEYS) and (found := _parts(path, header, quantity)):
            unit = next((form for form in found if form in HERTZ | SECONDS), None)
            keys[quantity] = found[unit or next(iter(found))]
    if "backward" not in channels and options.backward_name != options.forward_name:
        _require_absence_is_meant(path, header, "backward", options)
    if not keys.keys() & {"frequency", "offset"}:
        # With frequencies, an overlooked tag or realization column shows as repeated rows.
        for quantity in ("frequency", "realization", "tag"):
            if quantity not in keys:
                _require_absence_is_meant(path, header, quantity, options)
    return ChosenColumns(channels, keys, unit)


def _parts(path: Path, header: TableHeader, quantity: str) -> dict[str, int]:
    """The quantity's columns by the part or unit that each holds."""
    parts: dict[str, int] = {}
    for position in header.positions(quantity):
        meaning, name = header.meanings[position], quoted(header.names[position])
        assert meaning is not None
        forms = set(meaning.forms)
        if "db" in forms:
            forms.discard("mag")
        if forms & {"deg", "rad"}:
            forms.discard("phase")
        if len(forms) > 1:
            cause = f"column {name} is marked as {' and as '.join(sorted(forms))}. Keep one."
            raise file_error(path, cause, header.line)
        part = forms.pop() if forms else "complex"
        if part in parts:
            first = quoted(header.names[parts[part]])
            cause = f"columns {first} and {name} mean the same. Remove or rename one."
            raise file_error(path, cause, header.line)
        parts[part] = position
    return parts


def _complete_set(
    path: Path, header: TableHeader, direction: str, parts: dict[str, int]
) -> dict[str, int]:
    for pair in _PAIRS:
        if parts.keys() >= set(pair):
            return {part: parts[part] for part in pair}
    if "phase" in parts:
        cause = (
            f"column {quoted(header.names[parts['phase']])} does not say whether it is in degrees "
            f"or radians. Name it {direction}_deg or {direction}_rad, there or with "
            "channel.columns."
        )
        raise file_error(path, cause, header.line)
    # A stray part beside a bare name, as in "forward, imag", means the name holds only half.
    strays = [
        name
        for name in header.unknown
        if forms_in(name) & {"im", "phase", "deg", "rad"}
        and (lookalikes(direction, [name]) or meaning_of(f"{direction} {name}", DEFAULTS))
    ]
    if parts.keys() == {"complex"} and not strays:
        return parts
    names = [header.names[position] for position in parts.values()] + strays
    raise file_error(
        path,
        f"the {direction} channel cannot be made from {listed(dict.fromkeys(names))}. Give "
        f"{direction}_re and {direction}_im; or {direction}_mag or {direction}_db with "
        f"{direction}_deg or {direction}_rad; or one complex column, {direction}. "
        f"The columns are {listed(header.names)}; channel.columns renames them.",
        header.line,
    )


def _require_absence_is_meant(
    path: Path, header: TableHeader, quantity: str, options: FileOptions
) -> None:
    key = f"{quantity}_name"
    if getattr(options, key, None) != getattr(DEFAULTS, key, None):
        cause = f"no column fits channel.{key}={getattr(options, key)}."
        raise file_error(path, f"{cause} Choose from {listed(header.names)}.", header.line)
    suspects = lookalikes(quantity, header.unknown)
    if quantity == "backward":
        suspects = suspects or _unexplained_pair(header)
        fix = (
            "Use names such as backward_re and backward_im, or set channel.backward_name. "
            f"For a reciprocal channel, set channel.backward_name={options.forward_name}."
        )
    elif quantity == "frequency":
        suspects += [name for name in header.unknown if forms_in(name) & HERTZ.keys()]
        fix = "Name it like frequency_mhz or offset_mhz, or remove it."
    else:
        fix = f"Name it {quantity}, or remove it."
    if suspects:
        cause = (
            f"there is no {quantity} column, but {listed(dict.fromkeys(suspects))} may be meant."
        )
        raise file_error(path, f"{cause} {fix}", header.line)


def _unexplained_pair(header: TableHeader) -> list[str]:
    """Unknown columns that together look like a channel. Reflections are not one."""
    names = [n for n in header.unknown if "s11" not in n.lower() and "s22" not in n.lower()]
    forms = frozenset().union(*map(forms_in, names))
    if any(forms >= set(pair) for pair in (*_PAIRS, ("mag", "phase"), ("db", "phase"))):
        return [name for name in names if forms_in(name)]
    return []
