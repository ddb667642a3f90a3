"""A primal-dual interior-point method for the relaxation.

    primal:  maximise c·x  subject to  e·x = 1,  S_i = A_i(x) + padding_i ⪰ 0
    dual:    minimise γ    subject to  c + Σ A_i*(Z_i) = γ·e,  Z_i ⪰ 0

It takes Mehrotra's predictor and corrector steps under the Nesterov-Todd scaling. Every block is
small and dense, and a step costs one Cholesky factorisation of the order of the unknowns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from tagwave.core.bound.cones import dagger
from tagwave.core.bound.relaxation import Relaxation
from tagwave.core.support.arrays import ComplexArray, FloatArray

# Over twice the most steps that a draw has been seen to need.
MAX_STEPS = 80
# Relative. A tenth of what the evaluator's tolerance on power adds to every bound.
GAP_TOLERANCE = 1e-7
# The share of the way to the cones' boundary that a step goes, so that iterates stay central.
STEP_SHARE = 0.95


@dataclass(frozen=True)
class _Iterate:
    """An iterate, or a change of one."""

    unknowns: FloatArray
    level: float
    """γ."""
    slacks: Sequence[ComplexArray]
    multipliers: Sequence[ComplexArray]


class _Scaling:
    """The matrices G with G·S·Gᴴ = G⁻ᴴ·Z·G⁻¹ = diag(λ), for one cone's stack."""

    def __init__(self, slack: ComplexArray, multiplier: ComplexArray) -> None:
        root = np.linalg.cholesky(multiplier)
        squares, vectors = np.linalg.eigh(dagger(root) @ slack @ root)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("a slack has left its cone")
        self.values = np.sqrt(squares)
        self.identity = np.eye(slack.shape[-1])
        self.diagonal = self.values[..., None] * self.identity
        self._right = root @ vectors / np.sqrt(self.values)[..., None, :]
        self._left = dagger(self._right)
        self.matrix = self._right @ self._left

    def scale_slack(self, slack: ComplexArray) -> ComplexArray:
        return np.asarray(self._left @ slack @ self._right)

    def unscale_multiplier(self, scaled: ComplexArray) -> ComplexArray:
        return np.asarray(self._right @ scaled @ self._left)

    def shrinkage(self, scaled: ComplexArray) -> float:
        """1/α for the step α at which diag(λ) + α·scaled turns singular; ≤ 0 if it never does."""
        roots = np.sqrt(self.values)
        return -float(np.linalg.eigvalsh(scaled / (roots[..., None] * roots[..., None, :])).min())

    def corrected_aim(self, centre: float, product: ComplexArray) -> ComplexArray:
        """The T with λ∘T = centre·I − λ² − sym(product), where A∘B = (A·B + B·A)/2."""
        sums = self.values[..., None] + self.values[..., None, :]
        aim = (2 * centre * self.identity - product - dagger(product)) / sums
        return np.asarray(aim - self.diagonal)


class _Newton:
    """The optimality conditions, linearised at one point and factorised."""

    def __init__(self, relaxation: Relaxation, point: _Iterate) -> None:
        self._cones = relaxation.cones
        self._trace = relaxation.moments.trace
        self.scalings = list(map(_Scaling, point.slacks, point.multipliers))
        self.primal_residuals = [
            cone.apply(point.unknowns) + cone.padding - slack
            for cone, slack in zip(self._cones, point.slacks, strict=True)
        ]
        self._dual_residual = relaxation.lagrangian(point.multipliers) - point.level * self._trace
        normal = np.zeros((len(self._trace),) * 2)
        for cone, scaling in zip(self._cones, self.scalings, strict=True):
            cone.add_curvature(normal, scaling.matrix)
        # The matrix turns singular along x itself. Steps have e·Δx = 0, so e·eᵀ is free to add.
        diagonal = np.flatnonzero(self._trace)
        normal[np.ix_(diagonal, diagonal)] += 1
        # The transpose is in Fortran order, which LAPACK factorises without a copy.
        self._factor = cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)
        self._trace_response = self._solve(self._trace)

    def _solve(self, right_side: FloatArray) -> FloatArray:
        return np.asarray(cho_solve(self._factor, right_side, check_finite=False))

    def direction(self, aims: Sequence[ComplexArray]) -> _Iterate:
        """The change that clears the residuals. Its ΔS and ΔZ are scaled, and sum to the aim."""
        parts = list(zip(self._cones, self.scalings, self.primal_residuals, aims, strict=True))
        response = self._solve(
            self._dual_residual
            + sum(
                cone.adjoint(scaling.unscale_multiplier(aim - scaling.scale_slack(residual)))
                for cone, scaling, residual, aim in parts
            )
        )
        level = float(self._trace @ response / (self._trace @ self._trace_response))
        unknowns = response - level * self._trace_response
        slacks = [
            scaling.scale_slack(cone.apply(unknowns) + residual)
            for cone, scaling, residual, _ in parts
        ]
        multipliers = [aim - slack for aim, slack in zip(aims, slacks, strict=True)]
        return _Iterate(unknowns, level, slacks, multipliers)

    def step_length(self, scaled: Sequence[ComplexArray], share: float) -> float:
        """This share of the longest step that stays in the cones, but at most 1."""
        return share / max(share, *map(_Scaling.shrinkage, self.scalings, scaled))


