"""The link budget and the tone grid (section IV of the paper)."""

from dataclasses import dataclass

import numpy as np

from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.checks import require_number
from tagwave.core.support.settings import check_settings, documented, setting


@documented
@dataclass(frozen=True)
class Link:
    """The band, and what sets the mean power at a tag. The defaults are the paper's.

    Args:
        {settings}

    >>> round(Link().power_w * 1e6, 9)
    10.0
    """

    carrier_hz: float = setting(5.18e9, "the centre of the band", "Hz", above=0)
    bandwidth_hz: float = setting(10e6, "B; the tones are B/N apart", "Hz", above=0)
    eirp_dbm: float = setting(36.0, "the transmitter's EIRP", "dBm", least=-100, most=200)
    tag_gain_dbi: float = setting(2.0, "a tag's antenna gain", "dBi", least=-100, most=100)
    path_loss_db: float = setting(
        58.0,
        "the mean loss from transmitter to tag; the SNR is held fixed",
        "dB",
        least=0,
        most=300,
    )

    def __post_init__(self) -> None:
        check_settings(self, "link.")
        require_number("link.bandwidth_hz", self.bandwidth_hz, above=0, most=2 * self.carrier_hz)

    @property
    def power_w(self) -> float:
        """P, the mean power at a tag. Channels have unit mean power, so all loss sits here."""
        return float(1e-3 * 10 ** ((self.eirp_dbm + self.tag_gain_dbi - self.path_loss_db) / 10))

    def tone_offsets_hz(self, n_tones: int) -> FloatArray:
        """The tones' distances from the carrier: (n − (N−1)/2)·B/N."""
        return (np.arange(n_tones) - (n_tones - 1) / 2) * (self.bandwidth_hz / n_tones)
