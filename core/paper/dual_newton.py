"""SDP (24) by Newton's method on its dual, for the usual case of an optimum of rank one.

With multipliers y ≥ 0 for all constraints but the total power P, the dual function is

    f(y) = P·λ_max(objective − Σ y_i·C_i) + bounds·y.

Where that eigenvalue is simple, f is smooth and its eigenvector is the primal answer. Every f(y)
bounds the SDP from above, so an answer is returned only with a proof that it is optimal.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from tagwave.core.arrays import ComplexArray, FloatArray
from tagwave.core.paper.low_rank import Constraints, constraints_of
from tagwave.core.paper.sdp import Sdp

# On the relative duality gap and each constraint: a hundredth of the paper's stopping threshold.
TOLERANCE = 1e-9
# About the cost of the interior-point method, which takes over afterwards.
MAX_EVALUATIONS = 30
# Top eigenvalues closer than this count as one multiple eigenvalue. The objective's are near 1.
SMALLEST_SEPARATION = 1e-12
# Added to the Hessian's unit diagonal, as constraints can be linearly dependent.
DAMPING = 1e-10
# The rounding of f, within which a step is not held to have gone uphill.
ROUNDING = 1e-13


class DualPoint(NamedTuple):
    """The multipliers y, f(y), and the eigenpairs behind it in ascending order."""

    multipliers: FloatArray
    value: float
    eigenvalues: FloatArray
    eigenvectors: ComplexArray


def dual_newton(sdp: Sdp, multipliers: FloatArray | None) -> tuple[ComplexArray, FloatArray] | None:
    """The optimal u (N,) with X = u·uᴴ and its multipliers, or None if none was proved optimal.

    It starts from `multipliers`, or from zero, where u is the objective's top eigenvector.
    """
    constraints = constraints_of(sdp, with_trace=False)
    if multipliers is None:
        multipliers = np.zeros(len(constraints.bounds))
    point = _evaluate(sdp, constraints, multipliers)
    evaluations = 1
    while evaluations < MAX_EVALUATIONS:
        newton = _newton_step(sdp, constraints, point)
        if newton is None:
            return None
        step, waveform = newton
        if _is_optimal(sdp, constraints, point, waveform):
            return waveform, point.multipliers + step
        while evaluations < MAX_EVALUATIONS:
            trial = _evaluate(sdp, constraints, point.multipliers + step)
            evaluations += 1
            if trial.value <= point.value + ROUNDING * (1 + point.multipliers.sum()):
                point = trial
                break
            step = step / 4
    return None


def _evaluate(sdp: Sdp, constraints: Constraints, multipliers: FloatArray) -> DualPoint:
    values, vectors = np.linalg.eigh(sdp.objective - constraints.weighted_sum(multipliers))
    value = sdp.total_power * values[-1] + constraints.bounds @ multipliers
    return DualPoint(multipliers, float(value), values, vectors)


def _newton_step(
    sdp: Sdp, constraints: Constraints, point: DualPoint
) -> tuple[FloatArray, ComplexArray] | None:
    """The step in y, and the primal u that it leads to. None where f has no derivatives."""
    power, top, others = sdp.total_power, point.eigenvectors[:, -1], point.eigenvectors[:, :-1]
    gradient = constraints.bounds - power * constraints.signs @ np.abs(constraints.rows @ top) ** 2
    step = np.zeros_like(gradient)
    free = (point.multipliers > 0) | (gradient < 0)
    if not free.any():
        return step, np.sqrt(power) * top
    separations = point.eigenvalues[-1] - point.eigenvalues[:-1]
    if separations.size == 0 or separations[-1] < SMALLEST_SEPARATION:
        return None
    # First-order perturbation theory: coupling_ik = v_kᴴ·C_i·v, for the top eigenvector v.
    passed = constraints.rows @ point.eigenvectors
    coupling = (constraints.signs[free] * passed[:, -1]) @ passed[:, :-1].conj()
    turning = coupling / separations
    hessian = 2 * power * (turning @ coupling.conj().T).real
    if not hessian.diagonal().all():
        return None
    step[free] = _bounded_minimum(hessian, gradient[free], -point.multipliers[free])
    # Turning v with the step saves the decomposition that would only confirm convergence.
    turned = top - others @ (step[free] @ turning)
    return step, turned * np.sqrt(power / np.vdot(turned, turned).real)


def _bounded_minimum(hessian: FloatArray, gradient: FloatArray, least: FloatArray) -> FloatArray:
    """The d ≥ least that minimises gradient·d + dᵀ·hessian·d/2."""
    scale = np.sqrt(hessian.diagonal())
    scaled = hessian / scale / scale[:, None] + DAMPING * np.eye(len(scale))
    step = -np.linalg.solve(scaled, gradient / scale) / scale
    if (step >= least).all():
        return np.asarray(step)
    root = np.linalg.cholesky(scaled).T
    return np.asarray(least + nnls(root, root @ ((step - least) * scale))[0] / scale)


def _is_optimal(
    sdp: Sdp, constraints: Constraints, point: DualPoint, waveform: ComplexArray
) -> bool:
    if constraints.violation(np.abs(constraints.rows @ waveform) ** 2) > TOLERANCE:
        return False
    # The total power is an inequality, so a negative eigenvalue counts as zero in the bound.
    bound = point.value - sdp.total_power * min(point.eigenvalues[-1], 0.0)
    value = np.vdot(waveform, sdp.objective @ waveform).real
    return bool(bound - value <= TOLERANCE * value)
