"""Seeded problems and a clock, for all the benchmarks."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from tagwave.core.direct.feasibility import max_min
from tagwave.core.direct.search import direct
from tagwave.core.model.channels import draw_channels
from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options
from tagwave.core.model.scenario import Scenario
from tagwave.core.support.arrays import ComplexArray

Result = TypeVar("Result")
TIGHT_DB = 0.5


def draws(n_tags: int, n_tones: int, count: int, tight: bool = False) -> Problem:
    """The first feasible draws of seed 0 at SNR 20 dB: target 3 dB, or just under the max-min."""
    problem = Scenario(20, 3).problem(*draw_channels(n_tags, n_tones, count + 5))
    margin = max_min(problem).margin
    if tight:
        targets = problem.targets * margin[:, None] * 10 ** (-TIGHT_DB / 10)
        return replace(problem, targets=targets)[np.arange(count)]
    return problem[np.flatnonzero(margin >= 1)[:count]]


def direct_path(problem: Problem) -> ComplexArray:
    """All that the direct method does for a batch: feasibility, the search, and the check."""
    fresh = replace(problem)  # Without what an earlier call has cached.
    waveform = direct(fresh, max_min(fresh).waveform, Options()).value
    evaluate(fresh, waveform).require_accepted(bound_by_targets=True)
    return waveform


def timed(function: Callable[..., Result], *arguments: object) -> tuple[float, Result]:
    """Seconds of processor time for one call, and its result."""
    began = time.process_time()
    result = function(*arguments)
    return time.process_time() - began, result


def median_seconds(function: Callable[..., object], *arguments: object) -> float:
    """For a call too short to time once."""
    return float(np.median([timed(function, *arguments)[0] for _ in range(5)]))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")
