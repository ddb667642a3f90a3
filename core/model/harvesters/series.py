"""The nonlinear energy harvester, equations (6) to (8)."""

from dataclasses import dataclass

import numpy as np

from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.core.support.checks import require_number

MICROAMPERES = 1e6


@dataclass(frozen=True)
class Rectenna:
    """The diode's Taylor coefficients and the antenna's resistance, by default the paper's."""

    k2: float = 0.0034
    k4: float = 0.3829
    resistance_ohm: float = 50.0

    def __post_init__(self) -> None:
        require_number("rectenna.k2", self.k2, above=0, most=1e9)
        require_number("rectenna.k4", self.k4, least=0, most=1e9)
        require_number("rectenna.resistance_ohm", self.resistance_ohm, above=0, most=1e9)

    def coefficients(self, power_w: float) -> tuple[float, float]:
        """c₂ = β₂P and c₄ = 1.5·β₄P², in µA: what one tone on a unit channel harvests.

        >>> [round(c, 4) for c in Rectenna().coefficients(1e-5)]
        [1.7, 0.1436]
        """
        level = self.resistance_ohm * power_w
        return MICROAMPERES * self.k2 * level, MICROAMPERES * 1.5 * self.k4 * level**2


def harvested(channel: ComplexArray, waveform: ComplexArray, c2: float, c4: float) -> FloatArray:
    """z_DC of (6) in µA for each tag: (..., K, N) channels and a scaled (..., N) waveform.

    The envelope's fourth power has no harmonic above 2N − 2, so 2N samples average it exactly.
    """
    received = channel * waveform[..., None, :]
    envelope = np.fft.fft(received, 2 * received.shape[-1])
    power = envelope.real**2 + envelope.imag**2
    return np.asarray(c2 * power.mean(axis=-1) + c4 * (power**2).mean(axis=-1))
