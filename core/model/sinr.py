"""The reader's best combiners, equation (15), and the SINR that they give, equation (12)."""

import numpy as np

from tagwave.core.model.problem import Problem
from tagwave.core.support.arrays import ComplexArray, FloatArray


def combine(problem: Problem, waveform: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The unit combiners (..., K, R·N) and the SINRs (..., K) of scaled waveforms.

    Each g_jᴴH_j·w is real and positive. A tag that reflects nothing has a zero combiner.
    """
    received = problem.grouped(problem.reflected(waveform))
    *draws, n_groups, n_rows, n_tones = received.shape
    decoded = problem.n_tags // n_groups
    # (I + Σ a·aᴴ)⁻¹·a_j has the direction of (15), and needs only the R × R Gram matrix.
    gram = np.einsum("...an,...bn->...ab", received.conj(), received)
    mixing = np.linalg.inv(gram + np.eye(n_rows))[..., :decoded]
    combiners = np.einsum("...aj,...an->...jn", mixing, received)
    norms = np.linalg.norm(combiners, axis=-1, keepdims=True)
    combiners /= np.where(norms > 0, norms, 1.0)
    combiners = combiners.reshape(*draws, problem.n_tags, n_tones)
    return combiners, _through(received, combiners)


def sinr_with(problem: Problem, waveform: ComplexArray, combiners: ComplexArray) -> FloatArray:
    """ρ_j (..., K) of (12) with given unit combiners, which need not be the best."""
    return _through(problem.grouped(problem.reflected(waveform)), combiners)


def _through(received: ComplexArray, combiners: ComplexArray) -> FloatArray:
    *draws, n_groups, n_rows, length = received.shape
    decoded = combiners.shape[-2] // n_groups
    grouped = combiners.reshape(*draws, n_groups, decoded, length)
    gains = np.abs(np.einsum("...jn,...an->...ja", grouped.conj(), received)) ** 2
    own = np.eye(decoded, n_rows)
    ratio = (gains * own).sum(axis=-1) / (1 + (gains * (1 - own)).sum(axis=-1))
    return np.asarray(ratio.reshape(combiners.shape[:-1]))


def sinr(problem: Problem, waveform: ComplexArray) -> FloatArray:
    """ρ_j (..., K) with the best combiners."""
    return combine(problem, waveform)[1]


def margin(problem: Problem, waveform: ComplexArray) -> FloatArray:
    """The smallest ρ_j/ρ̄_j."""
    return np.asarray((sinr(problem, waveform) / problem.targets).min(axis=-1))


def decibels(ratio: FloatArray) -> FloatArray:
    """10·log₁₀, with −inf for zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(ratio))
