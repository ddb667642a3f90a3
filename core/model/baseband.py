"""The multisine of equation (1) in time, as a complex envelope about the carrier."""

import numpy as np

from tagwave.core.support.arrays import ComplexArray

# The peak of an envelope sampled this many times faster than its bandwidth is within 0.001 dB.
PEAK_OVERSAMPLING = 128


def envelope(weights: ComplexArray, oversample: int) -> ComplexArray:
    """Σ_n w_n·exp(2πi·(f_n − f_c)·t) for (..., N) weights, at `oversample` times the bandwidth.

    It covers 2N/B. An even number of tones sits at half multiples of the spacing B/N, so only
    after two periods of the power does the signal itself repeat, and loop without a jump.
    """
    n_tones = weights.shape[-1]
    spectrum = np.zeros((*weights.shape[:-1], 2 * n_tones * oversample), complex)
    spectrum[..., 2 * np.arange(n_tones) - (n_tones - 1)] = weights
    return np.fft.ifft(spectrum, norm="forward")


def papr_db(weights: ComplexArray) -> float:
    """The envelope's peak-to-average power ratio. That of the RF signal is 3 dB more."""
    power = np.abs(envelope(weights, PEAK_OVERSAMPLING)) ** 2
    return float(10 * np.log10(power.max() / power.mean()))
