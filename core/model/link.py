"""The link budget and the tone grid (section IV of the paper)."""

from dataclasses import dataclass

import numpy as np

from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.checks import require_number


@dataclass(frozen=True)
class Link:
    """The band, and what sets the mean power at a tag. The defaults are the paper's.

    >>> round(Link().power_w * 1e6, 9)
    10.0
    """

    carrier_hz: float = 5.18e9
    bandwidth_hz: float = 10e6
    eirp_dbm: float = 36.0
    tag_gain_dbi: float = 2.0
    path_loss_db: float = 58.0

    def __post_init__(self) -> None:
        require_number("link.carrier_hz", self.carrier_hz, above=0)
        require_number("link.bandwidth_hz", self.bandwidth_hz, above=0, most=2 * self.carrier_hz)
        require_number("link.eirp_dbm", self.eirp_dbm, least=-100, most=200)
        require_number("link.tag_gain_dbi", self.tag_gain_dbi, least=-100, most=100)
        require_number("link.path_loss_db", self.path_loss_db, least=0, most=300)

    @property
    def power_w(self) -> float:
        """P, the mean power at a tag. Channels have unit mean power, so all loss sits here."""
        return float(1e-3 * 10 ** ((self.eirp_dbm + self.tag_gain_dbi - self.path_loss_db) / 10))

    def tone_offsets_hz(self, n_tones: int) -> FloatArray:
        """The tones' distances from the carrier: (n − (N−1)/2)·B/N."""
        return (np.arange(n_tones) - (n_tones - 1) / 2) * (self.bandwidth_hz / n_tones)
