"""The diode's mean current I(A, v), as a bicubic spline with continuous slopes.

An axis has its knots where 1 + x/unit is a float with few binary digits. They are then spaced
evenly near zero and geometrically beyond, and a float's leading bits give its cell without a log.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.compiler import inlined

OCTAVE_BITS = 5
"""An octave has at most 2⁵ cells."""
_SHIFT = 52 - OCTAVE_BITS
_ONE = 1023 << OCTAVE_BITS


class Axis(NamedTuple):
    """Cell 0 lies below the first knot, which is zero, and the last cell beyond the last knot."""

    per_unit: float
    cells: NDArray[np.uint32]
    """The cell of each of the finest divisions, after one entry for all that is negative."""
    origins: FloatArray
    """The knot from which each cell's polynomial is measured."""


class Spline(NamedTuple):
    amplitude: Axis
    voltage: Axis
    coefficients: FloatArray
    """(cell of A, cell of v, power of v, power of A)"""


@inlined
def locate(axis: Axis, value: float) -> tuple[int, float]:
    """A value's cell, and its distance from that cell's origin."""
    bits: Any = np.float64(1.0 + value * axis.per_unit).view(np.int64)
    division = min(max((bits >> _SHIFT) - _ONE + 1, 0), len(axis.cells) - 1)
    cell = axis.cells[np.uint64(division)]
    return cell, value - axis.origins[cell]


@inlined
def _cubic(c0: float, c1: float, c2: float, c3: float, x: float) -> float:
    return c0 + x * (c1 + x * (c2 + x * c3))


@inlined
def _cubic_slope(c1: float, c2: float, c3: float, x: float) -> float:
    return c1 + x * (2.0 * c2 + x * 3.0 * c3)


@inlined
def current(spline: Spline, row: int, a: float, voltage: float) -> tuple[float, float, float]:
    """I, ∂I/∂v and ∂I/∂A, at an amplitude that `locate` has placed `a` into the cell `row`."""
    column, v = locate(spline.voltage, voltage)
    c = spline.coefficients[row, column]
    c0 = _cubic(c[0, 0], c[0, 1], c[0, 2], c[0, 3], a)
    c1 = _cubic(c[1, 0], c[1, 1], c[1, 2], c[1, 3], a)
    c2 = _cubic(c[2, 0], c[2, 1], c[2, 2], c[2, 3], a)
    c3 = _cubic(c[3, 0], c[3, 1], c[3, 2], c[3, 3], a)
    by_amplitude = _cubic(
        _cubic_slope(c[0, 1], c[0, 2], c[0, 3], a),
        _cubic_slope(c[1, 1], c[1, 2], c[1, 3], a),
        _cubic_slope(c[2, 1], c[2, 2], c[2, 3], a),
        _cubic_slope(c[3, 1], c[3, 2], c[3, 3], a),
        v,
    )
    return _cubic(c0, c1, c2, c3, v), _cubic_slope(c1, c2, c3, v), by_amplitude
