"""The certificate: a number that no feasible waveform's objective exceeds.

The moments x of a feasible waveform have A_i(x) ⪰ 0 for every cone, so for any Z_i ⪰ 0

    objective·x  ≤  (objective + Σ A_i*(Z_i))·x  ≤  the largest eigenvalue of that form's blocks.

A solver only proposes the Z_i. Whatever it leaves of the dual residual ends up in the
eigenvalue, so a poor solve gives a loose bound and never a false one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tagwave.core.bound import admm, interior_point
from tagwave.core.bound.cones import semidefinite
from tagwave.core.bound.relaxation import Relaxation, relax
from tagwave.core.bound.sizes import require_certifiable
from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.problem import Problem
from tagwave.core.support.arrays import ComplexArray
from tagwave.core.support.errors import SolverError

# Up to here the interior-point method is about as fast as ADMM, and fifty times as tight.
MAX_TONES_WITHOUT_ADMM = 16
# Its time grows as N⁹ and its memory as N⁶: at this size a draw takes half a minute and 400 MB.
MAX_INTERIOR_POINT_TONES = 32
# Half the 0.01 % that counts as proved, so that other methods' designs can be proved too.
ADMM_GAP = 5e-5
# Charged for rounding, per unit of the terms that a bound sums: thousands of times float64's own.
ROUNDING = 1e-12


def zdc_bound(problem: Problem, design: ComplexArray) -> float:
    """An upper bound in µA on the objective, over all waveforms that `evaluate` accepts.

    `design` is a good waveform for this one draw. It says where to start and when to stop, and
    the bound is true whatever it is. Raises `SolverError` if the targets prove out of reach.

    >>> from tagwave.core.model.scenario import Scenario
    >>> unit = np.ones((1, 1), dtype=complex)
    >>> round(zdc_bound(Scenario(snr_db=20, sinr_target_db=3).problem(unit, unit), unit[0]), 4)
    1.8436
    """
    require_certifiable(problem.n_tags, problem.n_tones, problem.interference)
    if not (np.isfinite(problem.harvest).all() and np.isfinite(problem.signal).all()):
        raise SolverError("no bound: a channel is not finite")
    relaxation = relax(problem)
    if relaxation.unit == 0:
        return 0.0
    # The last iterate need not give the lowest bound.
    _, best = min(_proposals(problem, relaxation, design), key=lambda proposal: proposal[0])
    bound = proved_bound(relaxation, best)
    if bound < 0:
        raise SolverError("no bound: no waveform meets the targets")
    return relaxation.unit * bound


def proved_bound(relaxation: Relaxation, multipliers: Sequence[ComplexArray]) -> float:
    """What any Hermitian multipliers prove, one stack for each cone, in the objective's units."""
    projected = [semidefinite(z) for z in multipliers]
    traces = sum(float(np.trace(z, axis1=-2, axis2=-1).real.sum()) for z in projected)
    magnitude = float(np.abs(relaxation.objective).max()) + traces
    n_tones = len(relaxation.moments.power_products)
    return _estimate(relaxation, projected) + ROUNDING * n_tones * magnitude


def _proposals(
    problem: Problem, relaxation: Relaxation, design: ComplexArray
) -> Iterator[tuple[float, Sequence[ComplexArray]]]:
    """Multipliers, each after the bound that it promises, until no more are needed."""
    yield 1.0, [np.zeros(cone.padding.shape, complex) for cone in relaxation.cones]
    if problem.n_tones > MAX_TONES_WITHOUT_ADMM:
        accepted = evaluate(problem, design).feasible
        reached = float(problem.objective(design)) / relaxation.unit if accepted else 0.0
        for multipliers, value in admm.iterates(relaxation, relaxation.unknowns(design)):
            yield (estimate := _estimate(relaxation, multipliers)), multipliers
            if estimate < reached * (1 + ADMM_GAP) or abs(estimate - value) < value * ADMM_GAP:
                return
    # It also takes over where ADMM has reached its cap.
    if problem.n_tones <= MAX_INTERIOR_POINT_TONES:
        for multipliers in interior_point.dual_iterates(relaxation):
            yield (estimate := _estimate(relaxation, multipliers)), multipliers
            if estimate < 0:
                # No objective is negative, so nothing is feasible and the dual has no minimum.
                return


def _estimate(relaxation: Relaxation, multipliers: Sequence[ComplexArray]) -> float:
    """The bound, if the multipliers are semidefinite and arithmetic is exact."""
    # The eigenvalue already takes the best multipliers of the blocks M_s.
    n_sums = len(relaxation.moments.sums)
    form = relaxation.lagrangian([*map(np.zeros_like, multipliers[:n_sums]), *multipliers[n_sums:]])
    # The level lies between 0 and 1.
    from_level = 0.0 if relaxation.floors is None else max(float(form[-1]), 0.0)
    return relaxation.moments.largest_value(form) + from_level
