"""Stage 3: the scheme's method, on every draw that is still live."""

from tagwave.core.model.records import Options
from tagwave.core.support.arrays import ComplexArray
from tagwave.pipeline.stages.ledger import Ledger, Rows


def optimise(ledger: Ledger, options: Options) -> dict[int, ComplexArray]:
    """Fill in each draw's waveform. Where the method gives a matrix, return that instead."""
    matrices = {}

    def step(rows: Rows) -> None:
        start = ledger.start[rows]
        solution = ledger.scheme.method(ledger.model[rows], start, options)
        ledger.columns["status"][rows] = solution.status
        ledger.columns["iterations"][rows] = solution.iterations
        if solution.value.ndim == start.ndim:
            ledger.columns["waveform"][rows] = solution.value
        else:
            matrices[rows] = solution.value

    ledger.run(step, ledger.live)
    return matrices
