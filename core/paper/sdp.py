"""SDP (24) as data, and what a back end that solves it offers."""

from dataclasses import dataclass
from typing import Protocol

from tagwave.core.paper.fixed_combiners import Receivers
from tagwave.core.support.arrays import ComplexArray


@dataclass(frozen=True)
class Sdp:
    """(24) in the form (26), where γ and the t_jk are substituted away.

    Maximise Tr(objective·X) over X ⪰ 0, subject to the receivers' SINR constraints,
    Tr X ≤ total_power and diag X ≤ tone_limit.
    """

    objective: ComplexArray
    """(N, N): −A of (25) in any scale. It is positive semidefinite."""
    receivers: Receivers
    total_power: float
    tone_limit: float

    @property
    def limits_tones(self) -> bool:
        """Whether the per-tone limit says more than the total does."""
        return self.tone_limit < self.total_power


class BackEnd(Protocol):
    """Solves the SDPs of one run in turn, and may start each from the one before."""

    def solve(self, sdp: Sdp) -> ComplexArray:
        """A factor W (N, r) of an optimal X = W·Wᴴ. Raises SolverError if there is none."""
        ...
