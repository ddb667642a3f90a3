"""Many short FFTs as one long loop, so that every tag's transform shares the vector lanes.

Each radix-4 pass reads neighbours and writes a quarter of the array apart (Pease's constant
geometry). The input is laid out (transform, digit-reversed index) and the output comes as
(frequency, transform). Complex data are (2, size) arrays of real and imaginary parts.
"""

from functools import lru_cache

import numpy as np

from tagwave.core.support.algebra import aligned_zeros
from tagwave.core.support.arrays import ComplexArray, FloatArray, IntArray
from tagwave.core.support.compiler import inlined, kernel

Quarters = tuple[FloatArray, FloatArray, FloatArray, FloatArray]


def digit_reversal(n_passes: int) -> IntArray:
    """The order in which a transform of 4**n_passes points takes its input."""
    return np.arange(4**n_passes).reshape((4,) * n_passes).T.ravel()


@lru_cache(maxsize=16)
def plan_cosets(n_tones: int, least_samples: int) -> tuple[int, IntArray, ComplexArray]:
    """Split the samples into cosets, each a transform onto which the tones are folded.

    Returns the transforms' passes, each tone's slot among the folded, digit-reversed inputs, and
    each coset's time shift as (coset, N). Sample c + m·cosets is output m of coset c.
    """

    def cost(n_passes: int) -> float:
        points = 4**n_passes
        folds, cosets = -(-n_tones // points), -(-least_samples // points)
        return float(cosets * points * (n_passes + folds / 2))

    n_passes = min(range(2, 8), key=cost)
    points, tones = 4**n_passes, np.arange(n_tones)
    cosets = -(-least_samples // points)
    slots = tones // points * points + digit_reversal(n_passes)[tones % points]
    shifts = np.exp(-2j * np.pi * np.outer(np.arange(cosets), tones) / (cosets * points))
    return n_passes, slots.astype(np.uint32), shifts


@lru_cache(maxsize=16)
def twiddle_factors(n_passes: int, n_transforms: int, dtype: type = np.float64) -> FloatArray:
    """(pass, 2, size/4): each butterfly's first twiddle factor. The others are its powers."""
    butterflies = n_transforms * 4 ** (n_passes - 1)
    turns = [
        np.repeat(np.arange(4**s), butterflies // 4**s) / 4 ** (s + 1) for s in range(n_passes)
    ]
    angles = -2 * np.pi * np.array(turns)
    factors = aligned_zeros(n_passes, 2, butterflies, dtype=dtype)
    factors[:, 0], factors[:, 1] = np.cos(angles), np.sin(angles)
    return factors


@inlined
def _butterfly(
    a: complex, b: complex, c: complex, d: complex
) -> tuple[complex, complex, complex, complex]:
    """The four-point DFT."""
    turned = complex((b - d).imag, (d - b).real)
    return a + c + (b + d), a - c + turned, a + c - (b + d), a - c - turned


@inlined
def _quarters(x: FloatArray) -> Quarters:
    """As separate arguments they are known not to overlap, which lets the loops vectorise."""
    quarter = len(x) // 4
    return x, x[quarter:], x[2 * quarter :], x[3 * quarter :]


@kernel
def _spread(
    re: FloatArray, im: FloatArray, to_re: Quarters, to_im: Quarters, turns: FloatArray
) -> None:
    for i in range(turns.shape[1]):
        w = complex(turns[0, i], turns[1, i])
        a, b, c, d = _butterfly(
            complex(re[4 * i], im[4 * i]),
            complex(re[4 * i + 1], im[4 * i + 1]) * w,
            complex(re[4 * i + 2], im[4 * i + 2]) * (w * w),
            complex(re[4 * i + 3], im[4 * i + 3]) * (w * w * w),
        )
        to_re[0][i], to_re[1][i], to_re[2][i], to_re[3][i] = a.real, b.real, c.real, d.real
        to_im[0][i], to_im[1][i], to_im[2][i], to_im[3][i] = a.imag, b.imag, c.imag, d.imag


@kernel
def _gather(
    of_re: Quarters, of_im: Quarters, re: FloatArray, im: FloatArray, turns: FloatArray
) -> None:
    for i in range(turns.shape[1]):
        w = complex(turns[0, i], -turns[1, i])
        a, d, c, b = _butterfly(
            complex(of_re[0][i], of_im[0][i]),
            complex(of_re[1][i], of_im[1][i]),
            complex(of_re[2][i], of_im[2][i]),
            complex(of_re[3][i], of_im[3][i]),
        )
        b, c, d = b * w, c * (w * w), d * (w * w * w)
        re[4 * i], re[4 * i + 1], re[4 * i + 2], re[4 * i + 3] = a.real, b.real, c.real, d.real
        im[4 * i], im[4 * i + 1], im[4 * i + 2], im[4 * i + 3] = a.imag, b.imag, c.imag, d.imag


@inlined
def forward_pass(source: FloatArray, target: FloatArray, twiddles: FloatArray) -> None:
    _spread(source[0], source[1], _quarters(target[0]), _quarters(target[1]), twiddles)


@inlined
def adjoint_pass(source: FloatArray, target: FloatArray, twiddles: FloatArray) -> None:
    """The conjugate transpose of `forward_pass`."""
    _gather(_quarters(source[0]), _quarters(source[1]), target[0], target[1], twiddles)


@kernel
def fold(gains: FloatArray, tones: FloatArray, re: FloatArray, im: FloatArray) -> None:
    """One transform's input: gains∘tones, summed over the tones that share a point."""
    for m in range(len(re)):
        y = complex(gains[0, m], gains[1, m]) * complex(tones[0, m], tones[1, m])
        re[m], im[m] = y.real, y.imag
    for first in range(len(re), gains.shape[1], len(re)):
        gain_re, gain_im = gains[0, first:], gains[1, first:]
        tone_re, tone_im = tones[0, first:], tones[1, first:]
        for m in range(len(re)):
            y = complex(gain_re[m], gain_im[m]) * complex(tone_re[m], tone_im[m])
            re[m] += y.real
            im[m] += y.imag


@kernel
def unfold(
    gains: FloatArray, re: FloatArray, im: FloatArray, sum_re: FloatArray, sum_im: FloatArray
) -> None:
    """Add the conjugate transpose of `fold`."""
    for first in range(0, gains.shape[1], len(re)):
        gain_re, gain_im = gains[0, first:], gains[1, first:]
        to_re, to_im = sum_re[first:], sum_im[first:]
        for m in range(len(re)):
            y = complex(gain_re[m], -gain_im[m]) * complex(re[m], im[m])
            to_re[m] += y.real
            to_im[m] += y.imag
