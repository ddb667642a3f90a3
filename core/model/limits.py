"""What the transmitter may send."""

from dataclasses import dataclass

import numpy as np

from tagwave.core.support.arrays import ComplexArray, FloatArray


@dataclass(frozen=True)
class Limits:
    """‖u‖² ≤ 1 always, and |u_n|² ≤ tone on every tone."""

    tone: float = 1.0

    def total(self, n_tones: int) -> float:
        """The largest ‖u‖² that the limits on power allow."""
        return min(1.0, n_tones * self.tone)

    def load(self, waveform: ComplexArray) -> FloatArray:
        """The largest ratio of a power to its limit, for (..., N) waveforms."""
        powers = waveform.real**2 + waveform.imag**2
        return np.asarray(np.maximum(powers.sum(axis=-1), powers.max(axis=-1) / self.tone))
