"""The SINR constraints once the combiners are fixed, as (16), (24) and (26) have them."""

from dataclasses import dataclass

import numpy as np

from tagwave.core.model.problem import Problem
from tagwave.core.support.arrays import ComplexArray, FloatArray


@dataclass(frozen=True)
class Receivers:
    """What each combiner passes. Tag j meets its target if |wanted_j·u|² ≥ 1 + ‖unwanted_j·u‖²."""

    wanted: ComplexArray
    """(K, N): the rows g_jᴴ·H_j/√ρ̄_j."""
    unwanted: ComplexArray
    """(K, M, N): the rows g_jᴴ·H̃_j, one for each of a tag's M interferers."""

    def matrices(self) -> ComplexArray:
        """(K, N, N): B_j/ρ̄_j, so that the constraints of (26) read Tr(B_j·X) ≥ 1.

        The paper's B_j lacks the ρ̄_j on its interference term.
        """
        signal = self.wanted.conj()[:, :, None] * self.wanted[:, None, :]
        return np.asarray(signal - self.unwanted.conj().mT @ self.unwanted)

    def attainment(self, factor: ComplexArray) -> FloatArray:
        """(K,): ρ_j/ρ̄_j by (19), for X = W·Wᴴ with W (N, r)."""
        signal = (np.abs(self.wanted @ factor) ** 2).sum(axis=1)
        return np.asarray(signal / (1 + (np.abs(self.unwanted @ factor) ** 2).sum(axis=(1, 2))))


def receivers(problem: Problem, combiners: ComplexArray) -> Receivers:
    """The constraints that unit combiners (K, N) give."""
    weights = combiners.conj()
    return Receivers(
        wanted=weights * problem.signal / np.sqrt(problem.targets)[:, None],
        unwanted=weights[:, None, :] * problem.interferers,
    )
