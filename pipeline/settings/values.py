"""The text after a key's '=': one value, or those of a sweep."""

import csv
from itertools import islice
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from tagwave.core.support.errors import InputError
from tagwave.pipeline.settings.request import MAX_POINTS, require_sweepable
from tagwave.pipeline.settings.schema import FILE_KEYS

# Hydra's grammar refuses accents, brackets and '=' in a word, and paths and names have them all.
TEXT_KEYS = ("out", "parallel.address", *(key for key in FILE_KEYS if key.endswith("_name")))
TEXT_LIST_KEYS = ("channel", "channel.path", "schemes")


def parse_values(key: str, text: str) -> list[Any]:
    if not text:
        raise InputError(f"{key} has no value. Write it straight after the '=', with no space.")
    if key in TEXT_KEYS:
        return [None if text == "null" else unquoted(text)]
    if key in TEXT_LIST_KEYS:
        if _exists(text):
            return [text]
        if "],[" in text:
            require_sweepable(key)
        listed = text.startswith("[") and text.endswith("]")
        inner = text[1:-1] if listed else text
        quote = '"' if '"' in inner else "'"
        items = next(
            csv.reader([" ".join(inner.splitlines())], quotechar=quote, skipinitialspace=True)
        )
        items = [item.strip() for item in items]
        return [items] if listed else items
    try:
        override = OverridesParser.create().parse_override(f"{key}={text}")
        if override.is_sweep_override():
            return list(islice(override.sweep_iterator(), MAX_POINTS + 1))
        value = override.value()
    except (HydraException, ValueError, ArithmeticError, AssertionError) as error:
        raise InputError(
            f"{key}={text} cannot be read. Give a number or a word, a list such as [1,2], or "
            "with -m a sweep such as 1,2,4 or range(0,21,5)."
        ) from error
    return [value]


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except (OSError, ValueError):
        return False


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
