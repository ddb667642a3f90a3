"""The objective Σ c_j·z_j and its gradient. `rectenna.harvested` states it in NumPy.

The quadratic part is a weighted sum of tone powers. The quartic part is Σ|Y|⁴ over at least
2N − 1 samples of each tag's envelope. The samples are split into cosets, each an FFT of 4^k
points onto which the tones are folded, so that little is wasted on padding at any N.

A waveform is a real vector here: the N real parts, then the N imaginary parts.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tagwave.core.arrays import ComplexArray, FloatArray, IntArray
from tagwave.core.kernels.algebra import aligned_zeros, fill
from tagwave.core.kernels.compiler import kernel
from tagwave.core.kernels.fft import adjoint_pass, digit_reversal, forward_pass, twiddle_factors


class Energy(NamedTuple):
    weights: FloatArray
    c2: float
    c4: float
    slots: IntArray
    """(N,): where each tone sits among the folded, digit-reversed inputs."""
    shifts: ComplexArray
    """(coset, N): the time shift of each coset."""
    twiddles: FloatArray
    linear: FloatArray
    """(N,): the quadratic part's gain on each tone."""
    gains: FloatArray
    """(2, transform, slot): channel times shift, weighted so that Σ|Y|⁴ is the quartic part."""
    tones: FloatArray
    """(2, slot): the waveform in slot order, and afterwards the gradient."""
    buffers: FloatArray
    """(2, 2, size): the passes alternate between these two."""


@lru_cache(maxsize=8)
def _plan(n_tags: int, n_tones: int) -> tuple[IntArray, ComplexArray, FloatArray]:
    def cost(n_passes: int) -> float:
        points = 4**n_passes
        folds, cosets = -(-n_tones // points), -(-(2 * n_tones - 1) // points)
        return float(cosets * points * (n_passes + folds / 2))

    n_passes = min(range(2, 8), key=cost)
    points, tones = 4**n_passes, np.arange(n_tones)
    cosets = -(-(2 * n_tones - 1) // points)
    slots = tones // points * points + digit_reversal(n_passes)[tones % points]
    shifts = np.exp(-2j * np.pi * np.outer(np.arange(cosets), tones) / (cosets * points))
    return slots.astype(np.uint32), shifts, twiddle_factors(n_passes, n_tags * cosets)


def allocate_energy(weights: FloatArray, c2: float, c4: float, n_tones: int) -> Energy:
    n_tags = len(weights)
    slots, shifts, twiddles = _plan(n_tags, n_tones)
    points, n_transforms = 4 ** len(twiddles), n_tags * len(shifts)
    n_slots = -(-n_tones // points) * points
    return Energy(
        np.array(weights, float),
        float(c2),
        float(c4),
        slots,
        shifts,
        twiddles,
        linear=np.zeros(n_tones),
        gains=aligned_zeros(2, n_transforms, n_slots),
        tones=aligned_zeros(2, n_slots),
        buffers=aligned_zeros(2, 2, n_transforms * points),
    )


@kernel
def load_energy(energy: Energy, channel: ComplexArray) -> None:
    """Take up one draw's (H, N) channels."""
    n_tags, n_tones = channel.shape
    cosets = len(energy.shifts)
    samples = energy.buffers.shape[2] // n_tags
    fill(energy.linear, 0.0)
    for tag in range(n_tags):
        weight = (energy.c4 * energy.weights[tag] / samples) ** 0.25
        for n in range(n_tones):
            h = channel[tag, n]
            energy.linear[n] += (
                energy.c2 * energy.weights[tag] * (h.real * h.real + h.imag * h.imag)
            )
            for coset in range(cosets):
                gain = weight * h * energy.shifts[coset, n]
                energy.gains[0, tag * cosets + coset, energy.slots[n]] = gain.real
                energy.gains[1, tag * cosets + coset, energy.slots[n]] = gain.imag


@kernel
def _fold(gains: FloatArray, tones: FloatArray, target: FloatArray) -> None:
    points = target.shape[1] // gains.shape[1]
    fill(target[0], 0.0)
    fill(target[1], 0.0)
    for lane in range(gains.shape[1]):
        re, im = target[0, lane * points :], target[1, lane * points :]
        for first in range(0, gains.shape[2], points):
            gain_re, gain_im = gains[0, lane, first:], gains[1, lane, first:]
            tone_re, tone_im = tones[0, first:], tones[1, first:]
            for m in range(points):
                y = complex(gain_re[m], gain_im[m]) * complex(tone_re[m], tone_im[m])
                re[m] += y.real
                im[m] += y.imag


@kernel
def _unfold(gains: FloatArray, source: FloatArray, tones: FloatArray) -> None:
    points = source.shape[1] // gains.shape[1]
    fill(tones[0], 0.0)
    fill(tones[1], 0.0)
    for lane in range(gains.shape[1]):
        re, im = source[0, lane * points :], source[1, lane * points :]
        for first in range(0, gains.shape[2], points):
            gain_re, gain_im = gains[0, lane, first:], gains[1, lane, first:]
            tone_re, tone_im = tones[0, first:], tones[1, first:]
            for m in range(points):
                y = complex(gain_re[m], -gain_im[m]) * complex(re[m], im[m])
                tone_re[m] += y.real
                tone_im[m] += y.imag


@kernel
def energy_and_gradient(energy: Energy, waveform: FloatArray, gradient: FloatArray) -> float:
    """The objective in µA. Its gradient is written to `gradient`."""
    slots, tones, buffers, twiddles = energy.slots, energy.tones, energy.buffers, energy.twiddles
    n_tones, n_passes = len(slots), len(twiddles)
    re, im = waveform, waveform[n_tones:]
    for n in range(n_tones):
        tones[0, slots[n]], tones[1, slots[n]] = re[n], im[n]
    _fold(energy.gains, tones, buffers[0])
    for s in range(n_passes):
        forward_pass(buffers[s & 1], buffers[1 - (s & 1)], twiddles[s])

    total = 0.0
    envelope_re, envelope_im = buffers[n_passes & 1, 0], buffers[n_passes & 1, 1]
    for i in range(len(envelope_re)):
        power = envelope_re[i] * envelope_re[i] + envelope_im[i] * envelope_im[i]
        total += power * power
        envelope_re[i] *= 4 * power
        envelope_im[i] *= 4 * power

    for s in range(n_passes - 1, -1, -1):
        adjoint_pass(buffers[1 - (s & 1)], buffers[s & 1], twiddles[s])
    _unfold(energy.gains, buffers[0], tones)
    slope_re, slope_im = gradient, gradient[n_tones:]
    for n in range(n_tones):
        gain = energy.linear[n]
        total += gain * (re[n] * re[n] + im[n] * im[n])
        slope_re[n] = tones[0, slots[n]] + 2 * gain * re[n]
        slope_im[n] = tones[1, slots[n]] + 2 * gain * im[n]
    return total