def _inner(left: Sequence[ComplexArray], right: Sequence[ComplexArray]) -> float:
    return float(sum(np.vdot(a, b).real for a, b in zip(left, right, strict=True)))


def _moved(
    start: Sequence[ComplexArray], length: float, change: Sequence[ComplexArray]
) -> list[ComplexArray]:
    return [a + length * b for a, b in zip(start, change, strict=True)]


def _start(relaxation: Relaxation) -> _Iterate:
    """Identity matrices: well inside the cones, for data whose entries are near 1."""
    trace = relaxation.moments.trace
    shapes = [cone.padding.shape for cone in relaxation.cones]
    identities = [
        np.broadcast_to(np.eye(shape[-1], dtype=np.complex128), shape) for shape in shapes
    ]
    return _Iterate(trace / trace.sum(), 1.0, identities, identities)


def _corrected_direction(newton: _Newton) -> _Iterate:
    """Aim at the optimum, then centre by as much as that aim would fall short."""
    here = [scaling.diagonal for scaling in newton.scalings]
    guess = newton.direction([-diagonal for diagonal in here])
    gap = _inner(here, here)
    gap_left = _inner(
        _moved(here, newton.step_length(guess.slacks, 1.0), guess.slacks),
        _moved(here, newton.step_length(guess.multipliers, 1.0), guess.multipliers),
    )
    centre = (gap_left / gap) ** 2 * gap / sum(scaling.values.size for scaling in newton.scalings)
    parts = zip(newton.scalings, guess.slacks, guess.multipliers, strict=True)
    return newton.direction([scaling.corrected_aim(centre, s @ z) for scaling, s, z in parts])


def _step(relaxation: Relaxation, point: _Iterate) -> _Iterate:
    newton = _Newton(relaxation, point)
    change = _corrected_direction(newton)
    primal = newton.step_length(change.slacks, STEP_SHARE)
    dual = newton.step_length(change.multipliers, STEP_SHARE)
    slacks = [
        cone.apply(change.unknowns) + residual
        for cone, residual in zip(relaxation.cones, newton.primal_residuals, strict=True)
    ]
    multipliers = list(map(_Scaling.unscale_multiplier, newton.scalings, change.multipliers))
    return _Iterate(
        point.unknowns + primal * change.unknowns,
        point.level + dual * change.level,
        _moved(point.slacks, primal, slacks),
        [(z + dagger(z)) / 2 for z in _moved(point.multipliers, dual, multipliers)],
    )


def dual_iterates(relaxation: Relaxation) -> Iterator[Sequence[ComplexArray]]:
    """The multipliers Z_i after each step, for an objective scaled to about 1.

    They end when the gap has closed, at the cap, or when rounding spoils a factorisation. No
    ending is trusted: the caller works out for itself what each set of multipliers proves.
    """
    point = _start(relaxation)
    for _ in range(MAX_STEPS):
        try:
            point = _step(relaxation, point)
        except np.linalg.LinAlgError:
            return
        yield point.multipliers
        # The two measures of the gap differ until the residuals have gone.
        distance = abs(point.level - float(relaxation.objective @ point.unknowns))
        if max(distance, _inner(point.slacks, point.multipliers)) <= GAP_TOLERANCE * point.level:
            return
