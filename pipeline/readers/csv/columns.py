"""Choosing the columns to read, and refusing a header that leaves doubt."""

from dataclasses import dataclass
from pathlib import Path

from tagwave.pipeline.readers.csv.header import TableHeader, Vocabulary
from tagwave.pipeline.readers.names import DIRECTIONS, HERTZ, forms_in, lookalikes, meaning_of
from tagwave.pipeline.readers.options import DEFAULTS, FileOptions
from tagwave.pipeline.support.files import file_error, listed, quoted

# In order of preference, where a table gives a channel in more than one way.
_PAIRS = (("re", "im"), ("mag", "deg"), ("mag", "rad"), ("db", "deg"), ("db", "rad"))


@dataclass(frozen=True)
class ChosenColumns:
    """Positions in a row."""

    channels: dict[str, dict[str, int]]
    """For each direction present, one of the pairs of parts, or `complex` alone."""
    keys: dict[str, int]
    """Those of realization, tag, frequency and tone that are present."""
    hertz_per_unit: float


def channel_vocabulary(options: FileOptions) -> Vocabulary:
    return Vocabulary(
        lambda names: [meaning_of(name, options) for name in names],
        forms_in,
        "forward",
        f"the channel {quoted(options.forward_name)}",
        "Put a header such as 'frequency_hz,forward_re,forward_im' above the numbers, or give the "
        "name that your columns use with channel.forward_name.",
    )


def choose_columns(path: Path, header: TableHeader, options: FileOptions) -> ChosenColumns:
    parts = {quantity: _parts(path, header, quantity) for quantity in DIRECTIONS}
    channels = {q: _complete_set(path, header, q, found) for q, found in parts.items() if found}
    keys, hertz_per_unit = {}, 1.0
    for quantity in ("realization", "tag", "frequency", "tone"):
        if found := _parts(path, header, quantity):
            unit = next((form for form in found if form in HERTZ), next(iter(found)))
            keys[quantity] = found[unit]
            if quantity == "frequency":
                hertz_per_unit = HERTZ.get(unit, 1.0)
    if "backward" not in channels and options.backward_name != options.forward_name:
        _require_absence_is_meant(path, header, "backward", options)
    if "frequency" not in keys:
        # With frequencies, an overlooked tag or realization column shows as repeated rows.
        for quantity in ("frequency", "realization", "tag"):
            if quantity not in keys:
                _require_absence_is_meant(path, header, quantity, options)
    return ChosenColumns(channels, keys, hertz_per_unit)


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
            f"or radians. Name it {direction}_deg or {direction}_rad."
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
        f"{direction}_deg or {direction}_rad; or one complex column, {direction}.",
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
        fix = "Give absolute frequencies in a column such as frequency_mhz, or remove it."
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
