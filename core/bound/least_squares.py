"""The linear step of ADMM: equations in the matrix Σ w_i·A_i*·A_i, solved without forming it.

The moment blocks make it diagonal. The power cones add to it only on the moments P_ab = p_a·p_b,
where it is the map

    P  ↦  α·P + β·diag(P) + (F·P·G + G·P·F)/2.

F is a multiple of the identity plus, under a tone limit, one of 1·1ᵀ. Without that and β, the
map is diagonal in the eigenvectors of G, and the Woodbury identity puts them back. A Cholesky
factor would serve too, but at 128 tones it takes half a gigabyte.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from tagwave.core.bound.relaxation import Relaxation
from tagwave.core.support.arrays import FloatArray


class _PowerSystem:
    """The inverse of the map above, on symmetric (N, N) matrices."""

    def __init__(self, alpha: float, beta: float, left: FloatArray, right: FloatArray) -> None:
        values, self._basis = np.linalg.eigh(right)
        self._divisors = alpha + (left[0, 0] - left[0, 1]) * (values[:, None] + values) / 2
        # What is left of the map is Wᵀ·C·W, where W(P) lists diag(P) and P·1.
        coupling = block_diag(beta * np.eye(len(left)), left[0, 1] * right)
        identity = np.eye(len(coupling))
        responses = np.array([self._gather(self._divide(self._scatter(row))) for row in identity])
        self._correction = np.linalg.solve(identity + coupling @ responses, coupling)

    def solve(self, matrix: FloatArray) -> FloatArray:
        first = self._divide(matrix)
        return first - self._divide(self._scatter(self._correction @ self._gather(first)))

    def _divide(self, matrix: FloatArray) -> FloatArray:
        basis = self._basis
        return np.asarray(basis @ (basis.T @ matrix @ basis / self._divisors) @ basis.T)

    def _gather(self, matrix: FloatArray) -> FloatArray:
        return np.append(matrix.diagonal(), matrix.sum(axis=0))

    def _scatter(self, listed: FloatArray) -> FloatArray:
        diagonal, sums = listed.reshape(2, -1)
        return np.asarray(np.diag(diagonal) + (sums[:, None] + sums) / 2)


class LeastSquares:
    """Minimises x·H·x/2 − b·x subject to trace·x = 1, for H = Σ A_i*·w_i·A_i."""

    def __init__(self, relaxation: Relaxation, weights: Sequence[float]) -> None:
        """There is a weight for each cone. All power cones have the same factors."""
        layout = relaxation.moments
        weight = dict(zip(relaxation.cones, weights, strict=True))
        blocks = layout.sums + layout.differences
        self._diagonal = np.asarray(sum(weight[cone] * cone.gram() for cone in blocks))
        self._index = layout.power_products
        # An unknown is P_aa, or else P_ab + P_ba.
        self._counts = layout.weights[self._index]
        on_powers = self._diagonal[self._index] * self._counts
        alpha = on_powers[0, 1]
        left = relaxation.products[0].gram()[0]
        right = np.asarray(sum(weight[cone] * cone.gram()[1] for cone in relaxation.products))
        self._powers = _PowerSystem(alpha, on_powers[0, 0] - alpha, left, right)

        # The trace and the floors are a few dense rows, and the trace's weight is infinite.
        self._rows, softness = layout.trace[None], [0.0]
        if (floors := relaxation.floors) is not None:
            self._rows = np.vstack([self._rows, floors.rows])
            softness += [1 / weight[floors]] * len(floors.rows)
        border = np.array([self._rows @ self._without_rows(row) for row in self._rows])
        self._border = np.linalg.inv(border + np.diag(softness))

    def solve(self, right_side: FloatArray) -> FloatArray:
        """The minimiser for the (U,) vector b."""
        misses = self._rows @ self._without_rows(right_side)
        misses[0] -= 1
        return self._without_rows(right_side - self._border @ misses @ self._rows)

    def _without_rows(self, right_side: FloatArray) -> FloatArray:
        solution: FloatArray = right_side / self._diagonal
        solution[self._index] = self._powers.solve(right_side[self._index]) * self._counts
        return solution
