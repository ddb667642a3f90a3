"""Limited-memory BFGS directions, seeded with the part of the Hessian that is known.

Under a tight target the Lagrangian is stiff in two ways: tones that the SINR dislikes are held
down hard, and the penalty is steep along each pressed constraint's gradient. The first is a
diagonal and the second has rank K at most, so both go into the seed. The remembered steps are
left to learn the rest.
"""

from typing import NamedTuple

import numpy as np

from tagwave.core.direct.kernels.lagrangian import Lagrangian
from tagwave.core.support.algebra import (
    add_scaled,
    aligned_zeros,
    cholesky,
    dot,
    fill,
    scale,
    set_scaled,
    solve_lower,
    solve_upper,
)
from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.compiler import kernel

# Slots in the ring of steps. One is always free for the next step.
SLOTS = 11
# The curvature of −log z on the sphere lies below 4. This value is used until a step has
# measured it, and whenever a constraint presses, since the measure then includes the penalty.
TYPICAL_CURVATURE = 2.0
# A step with less curvature than this for its length would make the update singular.
LEAST_CURVATURE = 1e-10


class Lbfgs(NamedTuple):
    steps: FloatArray
    changes: FloatArray
    """(SLOTS, 2N): a ring of steps s, and of the changes y in the gradient over them."""
    inverse_curvatures: FloatArray
    shares: FloatArray
    compliance: FloatArray
    """(N,): the reciprocal of the seed's diagonal."""
    radial: FloatArray
    weighted: FloatArray
    rows: FloatArray
    """(K + 1, N): the sphere's slope in the tone powers, then the pressed constraints'."""
    small: FloatArray
    loads: FloatArray


def allocate_lbfgs(n_tags: int, n_tones: int) -> Lbfgs:
    steps, changes = aligned_zeros(2, SLOTS, 2 * n_tones)
    inverse_curvatures, shares = np.zeros((2, SLOTS))
    compliance, radial, weighted = aligned_zeros(3, n_tones)
    rows, small = aligned_zeros(n_tags + 1, n_tones), np.zeros((n_tags + 1, n_tags + 1))
    rows[0] = 1.0
    loads = np.zeros(n_tags + 1)
    return Lbfgs(
        steps, changes, inverse_curvatures, shares, compliance, radial, weighted, rows, small, loads
    )


@kernel
def _apply_seed(
    memory: Lbfgs, state: Lagrangian, penalty: float, waveform: FloatArray, vector: FloatArray
) -> None:
    """vector ← (D + σ·JᵀJ)⁻¹·vector within the tangent plane, by Woodbury's identity."""
    compliance, radial, rows, small = memory.compliance, memory.radial, memory.rows, memory.small
    n_tags, n_tones = state.slopes.shape
    re, im, vector_re, vector_im = waveform, waveform[n_tones:], vector, vector[n_tones:]
    mean_pull = dot(state.pull, state.powers)
    for n in range(n_tones):
        compliance[n] = 1 / (TYPICAL_CURVATURE + 2 * max(mean_pull - state.pull[n], 0.0))
    for n in range(n_tones):
        radial[n] = compliance[n] * (re[n] * vector_re[n] + im[n] * vector_im[n])
    order = 1
    for tag in range(n_tags):
        if state.pressures[tag] > 0:
            set_scaled(rows[order], 1.0, state.slopes[tag])
            order += 1
    loads = memory.loads[:order]
    for a in range(order):
        for n in range(n_tones):
            memory.weighted[n] = rows[a, n] * compliance[n] * state.powers[n]
        for b in range(a + 1):
            small[a, b] = dot(memory.weighted, rows[b])
        # A row of J is 2·slope∘u. The sphere's penalty is infinite.
        small[a, a] += 0.25 / penalty if a else 0.0
        loads[a] = dot(rows[a], radial)
    cholesky(small, order)
    solve_lower(small, loads)
    solve_upper(small, loads)
    fill(radial, 0.0)
    for a in range(order):
        add_scaled(radial, loads[a], rows[a])
    for n in range(n_tones):
        vector_re[n] = compliance[n] * (vector_re[n] - radial[n] * re[n])
        vector_im[n] = compliance[n] * (vector_im[n] - radial[n] * im[n])


@kernel
def precondition(
    memory: Lbfgs,
    remembered: int,
    state: Lagrangian,
    penalty: float,
    waveform: FloatArray,
    vector: FloatArray,
) -> None:
    """Multiply by the inverse Hessian: the two-loop recursion over the latest steps."""
    steps, changes, shares = memory.steps, memory.changes, memory.shares
    oldest = max(remembered - SLOTS + 1, 0)
    for pair in range(remembered - 1, oldest - 1, -1):
        k = pair % SLOTS
        shares[k] = dot(vector, steps[k]) * memory.inverse_curvatures[k]
        add_scaled(vector, -shares[k], changes[k])
    if dot(state.pressures, state.pressures) > 0:
        _apply_seed(memory, state, penalty, waveform, vector)
    elif remembered:
        k = (remembered - 1) % SLOTS
        scale(vector, 1 / min(dot(changes[k], changes[k]) * memory.inverse_curvatures[k], 4.0))
    else:
        scale(vector, 1 / TYPICAL_CURVATURE)
    for pair in range(oldest, remembered):
        k = pair % SLOTS
        share = shares[k] - dot(vector, changes[k]) * memory.inverse_curvatures[k]
        add_scaled(vector, share, steps[k])


@kernel
def remember(memory: Lbfgs, remembered: int, old: FloatArray, new: FloatArray) -> int:
    """Keep the step between two (waveform, gradient) pairs. Returns the new count of steps.

    Where the curvature is not positive the old steps mislead, and all are forgotten.
    """
    k = remembered % SLOTS
    step, change = memory.steps[k], memory.changes[k]
    for i in range(len(step)):
        step[i], change[i] = new[0, i] - old[0, i], new[1, i] - old[1, i]
    curvature = dot(step, change)
    if not curvature > LEAST_CURVATURE * dot(step, step):
        return 0
    memory.inverse_curvatures[k] = 1 / curvature
    return remembered + 1
