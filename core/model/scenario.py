"""The settings that turn channels into a problem, in the units that users give."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tagwave.core.model.harvesters.series import Rectenna, Series
from tagwave.core.model.limits import Limits
from tagwave.core.model.link import Link
from tagwave.core.model.objective import Objective
from tagwave.core.model.problem import INTERFERENCE_MODELS, Problem
from tagwave.core.support.arrays import ComplexArray
from tagwave.core.support.errors import InputError
from tagwave.core.support.settings import check_settings, setting

HARVESTERS = ("nonlinear", "linear")
KNOWLEDGE = ("forward", "backscatter")
# Wide enough for channels that carry their own path loss, narrow enough never to overflow.
DECIBEL_LIMIT = 300.0
_DECIBELS = {"least": -DECIBEL_LIMIT, "most": DECIBEL_LIMIT}


@dataclass(frozen=True)
class Scenario:
    snr_db: float = setting(
        20.0, "the mean power at a tag over the reader's noise on a tone", "dB", **_DECIBELS
    )
    sinr_target_db: float = setting(3.0, "the SINR that every tag must reach", "dB", **_DECIBELS)
    weights: Sequence[float] | None = setting(
        None, "each tag's weight in the objective", per_tag=True, least=0, most=1e12, unset="all 1"
    )
    sinr_offsets_db: Sequence[float] | None = setting(
        None, "what each tag adds to the target", "dB", per_tag=True, unset="all 0", **_DECIBELS
    )
    max_tone_share: float = setting(
        1.0, "the largest share of the power on one tone", above=0, most=1
    )
    interference: str = setting(
        "coherent", "the paper's SINR, or one for independent bits", choices=INTERFERENCE_MODELS
    )
    link: Link = field(default_factory=Link)
    rectenna: Rectenna = field(default_factory=Rectenna)

    def check(self, n_tags: int) -> None:
        """Refuse settings that make no sense for this many tags."""
        check_settings(self, n_tags=n_tags)
        if self.weights is not None and not np.any(self.weights):
            raise InputError("weights are all zero. Give at least one tag a positive weight.")

    @property
    def amplitude(self) -> float:
        """√(2P), which turns a scaled waveform into √W."""
        return float(np.sqrt(2 * self.link.power_w))

    def problem(
        self,
        forward: ComplexArray,
        backward: ComplexArray,
        harvester: str = "nonlinear",
        knowledge: str = "forward",
        served: int | None = None,
    ) -> Problem:
        """The problem on (..., K, N) channels, as a designer with this model and knowledge sees it.

        With `served` it is one TDMA slot: only that tag reflects, and only its energy counts.
        """
        n_tags = forward.shape[-2]
        weights = np.ones(n_tags) * (1.0 if self.weights is None else self.weights)
        offsets_db = np.zeros(n_tags) + (
            0 if self.sinr_offsets_db is None else self.sinr_offsets_db
        )
        decoded = slice(None)
        if served is not None:
            decoded, weights = slice(served, served + 1), np.eye(n_tags)[served]
        backscatter = forward * backward
        series = self.rectenna.series(self.link.power_w)
        return Problem(
            harvest=forward if knowledge == "forward" else backscatter,
            signal=np.sqrt(2 * 10 ** (self.snr_db / 10)) * backscatter[..., decoded, :],
            targets=10 ** ((self.sinr_target_db + offsets_db[decoded]) / 10),
            harvester=series if harvester == "nonlinear" else Series(series.c2, 0.0),
            goal=Objective(weights),
            limits=Limits(float(self.max_tone_share)),
            interference=self.interference,
        )
