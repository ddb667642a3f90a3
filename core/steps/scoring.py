"""Score and check every waveform, and bound what any waveform can do."""

import numpy as np

from tagwave.core.model.error_rate import bit_error_rate
from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.records import Status
from tagwave.core.model.scenario import Scenario
from tagwave.core.model.sinr import decibels
from tagwave.core.steps.attempts import Rows, attempt
from tagwave.core.steps.batch import Batch
from tagwave.core.steps.feasibility import Feasibility
from tagwave.core.support.arrays import FloatArray


def score(batch: Batch, scenario: Scenario) -> None:
    """Only what the evaluator accepts is kept, in √W. A slot's idle tags have no SINR."""
    values, served = batch.values, batch.scheme.served
    decoded = slice(None) if served is None else slice(served, served + 1)

    def step(rows: Rows) -> None:
        problem, waveform = batch.truth[rows], values["waveform"][rows]
        found = evaluate(problem, waveform)
        found.require_accepted(batch.scheme.bound_by_targets)
        values["ber"][rows, decoded] = bit_error_rate(problem, waveform, found.combiners)
        values["sinr_db"][rows, decoded] = decibels(found.sinr)
        values["combiners"][rows, decoded] = found.combiners
        values["zdc"][rows] = found.zdc

    batch.fail(attempt(step, batch.live, batched=True, debug=batch.debug))
    values["waveform"] *= scenario.amplitude
    values["waveform"][values["status"] >= int(Status.INFEASIBLE)] = complex(np.nan, np.nan)


def bound(shared: Feasibility, debug: bool) -> tuple[FloatArray, dict[int, str]]:
    """Each feasible draw's certificate, and the reason wherever there is none."""
    from tagwave.core.bound.certificate import zdc_bound

    bounds = np.full(len(shared.margin), np.nan)

    def step(row: int) -> None:
        bounds[row] = zdc_bound(shared.problem[row])

    feasible = np.flatnonzero(shared.margin >= 1)
    return bounds, shared.reasons | attempt(step, feasible, batched=False, debug=debug)
