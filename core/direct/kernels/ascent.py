"""The direct method's search: the method of multipliers from each start, with L-BFGS inside."""

import math
from typing import NamedTuple

import numpy as np

from tagwave.core.direct.kernels.energy import Energy, load_energy
from tagwave.core.direct.kernels.lagrangian import (
    Lagrangian,
    move_to,
    value_and_gradient,
    violation,
)
from tagwave.core.direct.kernels.lbfgs import Lbfgs, precondition, remember
from tagwave.core.direct.kernels.merging import within
from tagwave.core.direct.kernels.ratios import Ratios, load_ratios
from tagwave.core.support.algebra import add_scaled, aligned_zeros, dot, fill, set_scaled
from tagwave.core.support.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from tagwave.core.support.compiler import counter, entry_point, kernel

# A start has converged when a step promises less than this share of the energy ...
GAIN_TOLERANCE = 1e-8
# ... and the constraints hold this closely. `repair` removes the rest at a cost of like size.
VIOLATION_TOLERANCE = 1e-7
MAX_ITERATIONS = 5000
# A gentle penalty keeps the valley wide. It grows only while the violation is slow to fall.
FIRST_PENALTY, PENALTY_GROWTH, MAX_PENALTY, SLOW_FALL = 0.3, 4.0, 1e8, 0.6
# The multipliers move once a step promises less than this share of what moving them would.
INNER_ACCURACY = 0.3
# A violation that moves the multipliers so far that the remembered curvature no longer holds.
STALE_MEMORY = 0.03
# Longer steps on the unit sphere jump between basins.
LONGEST_STEP = 0.5
ARMIJO, MAX_BACKTRACKS, ROUNDING = 1e-4, 20, 1e-15
# A start this close to a known optimum is dropped. A wider radius begins to lose optima.
MERGE_RADIUS = 0.03

CONVERGED, STOPPED, MERGED = 0, 1, 2


class Search(NamedTuple):
    point: FloatArray
    trial: FloatArray
    """(2, 2N): a waveform and the Lagrangian's gradient there."""
    direction: FloatArray
    optima: FloatArray
    """(starts, 2N): the distinct optima of this draw so far."""
    values: FloatArray
    best_multipliers: FloatArray


def allocate_search(state: Lagrangian, n_starts: int) -> Search:
    size = 2 * len(state.powers)
    point, trial = aligned_zeros(2, 2, size)
    optima, values = aligned_zeros(n_starts, size), np.zeros(n_starts)
    return Search(point, trial, aligned_zeros(size), optima, values, state.multipliers.copy())


@kernel
def _climb(
    search: Search, memory: Lbfgs, state: Lagrangian, energy: Energy, ratios: Ratios, n_known: int
) -> tuple[int, float, int]:
    """Run one start. Returns how it ended, the Lagrangian's value and the gradients taken."""
    point, trial, direction = search.point, search.trial, search.direction
    penalty, last_violation, remembered, evaluations = FIRST_PENALTY, math.inf, counter(), 1
    harvest = move_to(state, energy, ratios, point[0])
    value = value_and_gradient(state, ratios, harvest, penalty, point[0], point[1])
    for _ in range(MAX_ITERATIONS):
        set_scaled(direction, -1.0, point[1])
        precondition(memory, remembered, state, penalty, point[0], direction)
        promise, error = -dot(point[1], direction), violation(state, penalty)
        if promise < GAIN_TOLERANCE and error < VIOLATION_TOLERANCE:
            return CONVERGED, value, evaluations
        for k in range(n_known):
            if value > search.values[k] and within(point[0], search.optima[k], MERGE_RADIUS):
                return MERGED, value, evaluations
        if promise < max(INNER_ACCURACY * penalty * error**2, ROUNDING):
            set_scaled(state.multipliers, 1.0, state.pressures)
            if error > SLOW_FALL * last_violation:
                penalty = min(penalty * PENALTY_GROWTH, MAX_PENALTY)
            if error > STALE_MEMORY:
                remembered = 0
            last_violation = error
            value = value_and_gradient(state, ratios, harvest, penalty, point[0], point[1])
            continue

        length = min(1.0, LONGEST_STEP / math.sqrt(dot(direction, direction)))
        for _ in range(MAX_BACKTRACKS):
            set_scaled(trial[0], 1.0, point[0])
            add_scaled(trial[0], length, direction)
            harvest = move_to(state, energy, ratios, trial[0])
            rise = value_and_gradient(state, ratios, harvest, penalty, trial[0], trial[1]) - value
            evaluations += 1
            if rise <= ROUNDING * (1 + abs(value)) - ARMIJO * length * promise:
                break
            # To the minimum of the parabola through the two values and the slope.
            length *= max(0.1, min(0.5, promise * length / (2 * (rise + promise * length))))
        else:
            break
        remembered = remember(memory, remembered, point, trial)
        set_scaled(point[0], 1.0, trial[0])
        set_scaled(point[1], 1.0, trial[1])
        value += rise
    return STOPPED, value, evaluations


@entry_point
def maximise_energy(
    search: Search,
    memory: Lbfgs,
    state: Lagrangian,
    energy: Energy,
    ratios: Ratios,
    harvest: ComplexArray,
    groups: ComplexArray,
    targets: FloatArray,
    starts: ComplexArray,
    waveforms: ComplexArray,
    converged: BoolArray,
    evaluations: IntArray,
) -> None:
    """For each draw, keep the best optimum of its (starts, N) starts, converged ones first."""
    waveform, n_tones = search.point[0], starts.shape[2]
    for draw in range(len(starts)):
        load_energy(energy, harvest[draw])
        load_ratios(ratios, groups[draw], targets[draw])
        fill(search.best_multipliers, 0.0)
        n_known, best = counter(), (STOPPED, math.inf)
        for start in range(starts.shape[1]):
            for n in range(n_tones):
                tone = starts[draw, start, n]
                waveform[n], waveform[n_tones + n] = tone.real, tone.imag
            # Other optima have similar multipliers, which saves most of their outer iterations.
            set_scaled(state.multipliers, 1.0, search.best_multipliers)
            ending, value, taken = _climb(search, memory, state, energy, ratios, n_known)
            evaluations[draw] += taken
            if ending == CONVERGED:
                set_scaled(search.optima[n_known], 1.0, waveform)
                search.values[n_known] = value
                n_known += 1
            if ending < best[0] or (ending == best[0] and value < best[1]):
                best = (ending, value)
                for n in range(n_tones):
                    waveforms[draw, n] = complex(waveform[n], waveform[n_tones + n])
                if ending == CONVERGED:
                    set_scaled(search.best_multipliers, 1.0, state.multipliers)
        converged[draw] = n_known > 0
