"""Tabulates the diode's mean current I(A, v) once for a circuit, and fits the spline to it."""

import math
from typing import NamedTuple

import numpy as np

from tagwave.core.model.harvesters.balance import HarmonicBalance
from tagwave.core.model.harvesters.circuit import Circuit
from tagwave.core.model.harvesters.kernels.spline import OCTAVE_BITS, Axis, Spline
from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.errors import InputError

PEAK_W = 1e6
"""The table reaches an envelope of this power. Breakdown has long since pinned the output."""
LEAST_PEAK_W = 1e3
"""Beyond it the diode is a bare switch, and a cycle that is not found only ends the table."""
FEWEST_CELLS, MOST_CELLS = 4, 16
"""In an octave. The most are spent where the diode starts to conduct or to break down."""
JUMP = 0.3
"""A change in the carrier's gain to the junction, between knots, that no smooth branch makes."""


class CurrentTable(NamedTuple):
    amplitudes_v: FloatArray
    voltages_v: FloatArray
    values: FloatArray
    """(amplitude, voltage, 3): I, ∂I/∂A and ∂I/∂v."""
    units_v: FloatArray
    """The width of the first octave of the amplitudes, and of the voltages."""
    jumps: bool
    """Whether the carrier's cycle leaps from one branch to another as A rises."""


def tabulate(circuit: Circuit) -> CurrentTable:
    """Follow the cycle at each output voltage from rest up to the highest amplitude."""
    amplitudes, voltages, units = _grid(circuit)
    balance = HarmonicBalance([circuit] * len(voltages), voltages)
    values = np.empty((len(amplitudes), len(voltages), 3))
    carrier = np.empty(values.shape[:2], complex)
    cycles = balance.at_rest()
    for row, amplitude in enumerate(amplitudes):
        if row:
            cycles = balance.advance_or_jump(cycles, amplitudes[row - 1], amplitude)
        if not cycles.converged.all():
            if amplitude > circuit.amplitude_v(LEAST_PEAK_W):
                amplitudes, values, carrier = amplitudes[:row], values[:row], carrier[:row]
                break
            raise InputError(
                "The rectifier cannot be tabulated: its circuit has no steady carrier cycle that "
                f"could be found at a source amplitude of {amplitude:.3g} V. Check the units of "
                "rectifier.diode.* and of the match, or use a less sharp match."
            )
        values[row] = np.column_stack([cycles.current_a, cycles.current_slopes])
        carrier[row] = np.fft.rfft(cycles.junction_v)[:, 1]
    # The current is even in A, and nothing flows at rest. Rounding must not say otherwise.
    values[0, :, 1] = values[0, 0, 0] = 0
    gain = carrier[1:, voltages <= circuit.diode.knee_v / 2] / amplitudes[1:, None]
    jumps = bool((np.abs(np.diff(gain, axis=0)) > JUMP * np.abs(gain[:-1])).any())
    return CurrentTable(amplitudes, voltages, values, units, jumps)


def _grid(circuit: Circuit) -> tuple[FloatArray, FloatArray, FloatArray]:
    slope, knee = circuit.diode.slope_v, circuit.diode.knee_v
    # Both half waves conduct once the output is half the breakdown voltage, so it stays near that.
    voltage_unit = _power_of_two(slope)
    voltages = _knots(voltage_unit, slope, knee / 2, 0.75 * knee)
    gains = circuit.junction_gain(np.array(circuit.carrier_hz), -voltages[voltages <= knee / 2])
    highest = circuit.amplitude_v(PEAK_W)
    unit = _power_of_two(min(slope / gains.max() / 2, highest))
    amplitudes = _knots(unit, unit / 2, 4 * knee / min(gains.min(), 1), highest)
    return amplitudes, voltages, np.array([unit, voltage_unit])


def _power_of_two(value: float) -> float:
    return float(2.0 ** round(math.log2(value)))


def _knots(unit: float, spacing: float, coarse_from: float, end: float) -> FloatArray:
    """From zero to `end`, about `spacing` apart as far as the cells of an octave allow."""
    octaves, width = [], unit
    while (start := width - unit) < 2 * end:
        wanted = int(_power_of_two(width / spacing)) if start < 0.95 * coarse_from else 0
        cells = min(max(wanted, FEWEST_CELLS), MOST_CELLS)
        octaves.append(start + width * np.arange(cells) / cells)
        width *= 2
    knots = np.concatenate([*octaves, [start]])
    return knots[: np.searchsorted(knots, end) + 1]


def fit_spline(table: CurrentTable) -> Spline:
    """The Hermite spline. Beyond the table it is constant in A and straight in v."""
    amplitudes, voltages = table.amplitudes_v, table.voltages_v
    current = table.values[..., 0]
    by_amplitude = _without_overshoot(amplitudes, current, table.values[..., 1])
    by_amplitude[-1] = 0
    by_voltage = _without_overshoot(voltages, current.T, table.values[..., 2].T)
    # The geometric mean of two secants suits a current that is nearly exponential.
    left, right = _secants(voltages, by_amplitude.T)
    by_both = np.sign(left) * np.sqrt(np.maximum(left * right, 0))
    along_voltage = [
        _cubics(voltages, values, slopes).swapaxes(0, 1)
        for values, slopes in ((current.T, by_voltage), (by_amplitude.T, by_both))
    ]
    return Spline(
        _axis(amplitudes, float(table.units_v[0])),
        _axis(voltages, float(table.units_v[1])),
        _cubics(amplitudes, *along_voltage).ravel(),
    )


def _secants(knots: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The slopes from each knot to its neighbours on the left and on the right."""
    secants = np.diff(values, axis=0) / np.diff(knots)[:, None]
    return np.concatenate([secants[:1], secants]), np.concatenate([secants, secants[-1:]])


def _without_overshoot(knots: FloatArray, values: FloatArray, slopes: FloatArray) -> FloatArray:
    """A cubic stays between its ends while its slopes are within three times its secant."""
    most = 3 * np.abs(_secants(knots, values)).min(axis=0)
    return np.asarray(np.clip(slopes, -most, most))


def _cubics(knots: FloatArray, values: FloatArray, slopes: FloatArray) -> FloatArray:
    """Coefficients (cell, ..., power) along the first axis, with a straight cell at each end."""
    width = np.diff(knots).reshape(-1, *[1] * (values.ndim - 1))
    secant = np.diff(values, axis=0) / width
    cubics = np.zeros((len(knots) + 1, *values.shape[1:], 4))
    cubics[1:, ..., 0], cubics[1:, ..., 1] = values, slopes
    cubics[0] = cubics[1]
    cubics[1:-1, ..., 2] = (3 * secant - 2 * slopes[:-1] - slopes[1:]) / width
    cubics[1:-1, ..., 3] = (slopes[:-1] + slopes[1:] - 2 * secant) / width**2
    return cubics


def _axis(knots: FloatArray, unit: float) -> Axis:
    octave, part = np.divmod(
        np.arange(math.ceil(math.log2(1 + knots[-1] / unit)) * 2**OCTAVE_BITS + 1), 2**OCTAVE_BITS
    )
    divisions = unit * (2.0**octave * (1 + part / 2**OCTAVE_BITS) - 1)
    cells = np.concatenate([[0], np.searchsorted(knots, divisions, side="right")])
    return Axis(1 / unit, cells.astype(np.uint32), np.concatenate([[0], knots]))
