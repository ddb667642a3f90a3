"""Stage 2: which draws can meet the targets, and a feasible waveform to start from."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tagwave.core.direct.feasibility import max_min
from tagwave.core.methods import Start, paper_start
from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options, Status
from tagwave.core.support.arrays import BoolArray, ComplexArray, FloatArray
from tagwave.pipeline.stages.ledger import Ledger, Rows, attempt
from tagwave.pipeline.stages.tasks import Task
from tagwave.pipeline.store.layout import blank_columns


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
    task: Task, forward: ComplexArray, backward: ComplexArray
) -> tuple[Feasibility, list[Ledger]]:
    """The exact test with all tags served, and each scheme's ledger. Schemes share the work."""
    scenario, debug = task.point.scenario, task.point.config.debug

    @cache
    def solved(served: int | None, by_algorithm1: bool) -> Feasibility:
        if by_algorithm1:
            return _algorithm1(solved(served, False), task.point.options, debug)
        return _exact(scenario.problem(forward, backward, served=served), debug)

    ledgers = []
    for scheme in task.schemes:
        found = solved(scheme.served, scheme.method.start is Start.ALGORITHM1)
        model = scenario.problem(
            forward, backward, scheme.harvester, scheme.knowledge, scheme.served
        )
        columns = blank_columns(*forward.shape)
        ledger = Ledger(scheme, found.problem, model, found.start, columns, debug)
        columns["algorithm1_missed"][:] = found.missed
        if scheme.bound_by_targets:
            columns["status"][found.margin < 1] = Status.INFEASIBLE
            ledger.fail(found.reasons)
        ledgers.append(ledger)
    return solved(None, False), ledgers


def _exact(problem: Problem, debug: bool) -> Feasibility:
    n_draws = len(problem.signal)
    margin, start = np.full(n_draws, np.nan), np.zeros((n_draws, problem.n_tones), complex)

    def step(rows: Rows) -> None:
        found = max_min(problem[rows])
        margin[rows], start[rows] = found.margin, found.waveform

    reasons = attempt(step, np.arange(n_draws), batched=True, debug=debug)
    return Feasibility(problem, margin, start, np.zeros(n_draws, bool), reasons)


def _algorithm1(exact: Feasibility, options: Options, debug: bool) -> Feasibility:
    start, missed = exact.start.copy(), exact.missed.copy()

    def step(row: Rows) -> None:
        start[row], missed[row] = paper_start(exact.problem[row], exact.start[row], options)

    reasons = attempt(step, np.flatnonzero(exact.margin >= 1), batched=False, debug=debug)
    return Feasibility(exact.problem, exact.margin, start, missed, exact.reasons | reasons)
