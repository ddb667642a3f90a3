"""What the stages know about a chunk's draws, and how an error is confined to its own draw."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Status
from tagwave.core.support.arrays import ComplexArray, IntArray
from tagwave.core.support.errors import SolverError
from tagwave.pipeline.settings.schemes import Scheme

# Some draws of the chunk: an index array for a batched step, and otherwise one index.
Rows = Any


def attempt(
    step: Callable[[Rows], None], rows: IntArray, batched: bool, debug: bool
) -> dict[int, str]:
    """Run a step on the rows, and return the reason for each row on which it raised."""
    reasons: dict[int, str] = {}
    pending: list[Rows] = [rows] if batched and len(rows) else rows.tolist()
    while pending:
        some = pending.pop()
        try:
            step(some)
        except Exception as error:
            # Lack of memory says nothing about the draw, and must not be stored as its result.
            if debug or isinstance(error, MemoryError):
                raise
            if np.size(some) > 1:
                pending += np.array_split(some, 2)
            else:
                known = isinstance(error, SolverError)
                reason = str(error) if known else f"{type(error).__name__}: {error}"
                reasons[np.asarray(some).item()] = reason
    return reasons


@dataclass
class Ledger:
    """One scheme's draws on their way through the stages."""

    scheme: Scheme
    truth: Problem
    """What a waveform is scored and checked on."""
    model: Problem
    """What the method designs for."""
    start: ComplexArray
    columns: dict[str, Any]
    """The scheme's stored variables, filled in stage by stage."""
    debug: bool
    reasons: dict[int, str] = field(default_factory=dict)

    @property
    def live(self) -> IntArray:
        """The draws that have a design, or may still get one."""
        return np.flatnonzero(self.columns["status"] < Status.INFEASIBLE)

    def fail(self, reasons: dict[int, str]) -> None:
        self.reasons |= reasons
        self.columns["status"][list(reasons)] = Status.FAILED

    def run(self, step: Callable[[Rows], None], rows: IntArray) -> None:
        """Run a step of the scheme's method, charging its time to the draws."""

        def timed(some: Rows) -> None:
            began = time.perf_counter()
            step(some)
            self.columns["seconds"][some] += (time.perf_counter() - began) / np.size(some)

        self.fail(attempt(timed, rows, self.scheme.method.batched, self.debug))
