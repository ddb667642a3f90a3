"""The certificate: a number that no feasible waveform's objective exceeds.

The moments x of a feasible waveform have A_i(x) ⪰ 0 for every cone, so for any Z_i ⪰ 0

    objective·x  ≤  (objective + Σ A_i*(Z_i))·x  ≤  the largest eigenvalue of that form's blocks.

The solver only proposes the Z_i. Whatever it leaves of the dual residual ends up in the
eigenvalue, so a poor solve gives a loose bound and never a false one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tagwave.core.bound.cones import dagger
from tagwave.core.bound.interior_point import dual_iterates
from tagwave.core.bound.relaxation import Relaxation, relax
from tagwave.core.bound.sizes import require_certifiable
from tagwave.core.model.problem import Problem
from tagwave.core.support.arrays import ComplexArray
from tagwave.core.support.errors import SolverError

# Over twice the most steps that a draw has been seen to need.
MAX_ITERATIONS = 80
# Charged for rounding, per unit of the terms that a bound sums: thousands of times float64's own.
ROUNDING = 1e-12


def zdc_bound(problem: Problem, max_iterations: int = MAX_ITERATIONS) -> float:
    """An upper bound in µA on Σ c_j·z_j, over all waveforms that `evaluate` accepts for one draw.

    Fewer iterations give a looser bound that is still true. With none, it is the largest
    eigenvalue of the objective alone. Raises `SolverError` if the targets prove out of reach.

    >>> from tagwave.core.model.scenario import Scenario
    >>> unit = np.ones((1, 1), dtype=complex)
    >>> round(zdc_bound(Scenario(snr_db=20, sinr_target_db=3).problem(unit, unit)), 4)
    1.8436
    """
    require_certifiable(problem.n_tags, problem.n_tones, problem.interference)
    if not (np.isfinite(problem.harvest).all() and np.isfinite(problem.signal).all()):
        raise SolverError("no bound: a channel is not finite")
    relaxation = relax(problem)
    unit = relaxation.largest_value(relaxation.objective)
    if unit == 0:
        return 0.0
    relaxation = replace(relaxation, objective=relaxation.objective / unit)
    bound = proved_bound(relaxation, _best_multipliers(relaxation, max_iterations))
    if bound < 0:
        raise SolverError("no bound: no waveform meets the targets")
    return unit * bound


def proved_bound(relaxation: Relaxation, multipliers: Sequence[ComplexArray]) -> float:
    """What any Hermitian multipliers prove, one stack for each cone, in the objective's units."""
    projected = [_semidefinite(z) for z in multipliers]
    traces = sum(float(np.trace(z, axis1=-2, axis2=-1).real.sum()) for z in projected)
    magnitude = float(np.abs(relaxation.objective).max()) + traces
    n_tones = len(relaxation.moments.power_products)
    return _estimate(relaxation, projected) + ROUNDING * n_tones * magnitude


def _best_multipliers(relaxation: Relaxation, max_iterations: int) -> Sequence[ComplexArray]:
    """The solver's iterate with the lowest bound, which need not be its last."""
    best: Sequence[ComplexArray] = [np.zeros(c.padding.shape, complex) for c in relaxation.cones]
    lowest = _estimate(relaxation, best)
    for multipliers in dual_iterates(relaxation, max_iterations):
        estimate = _estimate(relaxation, multipliers)
        if estimate < lowest:
            best, lowest = multipliers, estimate
        if lowest < 0:
            # No objective is negative, so nothing is feasible and the dual has no minimum.
            break
    return best


def _estimate(relaxation: Relaxation, multipliers: Sequence[ComplexArray]) -> float:
    """The bound, if the multipliers are semidefinite and arithmetic is exact."""
    # The eigenvalue already takes the best multiplier of the blocks M_s.
    sums, *others = multipliers
    return relaxation.largest_value(relaxation.lagrangian([np.zeros_like(sums), *others]))


def _semidefinite(matrices: ComplexArray) -> ComplexArray:
    """The nearest semidefinite matrices to a Hermitian stack."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * np.maximum(values, 0)[..., None, :]) @ dagger(vectors))
