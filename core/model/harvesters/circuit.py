"""The rectifier's circuit: an antenna, a lossless match, a series diode, and C ∥ R_L."""

import math
from dataclasses import dataclass

import numpy as np

from tagwave.core.model.harvesters.diode import Diode
from tagwave.core.support.arrays import ComplexArray, FloatArray


@dataclass(frozen=True)
class Circuit:
    """From the antenna, `lowpass` is a shunt C and a series L, `highpass` a series C and a shunt L.

    The parts are 0 with the match `none`, and with `tuned` until tuning has replaced it.
    """

    diode: Diode
    match: str
    match_c_f: float
    match_l_h: float
    load_ohm: float
    capacitor_f: float
    resistance_ohm: float
    carrier_hz: float

    def amplitude_v(self, power_w: float) -> float:
        """The source's amplitude when the antenna offers that power."""
        return math.sqrt(8 * self.resistance_ohm * power_w)

    def thevenin(self, frequency_hz: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """The source's gain and the impedance, as the junction sees them.

        The output is part of that impedance, but not at DC, where its voltage is an unknown.
        """
        s = 2j * np.pi * frequency_hz
        antenna, capacitor, inductor = self.resistance_ohm, s * self.match_c_f, s * self.match_l_h
        if self.match == "highpass":
            loop = 1 + capacitor * (antenna + inductor)
            gain, source = capacitor * inductor / loop, inductor * (1 + capacitor * antenna) / loop
        else:
            gain = 1 / (1 + capacitor * antenna)
            source = antenna * gain + inductor
        output = self.load_ohm / (1 + s * self.load_ohm * self.capacitor_f)
        return gain, np.asarray(source + self.diode.rs + np.where(frequency_hz == 0, 0, output))

    def junction_admittance(self, frequency_hz: FloatArray, bias_v: FloatArray) -> ComplexArray:
        """For a weak signal, with the junction held at `bias_v`."""
        conductance = self.diode.current(bias_v)[1]
        capacitance = self.diode.depletion(bias_v)[1] + self.diode.tt * conductance
        return np.asarray(conductance + 2j * np.pi * frequency_hz * capacitance)

    def junction_gain(self, frequency_hz: FloatArray, bias_v: FloatArray) -> FloatArray:
        """The junction's amplitude over the source's, for a weak signal."""
        gain, impedance = self.thevenin(frequency_hz)
        return np.abs(gain / (1 + impedance * self.junction_admittance(frequency_hz, bias_v)))
