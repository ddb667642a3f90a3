"""Problem (13) as a semidefinite programme in the fourth moments of the waveform.

Let T be all the power that the limits allow. With u = √T·v and ‖v‖ = 1, each tag's z_DC and the
products of the constraints with the tone powers are linear in the moments x of v:

    maximise objective·x  subject to  trace·x = 1  and  A(x) ⪰ 0 for each cone A.

Asking for all the power loses nothing. No SINR falls when a tone gains power, and every z_DC is
convex in each tone. So any waveform is a mean of feasible ones at full power, whose mean z_DC is no
lower at any tag, and the cones hold their mean moments. That covers a max-min objective too,
though under a tone limit its best waveform may leave power unused.

The limits and the targets are eased by the evaluator's tolerance, so that the optimum is no
lower than any waveform that the evaluator accepts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tagwave.core.bound.cones import Cone, LinearCone, PowerCone, dagger
from tagwave.core.bound.moments import Moments, moments
from tagwave.core.model.evaluator import CONSTRAINT_TOLERANCE
from tagwave.core.model.problem import Problem
from tagwave.core.support.arrays import ComplexArray, FloatArray


@dataclass(frozen=True)
class Relaxation:
    """The programme of one draw."""

    moments: Moments
    products: tuple[PowerCone, ...]
    """The SINR targets, and then the tone limits if there are any."""
    unit: float
    """The µA that one unit of the objective stands for. No waveform's objective is above 1."""
    objective: FloatArray
    """(U,)."""
    floors: LinearCone | None
    """For a max-min objective, which is the level t: every tag's z_j/c_j − t ≥ 0."""

    @property
    def cones(self) -> tuple[Cone, ...]:
        floors = () if self.floors is None else (self.floors,)
        return (*self.moments.sums, *self.moments.differences, *self.products, *floors)

    def unknowns(self, waveform: ComplexArray) -> FloatArray:
        """The point x of an (N,) waveform, scaled to all the power."""
        unknowns = self.moments.of(waveform / np.linalg.norm(waveform))
        if self.floors is not None:
            unknowns[-1] = (self.floors.rows @ unknowns / -self.floors.rows[:, -1]).min()
        return unknowns

    def lagrangian(self, multipliers: Sequence[ComplexArray]) -> FloatArray:
        """The form objective + Σ A_i*(Z_i), with one stack Z_i for each cone."""
        terms = (cone.adjoint(z) for cone, z in zip(self.cones, multipliers, strict=True))
        return np.asarray(self.objective + sum(terms))


def relax(problem: Problem) -> Relaxation:
    """The relaxation of a single draw."""
    layout = moments(problem.n_tones, has_level=not problem.goal.is_sum)
    power = problem.total_power * (1 + CONSTRAINT_TOLERANCE)
    constraints = [_sinr_constraints(problem, power)]
    factors = np.eye(problem.n_tones)
    if problem.tone_limit < problem.total_power:
        share = problem.tone_limit / problem.total_power * (1 + CONSTRAINT_TOLERANCE)
        constraints.append(_tone_constraints(problem.n_tones, share))
        # The room left under each limit is a factor too. It closes most of the gaps that remain.
        factors = np.vstack([factors, share - factors])
    products = tuple(
        PowerCone(rows, constants, factors, layout.power_products, layout.unweighted)
        for rows, constants in constraints
    )
    return Relaxation(layout, products, *_objective(problem, power, layout))


def _objective(
    problem: Problem, power: float, layout: Moments
) -> tuple[float, FloatArray, LinearCone | None]:
    """The unit, the objective and the floors of a `Relaxation`."""
    goal = problem.goal
    terms = (
        factor * _zdc(problem, np.sqrt(power) * channel, layout)
        for factor, channel in zip(goal.factors, problem.harvest[goal.counted], strict=True)
    )
    forms = np.array([sum(terms, np.zeros_like(layout.trace))] if goal.is_sum else list(terms))
    peaks = np.array([layout.largest_value(form) for form in forms])
    unit = float(peaks.min())
    # Only a form that is all zeros has no positive value.
    peaks[peaks == 0] = 1
    forms /= peaks[:, None]
    if goal.is_sum:
        return unit, forms[0], None
    forms[:, -1] = -unit / peaks
    level = np.zeros_like(layout.trace)
    level[-1] = 1
    return unit, level, LinearCone(forms)


def _zdc(problem: Problem, channel: ComplexArray, layout: Moments) -> FloatArray:
    """The form of (6): z = c₂·‖y‖²·‖v‖² + c₄·Σ_s |Σ_{a+b=s} y_a·y_b|², where y = channel∘v."""
    quadratic = layout.trace * (np.abs(channel) ** 2)[layout.tones[:2]].mean(axis=0)
    return np.asarray(problem.c2 * quadratic + problem.c4 * layout.of(channel.conj()))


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
