"""Problem (13) in scaled units, and the settings that turn channels into it.

With u = w/√(2P) the power limit is ‖u‖ ≤ 1, and with d_j = √(2·SNR)·h_j∘h^b_j the noise is 1.
Every solver works in these units: given watts, conic solvers stop far from the optimum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tagwave.core.model.harvesters.series import Rectenna, harvested
from tagwave.core.model.link import Link
from tagwave.core.support.arrays import ComplexArray, FloatArray, IntArray
from tagwave.core.support.checks import require_choice, require_number, require_per_tag
from tagwave.core.support.errors import InputError

INTERFERENCE_MODELS = ("coherent", "independent")
HARVESTERS = ("nonlinear", "linear")
KNOWLEDGE = ("forward", "backscatter")
# Wide enough for channels that carry their own path loss, narrow enough never to overflow.
DECIBEL_LIMIT = 300.0


@dataclass(frozen=True)
class Problem:
    """Maximise Σ c_j·z_j(u) subject to ρ_j ≥ ρ̄_j, ‖u‖ ≤ 1 and |u_n|² ≤ tone_limit.

    `harvest`, `signal` and `targets` may have a leading axis of draws, which share everything else.
    """

    harvest: ComplexArray
    """(..., H, N): the channels in the objective."""
    weights: FloatArray
    """(H,): c_j."""
    c2: float
    c4: float
    """The harvester's coefficients in µA. c₄ is 0 in the linear model."""
    signal: ComplexArray
    """(..., K, N): d_j of the tags that the reader must decode."""
    targets: FloatArray
    """(K,) or (..., K): ρ̄_j as ratios."""
    tone_limit: float = 1.0
    interference: str = "coherent"

    @property
    def n_tags(self) -> int:
        """K, the number of SINR constraints."""
        return int(self.signal.shape[-2])

    @property
    def n_tones(self) -> int:
        return int(self.signal.shape[-1])

    @property
    def total_power(self) -> float:
        """The largest ‖u‖² that the limits allow. Some optimum always uses all of it."""
        return min(1.0, self.n_tones * self.tone_limit)

    @property
    def has_free_powers(self) -> bool:
        """False where every tone sits at its limit, to rounding, and only the phases are free."""
        return self.n_tones * self.tone_limit > 1 + 1e-9

    @cached_property
    def groups(self) -> ComplexArray:
        """(..., G, R, N): the interference model, as sets of signals that disturb each other.

        The first K/G rows of each group are tags, in order, and all the other rows of its
        group are a tag's interferers. `coherent`, equation (12), pairs each tag with the sum of
        the others. `independent` is one group of all tags. For K ≤ 2 they are the same.
        """
        signal = self.signal
        if self.interference == "independent" or self.n_tags <= 2:
            return signal[..., None, :, :]
        return np.stack([signal, signal.sum(axis=-2, keepdims=True) - signal], axis=-2)

    def each_target(self) -> FloatArray:
        """The targets as a new (..., K) array, with a row for each draw."""
        return np.zeros(self.signal.shape[:-1]) + self.targets

    @cached_property
    def interferers(self) -> ComplexArray:
        """(..., K, M, N): E_j, whose rows disturb tag j. M is 0 for a tag on its own."""
        *draws, n_groups, n_rows, n_tones = self.groups.shape
        others = np.arange(n_rows - 1)
        rows = others + (others >= np.arange(self.n_tags // n_groups)[:, None])
        return self.groups[..., rows, :].reshape(*draws, self.n_tags, n_rows - 1, n_tones)

    def objective(self, waveform: ComplexArray) -> FloatArray:
        """Σ c_j·z_j in µA for scaled (..., N) waveforms."""
        each = harvested(self.harvest, waveform, self.c2, self.c4)
        return np.asarray((each * self.weights).sum(axis=-1))

    def __getitem__(self, draws: int | IntArray | None) -> "Problem":
        """Some of the draws. `None` makes a batch of one from a single draw."""
        targets = self.each_target()[draws]
        return replace(
            self, harvest=self.harvest[draws], signal=self.signal[draws], targets=targets
        )


@dataclass(frozen=True)
class Scenario:
    """Everything but the channels that decides a problem, in the units that users give."""

    snr_db: float
    sinr_target_db: float
    weights: Sequence[float] | None = None
    sinr_offsets_db: Sequence[float] | None = None
    max_tone_share: float = 1.0
    interference: str = "coherent"
    link: Link = field(default_factory=Link)
    rectenna: Rectenna = field(default_factory=Rectenna)

    def check(self, n_tags: int) -> None:
        """Refuse settings that make no sense for this many tags."""
        limit = DECIBEL_LIMIT
        require_number("snr_db", self.snr_db, least=-limit, most=limit)
        require_number("sinr_target_db", self.sinr_target_db, least=-limit, most=limit)
        require_per_tag("weights", self.weights, n_tags, least=0, most=1e12)
        require_per_tag("sinr_offsets_db", self.sinr_offsets_db, n_tags, least=-limit, most=limit)
        require_number("max_tone_share", self.max_tone_share, above=0, most=1)
        require_choice("interference", self.interference, INTERFERENCE_MODELS)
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
        c2, c4 = self.rectenna.coefficients(self.link.power_w)
        return Problem(
            harvest=forward if knowledge == "forward" else backscatter,
            weights=weights,
            c2=c2,
            c4=c4 if harvester == "nonlinear" else 0.0,
            signal=np.sqrt(2 * 10 ** (self.snr_db / 10)) * backscatter[..., decoded, :],
            targets=10 ** ((self.sinr_target_db + offsets_db[decoded]) / 10),
            tone_limit=float(self.max_tone_share),
            interference=self.interference,
        )
