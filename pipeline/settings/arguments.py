"""Command-line words in Hydra's override grammar, read into a request."""

import argparse
import csv
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from tagwave.core.errors import InputError
from tagwave.pipeline.settings.experiments import read_experiment
from tagwave.pipeline.settings.request import MAX_POINTS, Request, require_key
from tagwave.pipeline.settings.schema import FILE_KEYS, PROFILE_KEYS

# Hydra's grammar refuses accents, brackets and '=' in a word, and paths and names have them all.
TEXT_KEYS = ("out", "parallel.address", *(key for key in FILE_KEYS if key.endswith("_name")))
TEXT_LIST_KEYS = ("channel", "channel.path", "schemes")


class Parser(argparse.ArgumentParser):
    """Refuses bad words in the same way as every other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def parse_request(words: Sequence[str], always_sweep: bool = False) -> Request:
    parser = Parser(prog="tagwave", add_help=False, allow_abbrev=False)
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", "-cp", "--config-path")
    parser.add_argument("-cn", "--config-name")
    parser.add_argument("overrides", nargs="*")
    flags = parser.parse_intermixed_args(words)
    overrides = dict(map(split_override, flags.overrides))

    experiment = overrides.pop("experiment", None)
    if flags.config_dir or flags.config_name:
        if experiment:
            raise InputError("Both experiment and a config file are given. Keep one of them.")
        experiment = str(Path(flags.config_dir or ".").absolute() / (flags.config_name or "config"))
    request = Request() if experiment is None else read_experiment(_unquoted(experiment))
    if overrides.get("channel", "file") != "file":
        for key in FILE_KEYS:
            request.forget(key)
    if overrides.get("channel", "profile") != "profile":
        for key in PROFILE_KEYS:
            request.forget(key)

    for key, text in overrides.items():
        if key.startswith(("hydra/", "hydra.")):
            request.hydra.append(f"{key}={text}")
            continue
        require_key(key)
        values = _values(key, text)
        if len(values) > 1 and not (flags.multirun or always_sweep or experiment):
            raise InputError(
                f"{key}={text} has several values. Add -m to sweep them, or write a list as "
                f"'{key}=[{text}]'. Decimals take a point."
            )
        request.set(key, values)
    return request


def split_override(word: str) -> tuple[str, str]:
    key, equals, text = word.partition("=")
    if not equals:
        raise InputError(
            f"{word!r} is not a setting. Write key=value with no spaces, as in n_tags=4 or "
            "experiment=fig8, and put a list in quotes."
        )
    # Hydra lets '+' add any key, which is how a misspelt one would slip through.
    return key.strip().lstrip("+"), text.strip()


def _values(key: str, text: str) -> list[Any]:
    """One value, or those of a sweep."""
    if not text:
        raise InputError(f"{key} has no value. Write it straight after the '=', with no space.")
    if key in TEXT_KEYS:
        return [None if text == "null" else _unquoted(text)]
    if key in TEXT_LIST_KEYS:
        if _exists(text):
            return [text]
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


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
