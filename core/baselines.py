"""Simple waveforms to compare with. They keep to the limits and ignore the SINR targets."""

import numpy as np

from tagwave.core.model.antennas import directions, tone_powers, with_axis, without_axis
from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options, Solution
from tagwave.core.support.arrays import ComplexArray, FloatArray


def single_tone(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """A continuous wave at tone ⌊N/2⌋, counted from 0, with the power that one tone may have."""
    powers = problem.tone_limit * (np.arange(problem.n_tones) == problem.n_tones // 2)
    return _sent(problem, powers, np.zeros_like(with_axis(start, problem.n_antennas)))


def uniform(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """Equal amplitudes and zero phases."""
    powers = np.full(problem.n_tones, problem.total_power / problem.n_tones)
    return _sent(problem, powers, np.zeros_like(with_axis(start, problem.n_antennas)))


def matched(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """Σ_j c_j·‖h_j‖^β·conj(h_j)/‖h_j‖ at full power. Tones over the limit are cut down to it."""
    channels = with_axis(problem.harvest, problem.n_antennas)
    largest = np.abs(channels).max(axis=(-3, -2, -1), keepdims=True)
    channels = channels / np.maximum(largest, np.finfo(float).tiny)
    amplitudes = problem.weights[:, None] * tone_powers(channels) ** (options.matched_exponent / 2)
    total = (amplitudes[..., None] * directions(channels.conj())).sum(axis=-3)
    shape, limit = tone_powers(total), problem.tone_limit
    # With the k strongest tones at the limit the others share what is left. The right k gives
    # the largest scale, as any other counts some tone for more than it takes.
    weaker = np.cumsum(np.sort(shape, axis=-1), axis=-1)[..., ::-1]
    left = problem.total_power - limit * np.arange(problem.n_tones)
    scales = np.divide(left, weaker, out=np.zeros_like(weaker), where=weaker > 1e-300)
    return _sent(problem, np.minimum(shape * scales.max(axis=-1, keepdims=True), limit), total)


def _sent(problem: Problem, powers: FloatArray, along: ComplexArray) -> Solution:
    """These tone powers in these directions, scaled down to a peak limit if they break it."""
    waveform = np.sqrt(powers)[..., None] * directions(along)
    return Solution(without_axis(problem.limits.enforced(waveform)))
