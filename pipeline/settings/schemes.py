"""Schemes: YAML files that name a method, what it designs for, and whom it serves."""

import hashlib
import runpy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from tagwave.core.methods import METHODS
from tagwave.core.model.problem import Problem
from tagwave.core.schemes import FIELDS, Scheme, make_scheme
from tagwave.core.support.arrays import ComplexArray
from tagwave.core.support.errors import InputError
from tagwave.pipeline.settings.experiments import find_yaml, naming
from tagwave.pipeline.settings.schema import Config, shipped
from tagwave.pipeline.settings.user_yaml import read_yaml


@dataclass(frozen=True)
class StoredScheme(Scheme):
    reference: str
    """What to put in `schemes` to get it."""
    definition: str
    """Everything that decides its numbers, to tell it from a stored scheme of the same name."""


@dataclass(frozen=True)
class _OwnFunction:
    """A function in a user's file. A worker process loads it for itself."""

    path: str
    name: str
    digest: str

    def __call__(self, problem: Problem, start: ComplexArray) -> Any:
        return _loaded(self)(problem, start)


@cache
def _loaded(own: _OwnFunction) -> Callable[..., Any]:
    try:
        function: Callable[..., Any] = runpy.run_path(own.path).get(own.name, "")
    except Exception as error:
        raise InputError(f"{own.path} cannot be run: {error!r}. Mend that file.") from error
    if not callable(function):
        raise InputError(f"{own.path} has no function {own.name}. Define it, or mend the name.")
    return function


def load_schemes(config: Config) -> tuple[StoredScheme, ...]:
    """The point's schemes. One that serves each tag in turn becomes name_1 … name_K."""
    if not config.schemes:
        raise InputError("schemes is empty. Name at least one, as in 'schemes=[nonlinear]'.")
    schemes: dict[str, StoredScheme] = {}
    for name in config.schemes:
        scheme = _read(find_yaml("scheme", name))
        scheme.check(config, config.size)
        for each in scheme.slots(config.n_tags):
            if schemes.setdefault(each.name, each).definition != each.definition:
                raise InputError(f"Two schemes are named {each.name}. Rename one of their files.")
    return tuple(schemes.values())


def _read(path: Path) -> StoredScheme:
    settings = read_yaml(path)
    settings.pop("about", None)
    with naming(path):
        method, identity = _method(settings.pop("method", None), path)
        for key in settings.keys() - FIELDS:
            raise InputError(f"{key!r} is not a scheme's field. Use method, {', '.join(FIELDS)}.")
        scheme = make_scheme(path.stem, method, settings)
    fields = [settings.get(key, choices[0]) for key, choices in FIELDS.items()]
    reference = path.stem if path in shipped("scheme").values() else str(path.absolute())
    return StoredScheme(
        **vars(scheme), reference=reference, definition=" ".join([identity, *fields])
    )


def _method(named: object, scheme: Path) -> tuple[str | _OwnFunction, str]:
    if isinstance(named, str) and named in METHODS:
        return named, named
    file, _, function = str(named).rpartition(":")
    source = scheme.absolute().parent / file
    if not source.is_file():
        raise InputError(
            f"method is {named!r}. Give one of {', '.join(METHODS)}, or file.py:function "
            "with the file beside this one."
        )
    own = _OwnFunction(str(source), function, hashlib.sha256(source.read_bytes()).hexdigest()[:16])
    _loaded(own)
    return own, f"{function}@{own.digest}"
