"""The bit error rate when every tag sends its own on-off bits.

The reader compares Re(g_jᴴz) with the midpoint of its two conditional means. With
a_ji = Re(g_jᴴH_i·w)/σ, the error rate is the mean of Q((a_jj + Σ_i ±a_ji)/√2) over the signs of
the other tags. For one tag that is Q(√(ρ/2)).
"""

from functools import cache

import numpy as np
from scipy.special import erfc

from tagwave.core.model.problem import Problem
from tagwave.core.support.arrays import ComplexArray, FloatArray

# Up to here all 2^(K−1) patterns are summed, in a fraction of the time of the design.
EXACT_TAGS = 8
# Above it, a sample of at least that many patterns, and of up to this many for each tag.
PATTERNS_PER_TAG = 12


@cache
def _patterns(n_others: int) -> FloatArray:
    """(others, patterns) of ±1: all of them, or a fractional factorial sample.

    Each tag's sign is the parity of an odd set of a counter's bits, so any three tags show all
    their patterns equally often. That errs less than as many random patterns do.
    """
    enough = max(EXACT_TAGS - 1, int(np.log2(PATTERNS_PER_TAG * (n_others + 1))))
    counter = np.arange(2 ** min(n_others, enough))
    odd = [mask for mask in range(len(counter)) if mask.bit_count() % 2]
    masks = sorted(odd, key=lambda mask: (mask.bit_count() > 1, -mask.bit_count()))[:n_others]
    return np.asarray(1 - 2.0 * (np.bitwise_count(counter & np.array(masks, int)[:, None]) % 2))


def bit_error_rate(problem: Problem, waveform: ComplexArray, combiners: ComplexArray) -> FloatArray:
    """(..., K) for scaled waveforms and unit (..., K, R·N) combiners."""
    n_tags = problem.n_tags
    received = problem.reflected(waveform)
    gains = np.einsum("...jn,...in->...ji", combiners.conj(), received).real
    own = np.eye(n_tags, dtype=bool)
    leaks = gains[..., ~own].reshape(*gains.shape[:-1], n_tags - 1)
    distances = gains[..., own, None] + leaks @ _patterns(n_tags - 1)
    return np.asarray(erfc(distances / 2).mean(axis=-1) / 2)
