"""The augmented Lagrangian that the direct method minimises on the sphere ‖u‖ = 1:

    −log Σ c_j·z_j(u) + Σ_i (max(0, μ_i − σ·g_i)² − μ_i²) / 2σ

with g_j = log(ρ_j/ρ̄_j) for each tag and g_n ∝ limit − |u_n|² for each tone. The logarithms
make every tolerance relative, and each μ the share of energy that a share of SINR costs.
"""

import math
from typing import NamedTuple

import numpy as np

from tagwave.core.direct.kernels.energy import Energy, energy_and_gradient
from tagwave.core.direct.kernels.ratios import Ratios, ratio_gradient, update_ratios
from tagwave.core.support.algebra import add_scaled, aligned_zeros, dot, fill, scale
from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.compiler import kernel

# Keeps the logarithm finite at a point where a tag receives nothing.
SMALLEST_RATIO = 1e-300


class Lagrangian(NamedTuple):
    limit: float
    multipliers: FloatArray
    """μ: one for each tag, followed by one for each tone if the tones are limited."""
    pressures: FloatArray
    """max(0, μ − σ·g) at the latest point, which is the next estimate of μ."""
    powers: FloatArray
    harvest_gradient: FloatArray
    pull: FloatArray
    """(N,): Σ pressure_i·∂g_i/∂p at the latest point."""
    slopes: FloatArray
    """(K, N): ∂g_j/∂p of the tags under pressure."""


def allocate_lagrangian(n_tags: int, n_tones: int, limit: float) -> Lagrangian:
    multipliers, pressures = np.zeros((2, n_tags + (n_tones if limit < 1 else 0)))
    powers, pull = aligned_zeros(2, n_tones)
    gradient, slopes = aligned_zeros(2 * n_tones), aligned_zeros(n_tags, n_tones)
    return Lagrangian(limit, multipliers, pressures, powers, gradient, pull, slopes)


@kernel
def move_to(state: Lagrangian, energy: Energy, ratios: Ratios, waveform: FloatArray) -> float:
    """Put the waveform on the sphere and evaluate the physics there. Returns the harvest."""
    scale(waveform, 1 / math.sqrt(dot(waveform, waveform)))
    re, im = waveform, waveform[len(state.powers) :]
    for n in range(len(state.powers)):
        state.powers[n] = re[n] * re[n] + im[n] * im[n]
    update_ratios(ratios, state.powers)
    return energy_and_gradient(energy, waveform, state.harvest_gradient)


@kernel
def value_and_gradient(
    state: Lagrangian,
    ratios: Ratios,
    harvest: float,
    penalty: float,
    waveform: FloatArray,
    gradient: FloatArray,
) -> float:
    """The Lagrangian at the point last moved to. The gradient is tangent to the sphere."""
    pull, multipliers, pressures = state.pull, state.multipliers, state.pressures
    n_tags, n_tones = state.slopes.shape
    fill(pull, 0.0)
    for tag in range(n_tags):
        ratio, pressure = max(ratios.values[tag], SMALLEST_RATIO), 0.0
        if multipliers[tag] > 0 or ratio < 1:
            pressure = max(multipliers[tag] - penalty * math.log(ratio), 0.0)
        pressures[tag] = pressure
        if pressure > 0:
            ratio_gradient(ratios, tag, 1 / ratio, state.slopes[tag])
            add_scaled(pull, pressure, state.slopes[tag])
    # This unit makes the penalty equally steep whatever the limit is.
    unit = 1 / math.sqrt(state.limit)
    tone_multipliers, tone_pressures = multipliers[n_tags:], pressures[n_tags:]
    for n in range(len(tone_pressures)):
        room = unit * (state.limit - state.powers[n])
        tone_pressures[n] = max(tone_multipliers[n] - penalty * room, 0.0)
        pull[n] -= unit * tone_pressures[n]

    for first in (0, n_tones):
        x, rise, slope = waveform[first:], state.harvest_gradient[first:], gradient[first:]
        for n in range(n_tones):
            slope[n] = -rise[n] / harvest - 2 * pull[n] * x[n]
    add_scaled(gradient, -dot(gradient, waveform), waveform)
    excess = 0.0
    for i in range(len(pressures)):
        excess += (pressures[i] - multipliers[i]) * (pressures[i] + multipliers[i])
    return excess / (2 * penalty) - math.log(harvest)


@kernel
def violation(state: Lagrangian, penalty: float) -> float:
    """How far the constraints are from holding with complementary multipliers."""
    total = 0.0
    for i in range(len(state.pressures)):
        total += (state.pressures[i] - state.multipliers[i]) ** 2
    return math.sqrt(total) / penalty
