"""One period of the output: C·v′ = I(A(t), v) − v/R_L, with v periodic.

The derivative is the second-order backward difference. Unlike the trapezoid rule, it does not
ring when the capacitor is small beside a step. Newton's method then needs one cyclic banded
solve a step, and the transposed solve gives the gradient in A.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagwave.core.model.harvesters.kernels.spline import Spline, current, locate
from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.compiler import entry_point, inlined, kernel

MOST_STEPS = 200
STEP_TOLERANCE = 5e-7
"""Of the highest output. Such a step leaves its square, times v/nV_t at most: about 1e-11."""
NEGLIGIBLE = 1e-200
"""Keeps a decaying response from reaching the subnormal numbers, which are slow."""


class EnvelopeSolver(NamedTuple):
    """A circuit's table and the work arrays, each (S,), of one thread."""

    spline: Spline
    load_siemens: float
    capacitor_siemens: float
    """C over the time between samples."""
    highest_v: float
    """The range of the table, which limits the first step."""
    rows: NDArray[np.uint32]
    offsets: FloatArray
    conductance: FloatArray
    step: FloatArray
    """The right-hand side of a solve, and then its solution."""
    moved: FloatArray
    """The step last taken."""
    from_level: FloatArray
    from_tilt: FloatArray


def envelope_solver(
    spline: Spline, load_ohm: float, capacitor_f: float, period_s: float, n_samples: int
) -> EnvelopeSolver:
    return EnvelopeSolver(
        spline,
        1 / load_ohm,
        capacitor_f * n_samples / period_s,
        float(spline.voltage.origins[-1]),
        np.zeros(n_samples, np.uint32),
        *(np.zeros(n_samples) for _ in range(6)),
    )


@kernel
def _solve_cyclic(solver: EnvelopeSolver) -> bool:
    """Solve c·(1.5·x[k] − 2·x[k−1] + 0.5·x[k−2]) + g[k]·x[k] = step[k] around the period.

    x is the level x[−1] plus a departure from it, which keeps its digits however large C is.
    Returns whether the circuit, so linearised, is stable.
    """
    c, x = solver.capacitor_siemens, solver.step
    x1 = x2 = level1 = level2 = tilt1 = 0.0
    tilt2 = 1.0
    for k in range(len(x)):
        g = solver.conductance[k]
        pivot = 1.0 / (1.5 * c + g)
        last, before = 2.0 * c * pivot, -0.5 * c * pivot
        x1, x2 = x[k] * pivot + before * x2 + last * x1, x1
        level1, level2 = g * pivot + before * level2 + last * level1, level1
        tilt1, tilt2 = NEGLIGIBLE + before * tilt2 + last * tilt1, tilt1
        x[k], solver.from_level[k], solver.from_tilt[k] = x1, level1, tilt1
    determinant = level1 * (1.0 - tilt2) + level2 * tilt1
    level = (x1 * (1.0 - tilt2) + x2 * tilt1) / determinant
    tilt = (level1 * x2 - level2 * x1) / determinant
    for k in range(len(x)):
        x[k] += level - level * solver.from_level[k] + tilt * solver.from_tilt[k]
    return determinant > 0.0


@inlined
def _linearise(solver: EnvelopeSolver, voltage: FloatArray, least_siemens: float) -> None:
    last, before = voltage[-1], voltage[-2]
    for k in range(len(voltage)):
        v = voltage[k]
        diode, by_voltage, _ = current(solver.spline, solver.rows[k], solver.offsets[k], v)
        charging = solver.capacitor_siemens * (1.5 * (v - last) - 0.5 * (last - before))
        solver.step[k] = diode - solver.load_siemens * v - charging
        solver.conductance[k] = max(solver.load_siemens - by_voltage, least_siemens)
        last, before = v, last


@kernel
def settle(solver: EnvelopeSolver, amplitude: FloatArray, voltage: FloatArray) -> bool:
    """Turn a guess of the output into the periodic output. Returns whether that converged."""
    for k in range(len(voltage)):
        solver.rows[k], solver.offsets[k] = locate(solver.spline.amplitude, amplitude[k])
        solver.moved[k] = 0.0
    reach, taken, stable = 0.5 * solver.highest_v, 0.0, True
    for _ in range(MOST_STEPS):
        # A rising output can pull the match into tune, so that the current rises with it.
        # Newton's step then points at an unstable state, and one without that feedback is taken.
        exact = stable
        _linearise(solver, voltage, -solver.capacitor_siemens if exact else solver.load_siemens)
        stable = _solve_cyclic(solver)
        if exact and not stable:
            continue
        size = highest = agreement = 0.0
        for k in range(len(voltage)):
            size = max(size, abs(solver.step[k]))
            agreement += solver.step[k] * solver.moved[k]
        if not np.isfinite(agreement):
            return False
        # Between conduction and breakdown, whole steps can swing to and fro for ever.
        reach = 0.5 * taken if agreement < 0.0 and size > 0.5 * taken else 1.2 * reach
        taken = min(size, reach)
        for k in range(len(voltage)):
            solver.moved[k] = min(max(solver.step[k], -reach), reach)
            voltage[k] += solver.moved[k]
            highest = max(highest, abs(voltage[k]))
        if size <= STEP_TOLERANCE * highest:
            return True
    return False


@kernel
def dc_power_and_slope(
    solver: EnvelopeSolver,
    amplitude: FloatArray,
    voltage: FloatArray,
    slope: FloatArray,
    warm: bool,
) -> float:
    """The DC power in W, or NaN if the output did not converge.

    Args:
        solver: The table and the work arrays.
        amplitude: (S,), the source's envelope in V at equal steps forward through one period.
        voltage: (S,), receives the periodic output. If `warm`, it holds the first guess.
        slope: (S,), receives the power's derivative by each amplitude.
        warm: Whether to try that guess before starting from an empty capacitor.
    """
    count = len(voltage)
    if not (warm and settle(solver, amplitude, voltage)):
        for k in range(count):
            voltage[k] = 0.0
        if not settle(solver, amplitude, voltage):
            return np.nan
    mean = 0.0
    # The transposed system is the same one with time reversed.
    for k in range(count):
        _, by_voltage, slope[k] = current(
            solver.spline, solver.rows[k], solver.offsets[k], voltage[k]
        )
        solver.conductance[count - 1 - k] = solver.load_siemens - by_voltage
        solver.step[k] = 1.0
        mean += voltage[k]
    mean /= count
    _solve_cyclic(solver)
    scale = 2.0 * mean * solver.load_siemens / count
    for k in range(count):
        slope[k] *= scale * solver.step[count - 1 - k]
    return mean * mean * solver.load_siemens


@entry_point
def settle_each(solver: EnvelopeSolver, amplitudes: FloatArray, voltages: FloatArray) -> None:
    """`settle` for each row. One that does not converge is filled with NaN."""
    for row in range(len(amplitudes)):
        if not settle(solver, amplitudes[row], voltages[row]):
            for k in range(voltages.shape[1]):
                voltages[row, k] = np.nan
