"""SDP (24) by a primal-dual interior-point method, whatever the rank of its optimum.

    primal: maximise Tr(objective·X) with Tr(C_i·X) + s_i = bounds_i,  X ⪰ 0, s ≥ 0
    dual:   minimise bounds·y        with Z = Σ y_i·C_i − objective,   Z ⪰ 0, y ≥ 0

It is Mehrotra's predictor-corrector with the HKM direction. A step solves one equation per
constraint, where a general conic solver factors a system with one per entry of X.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tagwave.core.arrays import ComplexArray, FloatArray
from tagwave.core.errors import SolverError
from tagwave.core.paper.low_rank import Constraints, constraints_of
from tagwave.core.paper.sdp import Sdp

# On the relative duality gap and each constraint: a hundredth of the paper's stopping threshold.
TOLERANCE = 1e-9
# Rounding can end progress earlier. The best iterate is then used if it is at least this good.
USABLE_ERROR = 1e-6
# Ordinary problems take 10 to 20 steps, and those with a very thin interior about 40.
MAX_STEPS = 100
# The share of the way to the boundary of the cone that a step may go.
BOUNDARY_SHARE = 0.95


class Point(NamedTuple):
    """An iterate, or a direction from one."""

    X: ComplexArray
    s: FloatArray
    Z: ComplexArray
    y: FloatArray

    def moved(self, direction: "Point", primal: float, dual: float) -> "Point":
        dX, ds, dZ, dy = direction
        return Point(
            self.X + primal * dX, self.s + primal * ds, self.Z + dual * dZ, self.y + dual * dy
        )

    @property
    def gap(self) -> float:
        return float(np.vdot(self.X, self.Z).real + self.s @ self.y)


def interior_point(sdp: Sdp) -> tuple[ComplexArray, FloatArray]:
    """The optimal X (N, N), and the multipliers of all constraints but the total power."""
    constraints = constraints_of(sdp, with_trace=True)
    best = point = _start(sdp, constraints)
    least_error = np.inf
    for _ in range(MAX_STEPS):
        error = _error(sdp, constraints, point)
        if error < least_error:
            best, least_error = point, error
        elif least_error <= USABLE_ERROR:
            break
        if error <= TOLERANCE:
            break
        try:
            point = _step(constraints, point)
        except np.linalg.LinAlgError:
            break
    if least_error > USABLE_ERROR:
        raise SolverError(f"the interior-point method stalled at an error of {least_error:.0e}")
    return best.X, best.y[:-1]


def _start(sdp: Sdp, constraints: Constraints) -> Point:
    """A point inside the cones that is dual feasible, as all later ones then are."""
    n_tones = len(sdp.objective)
    sizes = np.abs(constraints.signs) @ np.vecdot(constraints.rows, constraints.rows).real
    y = 1 / sizes
    # The multiplier of the total power adds a multiple of I, large enough to make Z definite.
    y[-1] = 2 * sdp.total_power * (np.linalg.norm(sdp.objective) + 1)
    y[:-1] /= len(y) - 1
    Z = constraints.weighted_sum(y) - sdp.objective
    X = np.eye(n_tones, dtype=complex) * sdp.total_power / n_tones
    return Point(X, np.vdot(X, Z).real / n_tones / y, Z, y)


def _error(sdp: Sdp, constraints: Constraints, point: Point) -> float:
    """The larger of the worst constraint violation and the relative duality gap."""
    violation = (constraints.of_matrix(point.X) - constraints.bounds).max()
    value = np.vdot(sdp.objective, point.X).real
    return float(max(violation, abs(constraints.bounds @ point.y - value) / max(value, 1.0)))


def _step(constraints: Constraints, point: Point) -> Point:
    X, s, Z, y = point
    rows, signs = constraints.rows, constraints.signs
    whiten_x, whiten_z = _inverse_root(X), _inverse_root(Z)
    inverse = whiten_z.conj().T @ whiten_z
    pairs = (rows @ X @ rows.conj().T) * (rows @ inverse @ rows.conj().T).conj()
    schur = signs @ pairs.real @ signs.T + np.diag(s / y)

    def direction(aim_x: ComplexArray, aim_s: FloatArray) -> Point:
        """Newton's direction towards X·Z = aim_x·Z and s∘y = aim_s∘y."""
        dy = np.linalg.solve(schur, constraints.of_matrix(aim_x) + aim_s - constraints.bounds)
        dZ = constraints.weighted_sum(dy)
        dX = aim_x - X - X @ dZ @ inverse
        return Point((dX + dX.conj().T) / 2, aim_s - s - s * dy / y, dZ, dy)

    def lengths(d: Point, share: float) -> tuple[float, float]:
        return _length(whiten_x, d.X, d.s / s, share), _length(whiten_z, d.Z, d.y / y, share)

    predictor = direction(np.zeros_like(X), np.zeros_like(s))
    shrinkage = point.moved(predictor, *lengths(predictor, 1.0)).gap / point.gap
    centre = min(shrinkage, 1.0) ** 2 * point.gap / (len(X) + len(s))
    corrector = direction(
        centre * inverse - predictor.X @ predictor.Z @ inverse,
        (centre - predictor.s * predictor.y) / y,
    )
    return point.moved(corrector, *lengths(corrector, BOUNDARY_SHARE))


def _inverse_root(matrix: ComplexArray) -> ComplexArray:
    """L⁻¹, where L·Lᴴ is the Cholesky decomposition."""
    return np.asarray(lapack.ztrtri(np.linalg.cholesky(matrix), lower=True)[0])


def _length(whiten: ComplexArray, matrix: ComplexArray, ratios: FloatArray, share: float) -> float:
    """The step, at most 1, that goes this share of the way to the nearest boundary."""
    steepest = min(np.linalg.eigvalsh(whiten @ matrix @ whiten.conj().T)[0], ratios.min())
    return float(share / max(-steepest, share))
