"""What every method is told, and what every method returns."""

from dataclasses import dataclass
from enum import IntEnum

from tagwave.core.support.arrays import ComplexArray, IntArray
from tagwave.core.support.checks import require_choice, require_number

SDP_BACK_ENDS = ("structured", "cvxpy")
SOLVERS = ("auto", "mosek", "clarabel", "scs")


class Status(IntEnum):
    """How a design ended. The first two come with a waveform that the evaluator accepted."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    INFEASIBLE = 2
    FAILED = 3

    def __str__(self) -> str:
        return self.name.lower()


class Extraction(IntEnum):
    """How a method's answer became a waveform."""

    NONE = 0
    """It was a vector already."""
    EIGENVECTOR = 1
    RANK_REDUCTION = 2
    RANDOMISATION = 3
    FALLBACK = 4


@dataclass(frozen=True)
class Options:
    """Settings of the methods. Each method reads those that concern it."""

    sdp: str = "structured"
    solver: str = "auto"
    tolerance: float = 1e-7
    """ε of Algorithms 2 and 3 and of Reversed GP."""
    matched_exponent: float = 3.0

    def __post_init__(self) -> None:
        require_choice("sdp", self.sdp, SDP_BACK_ENDS)
        require_choice("solver", self.solver, SOLVERS)
        require_number("tolerance", self.tolerance, above=0, most=0.1)
        require_number("matched_exponent", self.matched_exponent, least=0, most=100)


@dataclass(frozen=True)
class Solution:
    """A method's answer in scaled units, for one draw or with a leading axis of draws."""

    value: ComplexArray
    """The waveform u (N,), or the matrix X (N, N) that relaxes u·uᴴ."""
    status: Status | IntArray = Status.CONVERGED
    iterations: int | IntArray = 0
    history: tuple[float, ...] = ()
    """The method's own objective in µA, at its start and after each iteration."""
