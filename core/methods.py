"""The table of methods. Adding one is a function and a line here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import numpy as np

from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options, Solution
from tagwave.core.support.arrays import ComplexArray
from tagwave.core.support.checks import MAX_TAGS, MAX_TONES
from tagwave.core.support.errors import InputError, SolverError

if TYPE_CHECKING:
    from tagwave.core.paper.rank_one import Extracted

Optimiser = Callable[[Problem, ComplexArray, Options], Solution]

# The matrix methods cost N³ a step, which is seconds a draw at this size.
MAX_PAPER_TONES = 256


class Start(Enum):
    """The feasible waveform that a method is given."""

    MAX_MIN = auto()
    ALGORITHM1 = auto()
    NONE = auto()
    """The method ignores the SINR targets, so it runs on infeasible draws too."""


@dataclass(frozen=True)
class Method:
    function: str | Optimiser
    """An optimiser, or its name under `tagwave.core`, so that it is imported only when used."""
    start: Start = Start.MAX_MIN
    batched: bool = True
    """Takes many draws at once and releases the GIL. Otherwise it takes one draw."""
    max_tags: int = MAX_TAGS
    max_tones: int = MAX_TONES

    def __call__(self, problem: Problem, start: ComplexArray, options: Options) -> Solution:
        named = self.function
        function: Optimiser = named if callable(named) else resolve_name(f"tagwave.core.{named}")
        return function(problem, start, options)

    def check(self, name: str, n_tags: int, n_tones: int) -> None:
        """Refuse a size that the method cannot serve."""
        sizes = {"n_tags": (n_tags, self.max_tags), "n_tones": (n_tones, self.max_tones)}
        for key, (asked, most) in sizes.items():
            if asked > most:
                raise InputError(
                    f"{key} is {asked}, but {name} serves at most {most}. "
                    f"Lower {key}, or use the direct method (scheme nonlinear)."
                )


def _from_the_paper(name: str, max_tags: int = MAX_TAGS) -> Method:
    return Method(f"paper.{name}:{name}", Start.ALGORITHM1, False, max_tags, MAX_PAPER_TONES)


METHODS = {
    "direct": Method("direct.search:direct"),
    "algorithm2": _from_the_paper("algorithm2"),
    "algorithm3": _from_the_paper("algorithm3"),
    "reversed_gp": _from_the_paper("reversed_gp", max_tags=1),
    "single_tone": Method("baselines:single_tone", Start.NONE),
    "uniform": Method("baselines:uniform", Start.NONE),
    "matched": Method("baselines:matched", Start.NONE),
}


def paper_start(
    problem: Problem, exact: ComplexArray, options: Options
) -> tuple[ComplexArray, bool]:
    """Algorithm 1's waveform for one feasible draw, or the exact one and True if it missed."""
    from tagwave.core.paper.algorithm1 import algorithm1

    try:
        found = algorithm1(problem, options)
    except SolverError:
        found = None
    return (exact, True) if found is None else (found, False)


def rank_one(problem: Problem, matrix: ComplexArray) -> "Extracted":
    """A feasible waveform from one draw's matrix."""
    from tagwave.core.paper.rank_one import extract

    found = extract(problem, matrix)
    # The linear model is blind to phase. Zero phases are the convention, as in the direct method.
    return found if problem.c4 else replace(found, waveform=np.abs(found.waveform).astype(complex))
