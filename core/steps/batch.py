"""One scheme's draws on their way through the steps."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Status
from tagwave.core.schemes import Scheme
from tagwave.core.steps.attempts import Rows, attempt
from tagwave.core.support.arrays import ComplexArray, IntArray


@dataclass
class Batch:
    scheme: Scheme
    truth: Problem
    """What a waveform is scored and checked on."""
    model: Problem
    """What the method designs for."""
    start: ComplexArray
    debug: bool
    values: dict[str, NDArray[Any]] = field(init=False)
    """Each result along the draws, under its stored name, filled in step by step."""
    matrices: dict[int, ComplexArray] = field(default_factory=dict)
    """The answers that still await extraction."""
    histories: dict[int, tuple[float, ...]] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        n_draws, n_tags, n_tones = self.truth.harvest.shape
        counts = ("status", "iterations", "extraction", "rank", "algorithm1_missed")
        self.values = {
            **{name: np.zeros(n_draws, int) for name in counts},
            **{name: np.full((n_draws, n_tags), np.nan) for name in ("zdc", "sinr_db", "ber")},
            "waveform": np.zeros_like(self.start),
            "combiners": np.full((n_draws, n_tags, n_tones), complex(np.nan, np.nan)),
            "seconds": np.zeros(n_draws),
            "zdc_relaxed": np.full(n_draws, np.nan),
        }

    @property
    def live(self) -> IntArray:
        """The draws that have a design, or may still get one."""
        return np.flatnonzero(self.values["status"] < int(Status.INFEASIBLE))

    def fail(self, reasons: dict[int, str]) -> None:
        if reasons:
            self.reasons |= reasons
            self.values["status"][list(reasons)] = Status.FAILED

    def run(self, step: Callable[[Rows], None], rows: IntArray) -> None:
        """Run a step of the scheme's method, charging its time to the draws."""

        def timed(some: Rows) -> None:
            began = time.perf_counter()
            step(some)
            self.values["seconds"][some] += (time.perf_counter() - began) / np.size(some)

        self.fail(attempt(timed, rows, self.scheme.method.batched, self.debug))
