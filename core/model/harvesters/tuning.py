"""The L-match that gives the most DC power for one tone at the carrier."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from tagwave.core.model.harvesters.balance import PHASES, HarmonicBalance
from tagwave.core.model.harvesters.circuit import Circuit
from tagwave.core.support.arrays import FloatArray

QUALITIES = np.log([0.1, 0.3, 1, 3, 10, 30, 100])
DETUNINGS = np.linspace(-1.0, 1.0, 9)
"""The first grid: the match's Q, and the reactance that it cancels over the resting diode's."""
LIMITS = np.log([1e-2, 1e3]), np.log([1e-3, 1e3])
"""Beyond these, a part has all but vanished."""
MOST_GRIDS = 30
FLAT = 1e-5
"""Stop once the output voltage varies by less than this share over a grid."""
FINEST = 3e-4
"""Or once the grid is this fine, as it becomes beside a jump."""
DIGITS = 4
"""Of each part. The optimum is flat, and rounding hides the last bits of any machine's search."""


def tuned(circuit: Circuit, power_w: float) -> Circuit:
    """The circuit with the better of the best low-pass and the best high-pass match."""
    matches = [_best(replace(circuit, match=kind), power_w) for kind in ("lowpass", "highpass")]
    return matches[int(np.argmax(one_tone_output_v(matches, power_w)))]


def one_tone_output_v(
    circuits: Sequence[Circuit], power_w: float, phases: int = PHASES
) -> FloatArray:
    """Each circuit's output as one tone rises to that power, or −∞ where no cycle was found."""
    balance = HarmonicBalance(circuits, phases=phases)
    amplitude = circuits[0].amplitude_v(power_w)
    doublings = max(0, math.ceil(math.log2(amplitude / circuits[0].diode.slope_v)))
    cycles, previous = balance.at_rest(), 0.0
    for level in amplitude / 2.0 ** np.arange(doublings, -1, -1):
        cycles, previous = balance.advance(cycles, previous, level), level
    loads = np.array([circuit.load_ohm for circuit in circuits])
    return np.where(cycles.converged, cycles.current_a * loads, -np.inf)


def _best(circuit: Circuit, power_w: float) -> Circuit:
    """A pattern search: move to the best of nine points, and close in when that is the centre."""
    points = np.array(list(product(QUALITIES, DETUNINGS)))
    spacing = np.array([QUALITIES[1] - QUALITIES[0], DETUNINGS[1] - DETUNINGS[0]]) / 2
    # The centre comes first, so that it wins a tie.
    pattern = np.array(list(product((0, -1, 1), repeat=2)))
    for _ in range(MOST_GRIDS):
        output = one_tone_output_v([_matched(circuit, *point) for point in points], power_w)
        best = int(np.argmax(output))
        centre = points[best]
        if output.min() >= output[best] * (1 - FLAT) or spacing.max() < FINEST:
            break
        if best == 0:
            spacing /= 3
        points = np.clip(centre + pattern * spacing, *np.transpose(LIMITS))
    found = _matched(circuit, *centre)
    c, inductance = (float(f"{part:.{DIGITS}g}") for part in (found.match_c_f, found.match_l_h))
    return replace(found, match_c_f=c, match_l_h=inductance)


def _matched(circuit: Circuit, log_quality: float, log_detuning: float) -> Circuit:
    """Q sets the resistance that the diode sees and the detuning its reactance, independently.

    In C and L themselves, the optimum lies on a narrow, curved ridge.
    """
    quality, detuning = math.exp(log_quality), math.exp(log_detuning)
    antenna, carrier = circuit.resistance_ohm, np.array(circuit.carrier_hz)
    omega = 2 * math.pi * circuit.carrier_hz
    junction = circuit.junction_admittance(carrier, np.array(0.0))
    resting = complex(1 / junction + circuit.diode.rs + 1 / (1j * omega * circuit.capacitor_f))
    share = quality / (1 + quality**2)
    if circuit.match == "lowpass":
        c, reactance = quality / (omega * antenna), antenna * share - detuning * resting.imag
    else:
        c = 1 / (omega * antenna * quality)
        reactance = 1 / (share / antenna + detuning * (1 / resting).imag)
    return replace(circuit, match_c_f=c, match_l_h=reactance / omega)
