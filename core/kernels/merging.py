"""Tell when a start is heading for an optimum that an earlier start has found."""

import math

from tagwave.core.arrays import FloatArray
from tagwave.core.kernels.compiler import kernel


@kernel
def within(a: FloatArray, b: FloatArray, radius: float) -> bool:
    """Whether two unit waveforms overlap by 1 − radius, up to a common phase and a time shift.

    The shift is estimated from neighbouring tones. A poor estimate only understates the
    overlap, and then the start runs on.
    """
    n_tones = len(a) // 2
    a_im, b_im = a[n_tones:], b[n_tones:]
    most = 0.0
    for n in range(n_tones):
        most += math.sqrt((a[n] * a[n] + a_im[n] * a_im[n]) * (b[n] * b[n] + b_im[n] * b_im[n]))
    if most < 1 - radius:
        return False
    turn, previous = 0j, 0j
    for n in range(n_tones):
        product = complex(a[n], a_im[n]) * complex(b[n], -b_im[n])
        turn += previous * product.conjugate()
        previous = product
    turn = turn * (1 / abs(turn)) if turn != 0 else 1 + 0j
    total = 0j
    for n in range(n_tones - 1, -1, -1):
        total = total * turn + complex(a[n], a_im[n]) * complex(b[n], -b_im[n])
    return abs(total) >= 1 - radius
