"""Stage 4: a waveform from each matrix. Vectors pass by untouched."""

import numpy as np

from tagwave.core.methods import rank_one
from tagwave.core.support.arrays import ComplexArray
from tagwave.pipeline.stages.ledger import Ledger


def extract(ledger: Ledger, matrices: dict[int, ComplexArray]) -> None:
    def step(row: int) -> None:
        found = rank_one(ledger.model[row], matrices[row])
        ledger.columns["waveform"][row] = found.waveform
        ledger.columns["extraction"][row] = found.how
        ledger.columns["rank"][row] = found.rank
        ledger.columns["zdc_relaxed"][row] = found.relaxed

    ledger.run(step, np.array(list(matrices), int))
