"""Schemes: YAML files that name a method, what it designs for, and whom it serves."""

import hashlib
import runpy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tagwave.core.methods import METHODS, Method, Start
from tagwave.core.model.problem import HARVESTERS, KNOWLEDGE, Problem
from tagwave.core.model.records import Options, Solution
from tagwave.core.support.arrays import ComplexArray
from tagwave.core.support.checks import require_choice
from tagwave.core.support.errors import InputError, SolverError
from tagwave.pipeline.settings.experiments import find_yaml, naming
from tagwave.pipeline.settings.schema import shipped
from tagwave.pipeline.settings.user_yaml import read_yaml

# The first choice of each field is its default.
FIELDS = {
    "harvester": HARVESTERS,
    "knowledge": KNOWLEDGE,
    "serves": ("all", "each"),
    "targets": ("met", "ignored"),
}


@dataclass(frozen=True)
class Scheme:
    name: str
    reference: str
    """What to put in `schemes` to get it."""
    method: Method
    harvester: str
    knowledge: str
    served: int | None
    """The one tag that reflects in this slot, counted from 0; None if all do."""
    definition: str
    """Everything that decides its numbers, to tell it from a stored scheme of the same name."""

    @property
    def bound_by_targets(self) -> bool:
        return self.method.start is not Start.NONE


@dataclass(frozen=True)
class OwnMethod:
    """A user's function of (problem, start) that returns a waveform or a matrix."""

    path: str
    name: str
    digest: str

    def __call__(self, problem: Problem, start: ComplexArray, options: Options) -> Solution:
        # Copies, so that whatever it does to them cannot reach the other schemes or the evaluator.
        arrays = {key: getattr(problem, key).copy() for key in ("harvest", "weights", "signal")}
        own = replace(problem, targets=problem.targets.copy(), **arrays)
        value = np.asarray(_own_function(self)(own, start.copy()), complex)
        if value.shape not in ((problem.n_tones,), (problem.n_tones, problem.n_tones)):
            raise SolverError(f"{self.name} returned shape {value.shape}, not (N,) or (N, N)")
        return Solution(value)


@cache
def _own_function(method: OwnMethod) -> Callable[..., Any]:
    try:
        function: Callable[..., Any] = runpy.run_path(method.path).get(method.name, "")
    except Exception as error:
        raise InputError(f"{method.path} cannot be run: {error!r}. Mend that file.") from error
    if not callable(function):
        raise InputError(
            f"{method.path} has no function {method.name}. Define it, or mend the name."
        )
    return function


def load_schemes(names: Sequence[str], n_tags: int, n_tones: int) -> tuple[Scheme, ...]:
    """The named schemes at one size. One that serves each tag in turn becomes name_1 … name_K."""
    if not names:
        raise InputError("schemes is empty. Name at least one, as in 'schemes=[nonlinear]'.")
    schemes: dict[str, Scheme] = {}
    for name in names:
        scheme = _read(find_yaml("scheme", name))
        slotted = scheme.served is not None
        scheme.method.check(scheme.name, 1 if slotted else n_tags, n_tones)
        slots = [replace(scheme, name=f"{scheme.name}_{j + 1}", served=j) for j in range(n_tags)]
        for each in slots if slotted else [scheme]:
            if schemes.setdefault(each.name, each).definition != each.definition:
                raise InputError(f"Two schemes are named {each.name}. Rename one of their files.")
    return tuple(schemes.values())


def _read(path: Path) -> Scheme:
    settings = read_yaml(path)
    settings.pop("about", None)
    with naming(path):
        named = settings.pop("method", None)
        fields = {key: settings.pop(key, choices[0]) for key, choices in FIELDS.items()}
        for key in settings:
            raise InputError(f"{key!r} is not a scheme's field. Use method, {', '.join(FIELDS)}.")
        for key, choices in FIELDS.items():
            require_choice(key, fields[key], choices)
        method, identity = _method(named, path, ignores_targets=fields["targets"] == "ignored")
    is_shipped = path in shipped("scheme").values()
    return Scheme(
        name=path.stem,
        reference=path.stem if is_shipped else str(path.absolute()),
        method=method,
        harvester=fields["harvester"],
        knowledge=fields["knowledge"],
        served=0 if fields["serves"] == "each" else None,
        definition=" ".join([identity, *fields.values()]),
    )


def _method(named: object, scheme: Path, ignores_targets: bool) -> tuple[Method, str]:
    if isinstance(named, str) and named in METHODS:
        if ignores_targets and METHODS[named].start is not Start.NONE:
            raise InputError(f"{named} cannot ignore the targets. Remove the line `targets`.")
        return METHODS[named], named
    file, _, function = str(named).rpartition(":")
    source = scheme.absolute().parent / file
    if not source.is_file():
        raise InputError(
            f"method is {named!r}. Give one of {', '.join(METHODS)}, or file.py:function "
            "with the file beside this one."
        )
    own = OwnMethod(str(source), function, hashlib.sha256(source.read_bytes()).hexdigest()[:16])
    _own_function(own)
    start = Start.NONE if ignores_targets else Start.MAX_MIN
    return Method(own, start, batched=False), f"{function}@{own.digest}"
