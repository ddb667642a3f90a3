"""Which draws can meet the targets, and a feasible waveform to start from."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tagwave.core.direct.feasibility import max_min
from tagwave.core.methods import Start
from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Status
from tagwave.core.steps.attempts import Rows, attempt
from tagwave.core.steps.batch import Batch
from tagwave.core.steps.job import Job
from tagwave.core.support.arrays import BoolArray, ComplexArray, FloatArray
from tagwave.core.support.errors import SolverError


@dataclass(frozen=True)
class Feasibility:
    problem: Problem
    margin: FloatArray
    """δ* of (14): at least one on a feasible draw, and NaN where the test failed."""
    start: ComplexArray
    missed: BoolArray
    """Algorithm 1 found no feasible point, though there is one."""
    reasons: dict[int, str]


def check_feasibility(
    job: Job, forward: ComplexArray, backward: ComplexArray
) -> tuple[Feasibility, list[Batch]]:
    """The test with all tags served, and each scheme's batch. Schemes share the work."""
    scenario = job.scenario
    known: dict[tuple[int | None, bool], Feasibility] = {}

    def solved(served: int | None, by_algorithm1: bool) -> Feasibility:
        if (served, by_algorithm1) not in known:
            known[served, by_algorithm1] = (
                _algorithm1(solved(served, False), job)
                if by_algorithm1
                else _exact(scenario.problem(forward, backward, served=served), job.debug)
            )
        return known[served, by_algorithm1]

    batches = []
    for scheme in job.schemes:
        found = solved(scheme.served, scheme.method.start is Start.ALGORITHM1)
        model = scenario.problem(
            forward, backward, scheme.harvester, scheme.knowledge, scheme.served
        )
        batch = Batch(scheme, found.problem, model, found.start, job.debug)
        batch.values["algorithm1_missed"][:] = found.missed
        if scheme.bound_by_targets:
            batch.values["status"][found.margin < 1] = Status.INFEASIBLE
            batch.fail(found.reasons)
        batches.append(batch)
    return solved(None, False), batches


def _exact(problem: Problem, debug: bool) -> Feasibility:
    n_draws = len(problem.signal)
    margin, start = np.full(n_draws, np.nan), np.zeros((n_draws, problem.n_tones), complex)

    def step(rows: Rows) -> None:
        found = max_min(problem[rows])
        margin[rows], start[rows] = found.margin, found.waveform

    reasons = attempt(step, np.arange(n_draws), batched=True, debug=debug)
    return Feasibility(problem, margin, start, np.zeros(n_draws, bool), reasons)


def _algorithm1(exact: Feasibility, job: Job) -> Feasibility:
    """Algorithm 1's waveforms. Where it misses a feasible draw, the exact point stays."""
    from tagwave.core.paper.algorithm1 import algorithm1

    start, missed = exact.start.copy(), exact.margin >= 1

    def step(row: Rows) -> None:
        with suppress(SolverError):
            if (found := algorithm1(exact.problem[row], job.options)) is not None:
                start[row], missed[row] = found, False

    reasons = attempt(step, np.flatnonzero(missed), batched=False, debug=job.debug)
    return replace(exact, start=start, missed=missed, reasons=exact.reasons | reasons)
