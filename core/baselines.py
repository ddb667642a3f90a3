"""Simple waveforms to compare with. They keep to the power limits and ignore the SINR targets."""

import numpy as np

from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options, Solution
from tagwave.core.support.arrays import ComplexArray


def single_tone(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """A continuous wave at tone ⌊N/2⌋, counted from 0, with the power that one tone may have."""
    waveform = np.zeros_like(start)
    waveform[..., problem.n_tones // 2] = np.sqrt(problem.tone_limit)
    return Solution(waveform)


def uniform(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """Equal amplitudes and zero phases."""
    return Solution(np.full_like(start, np.sqrt(problem.total_power / problem.n_tones)))


def matched(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """Σ_j c_j·|h_j|^β·exp(−i·arg h_j) at full power. Tones over the limit are cut down to it."""
    magnitudes = np.abs(problem.harvest)
    magnitudes /= np.maximum(magnitudes.max(axis=(-2, -1), keepdims=True), np.finfo(float).tiny)
    each = magnitudes**options.matched_exponent * np.exp(-1j * np.angle(problem.harvest))
    total = (problem.weights[:, None] * each).sum(axis=-2)
    shape, limit = np.abs(total) ** 2, problem.tone_limit
    # With the k strongest tones at the limit the others share what is left. The right k gives
    # the largest scale, as any other counts some tone for more than it takes.
    weaker = np.cumsum(np.sort(shape, axis=-1), axis=-1)[..., ::-1]
    left = problem.total_power - limit * np.arange(problem.n_tones)
    scales = np.divide(left, weaker, out=np.zeros_like(weaker), where=weaker > 1e-300)
    powers = np.minimum(shape * scales.max(axis=-1, keepdims=True), limit)
    return Solution(np.sqrt(powers) * np.exp(1j * np.angle(total)))
