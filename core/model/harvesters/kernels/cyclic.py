"""The linear equations of a capacitor and a varying conductance around one period."""

from typing import NamedTuple

from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.compiler import kernel

NEGLIGIBLE = 1e-200
"""Keeps a decaying response from reaching the subnormal numbers, which are slow."""


class CyclicSystem(NamedTuple):
    """c·(1.5·x[k] − 2·x[k−1] + 0.5·x[k−2]) + g[k]·x[k] = b[k], with k counted around the period."""

    capacitor_siemens: float
    """c, the capacitance over the time between samples."""
    conductance: FloatArray
    values: FloatArray
    """b before a solve, and x after it."""
    from_level: FloatArray
    from_tilt: FloatArray


@kernel
def solve_cyclic(system: CyclicSystem) -> bool:
    """Solve in place, and return whether the circuit is stable.

    x is its last value, the level, plus a departure that keeps its digits however large c is.
    One sweep gives the departures due to b, to the level, and to the tilt x[−2] − x[−1].
    """
    c, x = system.capacitor_siemens, system.values
    x1 = x2 = level1 = level2 = tilt1 = 0.0
    tilt2 = 1.0
    for k in range(len(x)):
        g = system.conductance[k]
        pivot = 1.0 / (1.5 * c + g)
        last, before = 2.0 * c * pivot, -0.5 * c * pivot
        x1, x2 = x[k] * pivot + before * x2 + last * x1, x1
        level1, level2 = g * pivot + before * level2 + last * level1, level1
        tilt1, tilt2 = NEGLIGIBLE + before * tilt2 + last * tilt1, tilt1
        x[k], system.from_level[k], system.from_tilt[k] = x1, level1, tilt1
    determinant = level1 * (1.0 - tilt2) + level2 * tilt1
    level = (x1 * (1.0 - tilt2) + x2 * tilt1) / determinant
    tilt = (level1 * x2 - level2 * x1) / determinant
    for k in range(len(x)):
        x[k] += level - level * system.from_level[k] + tilt * system.from_tilt[k]
    return determinant > 0.0
