"""Command-line words in Hydra's override grammar, read into a request."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from tagwave.core.support.errors import InputError
from tagwave.pipeline.settings.experiments import read_experiment
from tagwave.pipeline.settings.request import Request, require_key
from tagwave.pipeline.settings.schema import FILE_KEYS, PROFILE_KEYS
from tagwave.pipeline.settings.values import parse_values, unquoted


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
    request = Request() if experiment is None else read_experiment(unquoted(experiment))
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
        values = parse_values(key, text)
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
