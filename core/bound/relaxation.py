"""Problem (13) as a semidefinite programme in the fourth moments of the waveform.

The objective is convex in each tone and no SINR falls when a tone gains power, so some optimum
uses all the power T that the limits allow. With u = √T·v and ‖v‖ = 1, the objective and the
products of the constraints with the tone powers are linear in the moments x of v:

    maximise objective·x  subject to  trace·x = 1  and  A(x) ⪰ 0 for each cone A.

The limits and the targets are eased by the evaluator's tolerance, so that the optimum is no
lower than any waveform that the evaluator accepts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tagwave.core.bound.cones import Cone, PowerCone, dagger
from tagwave.core.bound.moments import Moments, moments
from tagwave.core.model.evaluator import CONSTRAINT_TOLERANCE
from tagwave.core.model.problem import Problem
from tagwave.core.support.arrays import ComplexArray, FloatArray


@dataclass(frozen=True)
class Relaxation:
    """The programme of one draw."""

    moments: Moments
    objective: FloatArray
    """(U,), in µA."""
    cones: tuple[Cone, ...]
    """The first is `moments.sums`."""

    def largest_value(self, form: FloatArray) -> float:
        """The most that form·x can be where the blocks M_s are semidefinite with total trace 1.

        That is the largest eigenvalue of the form's own blocks.
        """
        sums = self.moments.sums
        # No diagonal entry is below this filler, so the padding never holds the largest value.
        blocks = sums.apply(form) - np.abs(form).max() * sums.padding
        return float(np.linalg.eigvalsh(blocks).max())

    def lagrangian(self, multipliers: Sequence[ComplexArray]) -> FloatArray:
        """The form objective + Σ A_i*(Z_i), with one stack Z_i for each cone."""
        terms = (cone.adjoint(z) for cone, z in zip(self.cones, multipliers, strict=True))
        return np.asarray(self.objective + sum(terms))


def relax(problem: Problem) -> Relaxation:
    """The relaxation of a single draw."""
    layout = moments(problem.n_tones)
    power = problem.total_power * (1 + CONSTRAINT_TOLERANCE)
    constraints = [_sinr_constraints(problem, power)]
    factors = np.eye(problem.n_tones)
    if problem.tone_limit < problem.total_power:
        share = problem.tone_limit / problem.total_power * (1 + CONSTRAINT_TOLERANCE)
        constraints.append(_tone_constraints(problem.n_tones, share))
        # The room left under each limit is a factor too. It closes most of the gaps that remain.
        factors = np.vstack([factors, share - factors])
    products = [
        PowerCone(rows, constants, factors, layout.power_products, 1 / layout.weights)
        for rows, constants in constraints
    ]
    objective = _objective(problem, power, layout)
    return Relaxation(layout, objective, (layout.sums, layout.differences, *products))


def _objective(problem: Problem, power: float, layout: Moments) -> FloatArray:
    """Σ c_j·z_j of (6), where z = c₂·‖y‖²·‖v‖² + c₄·Σ_s |Σ_{a+b=s} y_a·y_b|² and y = √T·h∘v."""
    gains = problem.weights @ np.abs(problem.harvest) ** 2
    quadratic = layout.trace * gains[layout.tones[:2]].mean(axis=0)
    quartic = problem.weights @ layout.of(problem.harvest.conj())
    return np.asarray(problem.c2 * power * quadratic + problem.c4 * power**2 * quartic)


def _sinr_constraints(problem: Problem, power: float) -> tuple[ComplexArray, ComplexArray]:
    """The rows (K, N, R) and constants (K, R, R) that state ρ_j ≥ ρ̄_j for a `PowerCone`.

    ρ_j is the least value over λ of Σ_n |u_n|²·|d_jn + (λᵀE_j)_n|² + ‖λ‖². So with the row
    f_n = √T·(d_jn, E_jnᵀ), the target is met if and only if Σ_n p_n·f_nᴴ·f_n + diag(−ρ̄_j, I) ⪰ 0.
    """
    n_tags, n_tones = problem.n_tags, problem.n_tones
    interferers = problem.interferers
    if interferers.shape[1] > n_tones:
        # Only EᴴE enters the SINR, and N rows are enough to give it.
        interferers = np.linalg.qr(interferers).R
    rows = np.concatenate([problem.signal[:, None], interferers], axis=1).mT
    size = rows.shape[-1]
    levels = np.tile(np.eye(size), (n_tags, 1, 1))
    levels[:, 0, 0] = np.sqrt(problem.targets * (1 - CONSTRAINT_TOLERANCE))
    # An orthonormal basis of the columns states the same inequality with entries near 1,
    # whatever the SNR and the target.
    basis = np.linalg.qr(np.concatenate([np.sqrt(power / n_tones) * rows, levels], axis=1)).Q
    rows, roots = np.sqrt(n_tones) * basis[:, :n_tones], basis[:, n_tones:]
    signs = np.where(np.arange(size) == 0, -1.0, 1.0)
    return rows, (dagger(roots) * signs) @ roots


def _tone_constraints(n_tones: int, share: float) -> tuple[ComplexArray, ComplexArray]:
    """The rows (N, N, 1) and constants (N, 1, 1) of p_n ≤ share: Σ_{m≠n} p_m + share − 1 ≥ 0."""
    others = 1 - np.eye(n_tones, dtype=complex)
    return others[..., None], np.full((n_tones, 1, 1), share - 1, dtype=complex)
