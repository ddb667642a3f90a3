"""What the name of a column, variable or dimension stands for.

Case, spaces and punctuation are ignored, so `forward_deg`, `Forward Phase (°)` and
`angleForwardDeg` are one name. A name counts only if all of it consists of known words.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from tagwave.pipeline.readers.options import DEFAULTS, FileOptions

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
DIRECTIONS = ("forward", "backward")

_QUANTITIES = {
    "forward": ("forward", "fwd", "s21"),
    "backward": ("backward", "bwd", "reverse", "s12"),
    "frequency": ("frequency", "frequencies", "freq", "freqs", "f"),
    "tag": ("tag", "tags"),
    "realization": ("realization", "realisation", "realizations", "realisations", "draw"),
    "tone": ("tone", "tones", "subcarrier"),
}
_PARTS = {
    "re": ("re", "real"),
    "im": ("im", "imag", "imaginary"),
    "mag": ("mag", "magnitude", "abs", "amp", "amplitude"),
    "db": ("db", "logmag"),
    "phase": ("phase", "angle", "ang", "arg"),
    "deg": ("deg", "degree", "degrees"),
    "rad": ("rad", "radian", "radians"),
}
_FORMS = {word: part for part, words in _PARTS.items() for word in words} | {u: u for u in HERTZ}
_FILLERS = ("channel", "gain", "part", "complex", "linear", "lin", "in", "of")
_LABEL_FILLERS = ("id", "index", "idx", "number", "no", "name", "label")
_RELATIVES = {"backward": ("back", "bw", "rev", "uplink", "return"), "frequency": ("offset",)}
# One slip in "tag" (as in "tga") is not caught, but "backwrd" is, and "forward" is not "backward".
_MISSPELLING_SIMILARITY = 0.8
# No spelling of a known name is longer, and the bound keeps the search for words short.
_MAX_NAME_LENGTH = 80


@dataclass(frozen=True)
class Meaning:
    quantity: str
    """forward, backward, frequency, tag, realization or tone."""
    forms: frozenset[str]
    """The parts (re, db, deg, ...) and frequency units that the name mentions."""


def meaning_of(name: str, options: FileOptions) -> Meaning | None:
    squashed = _squashed(name)
    if len(squashed) > _MAX_NAME_LENGTH:
        return None
    for quantity, spelling in _spellings(options):
        before, found, after = squashed.partition(spelling)
        if not found:
            continue
        head, tail = _forms_of(before), _forms_of(after)
        if head is None or tail is None:
            continue
        forms = head | tail
        if quantity == "frequency":
            if forms <= HERTZ.keys():
                return Meaning(quantity, forms or forms_in(name) & HERTZ.keys())
        elif forms <= (_PARTS.keys() if quantity in DIRECTIONS else set()):
            return Meaning(quantity, forms)
    return None


def forms_in(name: str) -> frozenset[str]:
    """The parts and units among the words of any name."""
    return frozenset(_FORMS[word] for word in words_of(name) if word in _FORMS)


def lookalikes(quantity: str, names: Iterable[str]) -> list[str]:
    """Those of the names that were perhaps meant as the quantity."""
    spellings = [word for word in _QUANTITIES[quantity] if len(word) > 1]

    def is_alike(word: str) -> bool:
        return (
            word in _RELATIVES.get(quantity, ())
            or word.startswith(quantity)
            or bool(get_close_matches(word, spellings, cutoff=_MISSPELLING_SIMILARITY))
        )

    return [name for name in names if any(map(is_alike, words_of(name)))]


def words_of(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", re.sub("[°º]", " deg ", name))
    return re.findall(r"[^\W_]+", plain.casefold())


def _squashed(name: str) -> str:
    return "".join(words_of(name))


@lru_cache
def _spellings(options: FileOptions) -> list[tuple[str, str]]:
    """(quantity, spelling) in order of precedence: a name that the user set comes first."""
    chosen = {
        quantity: _squashed(getattr(options, f"{quantity}_name"))
        for quantity in (*DIRECTIONS, "frequency")
        if getattr(options, f"{quantity}_name") != getattr(DEFAULTS, f"{quantity}_name")
    }
    if options.backward_name == options.forward_name:
        chosen.pop("backward", None)
    usual = [(q, word) for q, words in _QUANTITIES.items() if q not in chosen for word in words]
    return [*chosen.items(), *usual]


@lru_cache
def _forms_of(letters: str) -> frozenset[str] | None:
    """The forms in a run of known words, or None if it is no such run."""
    if not letters:
        return frozenset()
    for word in (*_FORMS, *_FILLERS, *_LABEL_FILLERS):
        if letters.startswith(word) and (rest := _forms_of(letters[len(word) :])) is not None:
            return rest | {_FORMS[word]} if word in _FORMS else rest
    return None


def natural_key(text: str) -> list[tuple[str, int, str]]:
    """A sort key by which tag2 comes before tag10, whatever the letter case."""
    pieces = re.findall(r"(\D*)0*([0-9]*)", text.casefold())
    return [(letters, len(digits), digits) for letters, digits in pieces]
