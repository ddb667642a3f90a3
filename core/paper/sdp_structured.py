"""SDP (24) by methods that use its few constraints and their low rank."""

from tagwave.core.paper.dual_newton import dual_newton
from tagwave.core.paper.interior_point import interior_point
from tagwave.core.paper.relaxation import factorise
from tagwave.core.paper.sdp import Sdp
from tagwave.core.support.arrays import ComplexArray, FloatArray


class StructuredBackEnd:
    """Newton's method from the previous SDP's multipliers, else the interior-point method."""

    def __init__(self) -> None:
        self._multipliers: FloatArray | None = None

    def solve(self, sdp: Sdp) -> ComplexArray:
        """A factor W (N, r) of an optimal X = W·Wᴴ."""
        answer = dual_newton(sdp, self._multipliers)
        if answer is not None:
            waveform, self._multipliers = answer
            return waveform[:, None]
        matrix, self._multipliers = interior_point(sdp)
        return factorise(matrix)
