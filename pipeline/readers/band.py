"""The refusal of tones that a file's sweep does not cover, with a link that fits."""

from tagwave.core.model.link import Link
from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.errors import InputError
from tagwave.pipeline.support.files import file_error

# No radio link is this low, so such frequencies are unmarked offsets or are in another unit.
LOWEST_CARRIER_HZ = 1e5


def outside_band(source: str, known_hz: FloatArray, tones_hz: FloatArray, link: Link) -> InputError:
    low, high, n_tones = known_hz[0], known_hz[-1], len(tones_hz)
    carrier = f"link.carrier_hz={(low + high) / 2:.12g}"
    if low <= 0 or high < LOWEST_CARRIER_HZ:
        fix = (
            "Frequencies are in hertz unless their name gives a unit, as frequency_ghz does. "
            "If they are offsets from the carrier, name them like offset_mhz."
        )
    elif len(known_hz) == 1:
        fix = f"Set n_tones=1 {carrier}."
    else:
        # N tones span only (N − 1)/N of the bandwidth; at this one they are the file's samples.
        on_samples = (high - low) * n_tones / max(n_tones - 1, 1)
        bandwidth = on_samples if n_tones == len(known_hz) else min(high - low, link.bandwidth_hz)
        fix = f"Set {carrier} link.bandwidth_hz={bandwidth:.12g}, which fit."
    return file_error(
        source,
        f"the tones span {tones_hz[0] / 1e6:.10g} to {tones_hz[-1] / 1e6:.10g} MHz, but the file "
        f"covers {low / 1e6:.10g} to {high / 1e6:.10g} MHz. {fix}",
    )
