"""Many short FFTs as one long loop, so that every tag's transform shares the vector lanes.

Each radix-4 pass reads neighbours and writes a quarter of the array apart (Pease's constant
geometry). The input is laid out (transform, digit-reversed index) and the output comes as
(frequency, transform). Complex data are (2, size) arrays of real and imaginary parts.
"""

import numpy as np

from tagwave.core.arrays import FloatArray, IntArray
from tagwave.core.kernels.algebra import aligned_zeros
from tagwave.core.kernels.compiler import inlined, kernel


def digit_reversal(n_passes: int) -> IntArray:
    """The order in which a transform of 4**n_passes points takes its input."""
    return np.arange(4**n_passes).reshape((4,) * n_passes).T.ravel()


def twiddle_factors(n_passes: int, n_transforms: int) -> FloatArray:
    """(pass, 2, size/4): each butterfly's first twiddle factor. The others are its powers."""
    butterflies = n_transforms * 4 ** (n_passes - 1)
    turns = [
        np.repeat(np.arange(4**s), butterflies // 4**s) / 4 ** (s + 1) for s in range(n_passes)
    ]
    angles = -2 * np.pi * np.array(turns)
    factors = aligned_zeros(n_passes, 2, butterflies)
    factors[:, 0], factors[:, 1] = np.cos(angles), np.sin(angles)
    return factors


@inlined
def _butterfly(
    a: complex, b: complex, c: complex, d: complex
) -> tuple[complex, complex, complex, complex]:
    """The four-point DFT."""
    turned = complex((b - d).imag, (d - b).real)
    return a + c + (b + d), a - c + turned, a + c - (b + d), a - c - turned


@kernel
def forward_pass(source: FloatArray, target: FloatArray, twiddles: FloatArray) -> None:
    quarter = twiddles.shape[1]
    re, im = source[0], source[1]
    re0, re1 = target[0], target[0, quarter:]
    re2, re3 = target[0, 2 * quarter :], target[0, 3 * quarter :]
    im0, im1 = target[1], target[1, quarter:]
    im2, im3 = target[1, 2 * quarter :], target[1, 3 * quarter :]
    for i in range(quarter):
        w = complex(twiddles[0, i], twiddles[1, i])
        a, b, c, d = _butterfly(
            complex(re[4 * i], im[4 * i]),
            complex(re[4 * i + 1], im[4 * i + 1]) * w,
            complex(re[4 * i + 2], im[4 * i + 2]) * (w * w),
            complex(re[4 * i + 3], im[4 * i + 3]) * (w * w * w),
        )
        re0[i], re1[i], re2[i], re3[i] = a.real, b.real, c.real, d.real
        im0[i], im1[i], im2[i], im3[i] = a.imag, b.imag, c.imag, d.imag


@kernel
def adjoint_pass(source: FloatArray, target: FloatArray, twiddles: FloatArray) -> None:
    """The conjugate transpose of `forward_pass`."""
    quarter = twiddles.shape[1]
    re, im = target[0], target[1]
    re0, re1 = source[0], source[0, quarter:]
    re2, re3 = source[0, 2 * quarter :], source[0, 3 * quarter :]
    im0, im1 = source[1], source[1, quarter:]
    im2, im3 = source[1, 2 * quarter :], source[1, 3 * quarter :]
    for i in range(quarter):
        w = complex(twiddles[0, i], -twiddles[1, i])
        a, d, c, b = _butterfly(
            complex(re0[i], im0[i]),
            complex(re1[i], im1[i]),
            complex(re2[i], im2[i]),
            complex(re3[i], im3[i]),
        )
        b, c, d = b * w, c * (w * w), d * (w * w * w)
        re[4 * i], re[4 * i + 1], re[4 * i + 2], re[4 * i + 3] = a.real, b.real, c.real, d.real
        im[4 * i], im[4 * i + 1], im[4 * i + 2], im[4 * i + 3] = a.imag, b.imag, c.imag, d.imag
