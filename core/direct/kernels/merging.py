"""Tell when a start is heading for an optimum that an earlier start has found."""

import math

from tagwave.core.support.algebra import times
from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.compiler import kernel

SHIFT_STEPS = 3


@kernel
def within(a: FloatArray, b: FloatArray, radius: float) -> bool:
    """Whether two unit waveforms overlap by 1 − radius, up to a common phase and a time shift.

    The shift is estimated from neighbouring tones and refined by Newton's method. A poor
    estimate only understates the overlap, and then the start runs on.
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
    for _ in range(SHIFT_STEPS):
        total = slope = bend = 0j
        for n in range(n_tones - 1, -1, -1):
            product = complex(a[n], a_im[n]) * complex(b[n], -b_im[n])
            total = total * turn + product
            slope = slope * turn + times(product, float(n))
            bend = bend * turn + times(product, float(n * n))
        if abs(total) >= 1 - radius:
            return True
        curvature = (bend * total.conjugate() - slope * slope.conjugate()).real
        if not curvature > 0:
            break
        step = (slope * total.conjugate()).imag / curvature
        turn *= complex(math.cos(step), -math.sin(step))
    return False
