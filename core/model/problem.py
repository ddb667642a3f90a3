"""Problem (13) in scaled units.

With u = w/√(2P) the power limit is ‖u‖ ≤ 1, and with d_j = √(2·SNR)·h_j∘h^b_j the noise is 1.
Every solver works in these units: given watts, conic solvers stop far from the optimum.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tagwave.core.model.harvesters.base import Harvester
from tagwave.core.model.limits import Limits
from tagwave.core.model.objective import Objective
from tagwave.core.support.arrays import ComplexArray, FloatArray, IntArray

INTERFERENCE_MODELS = ("coherent", "independent")


@dataclass(frozen=True)
class Problem:
    """Maximise the objective subject to ρ_j ≥ ρ̄_j and the limits. A method of yours receives it.

    `harvest`, `signal` and `targets` may have a leading axis of draws, which share everything else.

    Attributes:
        harvest: (K, N), the channels in the objective.
        signal: (K, N), d_j of the tags that the reader must decode. A TDMA slot has one row.
        targets: (K,), their SINR targets ρ̄_j as ratios.
        harvester: What a tag makes of the tones that reach it.
        goal: How the tags' harvests make the objective.
        limits: What the transmitter may send.
        interference: "coherent" or "independent".

    >>> from tagwave.core import design
    >>> def strongest_tone(problem, start):
    ...     return max(np.eye(problem.n_tones), key=problem.objective)
    >>> design([[1, 2]], [[1, 1]], snr_db=20, sinr_target_db=3, method=strongest_tone).zdc.round(2)
    array([9.1])
    """

    harvest: ComplexArray
    signal: ComplexArray
    targets: FloatArray
    harvester: Harvester
    goal: Objective
    limits: Limits
    interference: str = "coherent"

    @property
    def weights(self) -> FloatArray:
        """(K,): c_j."""
        return self.goal.weights

    @property
    def c2(self) -> float:
        """The second-order coefficient of z_DC, in µA."""
        return self.harvester.series.c2

    @property
    def c4(self) -> float:
        """The fourth-order coefficient, which is 0 in the linear model."""
        return self.harvester.series.c4

    @property
    def tone_limit(self) -> float:
        """The most that |u_n|² may be."""
        return self.limits.tone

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
        return self.limits.total(self.n_tones)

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

    def harvested(self, waveform: ComplexArray) -> FloatArray:
        """(..., K): what each tag makes of scaled (..., N) waveforms, unweighted."""
        return self.harvester.output(self.harvest * waveform[..., None, :])

    def objective(self, waveform: ComplexArray) -> FloatArray:
        """Σ c_j·z_j in µA for scaled (..., N) waveforms."""
        return self.goal.value(self.harvested(waveform))

    def __getitem__(self, draws: int | IntArray | None) -> "Problem":
        """Some of the draws. `None` makes a batch of one from a single draw."""
        targets = self.each_target()[draws]
        return replace(
            self, harvest=self.harvest[draws], signal=self.signal[draws], targets=targets
        )
