"""Stage 5: score and check every waveform, and gather the chunk's columns."""

import numpy as np

from tagwave.core.model.error_rate import bit_error_rate
from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.records import Status
from tagwave.core.model.sinr import decibels
from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.pipeline.settings.points import CERTIFICATE
from tagwave.pipeline.stages.feasibility import Feasibility
from tagwave.pipeline.stages.ledger import Ledger, Rows, attempt
from tagwave.pipeline.stages.tasks import Task, wanted_columns
from tagwave.pipeline.store.chunks import Chunk
from tagwave.pipeline.store.layout import SHARED, Column, Failure, stored_form


def aggregate(
    task: Task,
    forward: ComplexArray,
    backward: ComplexArray,
    shared: Feasibility,
    ledgers: list[Ledger],
) -> Chunk:
    point, config = task.point, task.point.config
    columns = {
        Column("forward", SHARED): forward,
        Column("backward", SHARED): backward,
        Column("max_min_sinr_db", SHARED): config.sinr_target_db + decibels(shared.margin),
    }
    reasons = {}
    for ledger in ledgers:
        _score(ledger, point.scenario.amplitude)
        columns |= {Column(name, ledger.scheme.name): v for name, v in ledger.columns.items()}
        reasons[ledger.scheme.name] = ledger.reasons
    if task.certify:
        columns[Column("zdc_bound", SHARED)], reasons[CERTIFICATE] = _bounds(shared, config.debug)
    kept = wanted_columns(task.schemes, task.certify, config.store)
    return Chunk(
        first=task.draws.start - config.first_realization,
        columns={column: stored_form(column, columns[column]) for column in kept},
        definitions={scheme.name: scheme.definition for scheme in task.schemes},
        failures=[
            Failure(owner, task.draws[row], reason)
            for owner, by_row in reasons.items()
            for row, reason in by_row.items()
        ],
    )


def _score(ledger: Ledger, amplitude: float) -> None:
    """Only what the evaluator accepts is kept. Tags that a slot does not serve have no SINR."""
    columns, served = ledger.columns, ledger.scheme.served
    decoded = slice(None) if served is None else slice(served, served + 1)

    def step(rows: Rows) -> None:
        problem, waveform = ledger.truth[rows], columns["waveform"][rows]
        score = evaluate(problem, waveform)
        score.require_accepted(ledger.scheme.bound_by_targets)
        columns["ber"][rows, decoded] = bit_error_rate(problem, waveform, score.combiners)
        columns["sinr_db"][rows, decoded] = decibels(score.sinr)
        columns["zdc"][rows] = score.zdc

    ledger.fail(attempt(step, ledger.live, batched=True, debug=ledger.debug))
    columns["waveform"] *= amplitude
    columns["waveform"][columns["status"] >= Status.INFEASIBLE] = complex(np.nan, np.nan)


def _bounds(shared: Feasibility, debug: bool) -> tuple[FloatArray, dict[int, str]]:
    from tagwave.core.bound.certificate import zdc_bound

    bounds = np.full(len(shared.margin), np.nan)

    def step(row: int) -> None:
        bounds[row] = zdc_bound(shared.problem[row])

    return bounds, attempt(step, np.flatnonzero(shared.margin >= 1), batched=False, debug=debug)
