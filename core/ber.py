"""The bit error rate when every tag sends its own on-off bits.

The reader compares Re(g_jᴴz) with the midpoint of its two conditional means. With
a_ji = Re(g_jᴴH_i·w)/σ, the error rate is the mean of Q((a_jj + Σ_i ±a_ji)/√2) over the signs of
the other tags. For one tag that is Q(√(ρ/2)).
"""

from functools import cache

import numpy as np
from scipy.special import erfc

from tagwave.core.arrays import ComplexArray, FloatArray
from tagwave.core.problem import Problem

# Up to here all 2^(K−1) patterns are summed, in under a tenth of the time of the design.
EXACT_TAGS = 8
# Above it, this many fixed random patterns for each tag that is present.
PATTERNS_PER_TAG = 16


@cache
def _patterns(n_others: int) -> FloatArray:
    """(others, patterns) of ±1."""
    if n_others < EXACT_TAGS:
        bits = np.arange(2**n_others) >> np.arange(n_others)[:, None] & 1
        return np.asarray(2.0 * bits - 1)
    half = (n_others, PATTERNS_PER_TAG * (n_others + 1) // 2)
    signs = np.where(np.random.Generator(np.random.PCG64(n_others)).random(half) < 0.5, 1.0, -1.0)
    # Pairing each pattern with its opposite cancels the odd part of the sampling error.
    return np.hstack([signs, -signs])


def bit_error_rate(problem: Problem, waveform: ComplexArray, combiners: ComplexArray) -> FloatArray:
    """(..., K) for scaled (..., N) waveforms and unit (..., K, N) combiners."""
    n_tags = problem.n_tags
    received = problem.signal * waveform[..., None, :]
    gains = np.einsum("...jn,...in->...ji", combiners.conj(), received).real
    own = np.eye(n_tags, dtype=bool)
    leaks = gains[..., ~own].reshape(*gains.shape[:-1], n_tags - 1)
    distances = gains[..., own, None] + leaks @ _patterns(n_tags - 1)
    return np.asarray(erfc(distances / 2).mean(axis=-1) / 2)
