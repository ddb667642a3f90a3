"""Harmonic balance: one carrier cycle of the junction's voltage u, for many circuits at once.

With the source's amplitude A and the output voltage v, Newton's method solves

    u = |H₁|·A·cos θ − v − Z∗(i(u) + dq(u)/dt)

on equally spaced phases θ, where H and Z are the Thévenin source at each harmonic.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagwave.core.model.harvesters.circuit import Circuit
from tagwave.core.support.arrays import BoolArray, ComplexArray, FloatArray

PHASES = 32
"""Even, so that the large forward and breakdown currents of a strong signal alias alike."""
MOST_STEPS = 40
STEP_TOLERANCE = 1e-4
"""Of n·V_t. The error that such a step leaves in the current is its square."""
SMALL_STEPS = 6
"""A step in amplitude that fails is first taken again in this many."""
DAMPINGS = (0.1, 0.3, 0.03, 1.0, 3.0)
"""Conductances, over the junction's susceptance, that hold each step back to the last iterate.
Where a branch has ended, the cycle then drifts to the next one much as the circuit would."""
DAMPED_ROUNDS = 4


class Cycles(NamedTuple):
    """A row for each circuit. The last axis of the derivatives is (by A, by v)."""

    junction_v: FloatArray
    junction_slopes: FloatArray
    current_a: FloatArray
    """The diode's mean current."""
    current_slopes: FloatArray
    converged: BoolArray

    def set_rows(self, rows: np.ndarray, others: "Cycles") -> None:
        for whole, part in zip(self, others, strict=True):
            whole[rows] = part


class HarmonicBalance:
    """Circuits that share a diode and a carrier, each with its output held at a voltage.

    Without `output_v`, each output settles where its load takes the mean current.
    """

    def __init__(
        self, circuits: Sequence[Circuit], output_v: FloatArray | None = None, phases: int = PHASES
    ) -> None:
        self.diode = circuits[0].diode
        frequencies = circuits[0].carrier_hz * np.arange(phases // 2 + 1.0)
        sources = np.array([circuit.thevenin(frequencies) for circuit in circuits])
        gain, impedance = sources[:, 0], sources[:, 1]
        if output_v is None:
            impedance[:, 0] += [circuit.load_ohm for circuit in circuits]
        self.output_v = np.zeros(len(circuits)) if output_v is None else output_v
        self.drive = np.abs(gain[:, 1:2]) * np.cos(2 * np.pi * np.arange(phases) / phases)
        self.from_current = _circulant(impedance)
        self.from_charge = _circulant(2j * np.pi * frequencies * impedance)
        self.from_current += self.diode.tt * self.from_charge
        self.susceptance = 2 * np.pi * circuits[0].carrier_hz * self.diode.cjo
        # Where the junction's resistance has fallen to 1 kΩ, and starts to load a source.
        self.critical_v = self.diode.slope_v * np.log(self.diode.slope_v / self.diode.isat / 1e3)

    def at_rest(self) -> Cycles:
        rows = np.arange(len(self.drive))
        return self._newton(rows, 0.0, np.zeros_like(self.drive) - self.output_v[:, None])

    def advance(self, cycles: Cycles, previous_v: float, amplitude_v: float) -> Cycles:
        """Follow the cycles from one amplitude of the source to a higher one."""
        start = cycles.junction_v
        guess = self._limited(start, (amplitude_v - previous_v) * cycles.junction_slopes[..., 0])
        return self._newton(np.arange(len(start)), amplitude_v, guess)

    def advance_or_jump(self, cycles: Cycles, previous_v: float, amplitude_v: float) -> Cycles:
        """Likewise, past the end of a branch: a sharp match and a varying capacitance make two."""
        found = self.advance(cycles, previous_v, amplitude_v)
        if (rows := np.flatnonzero(~found.converged)).size:
            guess = cycles.junction_v[rows]
            for level in np.linspace(previous_v, amplitude_v, SMALL_STEPS + 1)[1:]:
                retried = self._newton(rows, level, guess)
                guess = retried.junction_v
            found.set_rows(rows, retried)
        for damping in DAMPINGS:
            rows = np.flatnonzero(~found.converged)
            if not rows.size:
                break
            guess = cycles.junction_v[rows]
            for _ in range(DAMPED_ROUNDS):
                damped = self._newton(rows, amplitude_v, guess, damping * self.susceptance)
                retried = self._newton(rows, amplitude_v, damped.junction_v)
                found.set_rows(rows, retried)
                rows, guess = rows[~retried.converged], damped.junction_v[~retried.converged]
                if not rows.size:
                    break
        return found

    def _newton(
        self, rows: np.ndarray, amplitude_v: float, guess: FloatArray, damping_siemens: float = 0.0
    ) -> Cycles:
        count, phases = guess.shape
        found = Cycles(
            guess.copy(),
            np.zeros((count, phases, 2)),
            np.zeros(count),
            np.zeros((count, 2)),
            np.zeros(count, bool),
        )
        active = np.arange(count)
        for _ in range(MOST_STEPS):
            u, own = found.junction_v[active], rows[active]
            current, conductance = self.diode.current(u)
            charge, capacitance = self.diode.depletion(u)
            from_current, from_charge = self.from_current[own], self.from_charge[own]
            drop = from_current @ current[..., None] + from_charge @ charge[..., None]
            source = amplitude_v * self.drive[own] - self.output_v[own, None]
            jacobian = from_current * (conductance + damping_siemens)[:, None]
            jacobian += from_charge * capacitance[:, None]
            jacobian += np.eye(phases)
            sides = np.stack([source - u - drop[..., 0], self.drive[own], -np.ones_like(u)], -1)
            try:
                steps = np.linalg.solve(jacobian, sides)
            except np.linalg.LinAlgError:
                break
            changes = (conductance[:, None] @ steps)[:, 0] / phases
            found.junction_v[active] = self._limited(u, steps[..., 0])
            found.junction_slopes[active] = steps[..., 1:]
            found.current_a[active] = current.mean(axis=1) + changes[:, 0]
            found.current_slopes[active] = changes[:, 1:]
            done = np.abs(steps[..., 0]).max(axis=1) <= STEP_TOLERANCE * self.diode.slope_v
            found.converged[active] = done
            active = active[~done]
            if not active.size:
                break
        return found

    def _limited(self, u: FloatArray, step: FloatArray) -> FloatArray:
        """A step into conduction, either way, goes only as far as the current it predicted."""
        slope, knee = self.diode.slope_v, self.diode.knee_v
        forward = np.maximum(u + step - np.maximum(u, self.critical_v), 0)
        reverse = np.maximum(np.minimum(u, -knee - self.critical_v) - u - step, 0)
        excess = forward - reverse
        return np.asarray(
            u + step - excess + np.sign(excess) * slope * np.log1p(np.abs(excess) / slope)
        )


def _circulant(response: ComplexArray) -> FloatArray:
    """The matrices that apply frequency responses (row, harmonic) to samples of a cycle."""
    impulse = np.fft.irfft(response)
    phase = np.arange(impulse.shape[1])
    return np.ascontiguousarray(impulse[:, phase[:, None] - phase])
