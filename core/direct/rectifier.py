"""Design for a rectifier's DC power, which has more local optima than z_DC.

Many starts are screened on a coarsely sampled envelope, and the best one is polished.
"""

from collections.abc import Sequence

import numpy as np

from tagwave.core.direct.extended import effort_for, extended_starts, search_extended
from tagwave.core.direct.general import Route, climb_general
from tagwave.core.direct.kernels.ascent import Accuracy, Effort
from tagwave.core.direct.starts import SPREAD, fixed_noise
from tagwave.core.model.antennas import normalised, tone_powers, with_axis
from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Solution
from tagwave.core.support.arrays import ComplexArray

SCREENING = Effort(
    rough=Accuracy(3e-4, 3e-2), fine=Accuracy(1e-5, 3e-3), contention=1.5e-2, hope=15.0
)
# A match that is tuned for one tone favours waveforms of a few: amplitudes of |h| to this power.
SHARPNESS = 20
# Few tags give few matched starts, so random ones make up this number.
FEWEST_STARTS = 11


def design_for_rectifier(
    problem: Problem, anchor: ComplexArray, others: Sequence[Solution]
) -> Solution:
    """`others` are the designs for z_DC and for the linear model. The result is no worse."""
    effort = SCREENING._replace(inner=effort_for(problem).inner)
    screened = climb_general(
        problem, rectifier_starts(problem, anchor, others), Route(effort, coarse=True)
    )
    found = search_extended(problem, anchor, screened.waveform[:, None])
    candidates = np.stack([solution.value for solution in (found, *others)])
    best = np.nan_to_num(problem.objective(candidates), nan=-np.inf).argmax(axis=0)
    iterations = screened.evaluations + sum(solution.iterations for solution in (found, *others))
    return Solution(candidates[best, np.arange(len(best))], found.status, iterations)


def rectifier_starts(
    problem: Problem, anchor: ComplexArray, others: Sequence[Solution]
) -> ComplexArray:
    """The other designs, the usual starts, and for each tag a sharply matched waveform."""
    usual = extended_starts(problem, anchor)
    designs = np.stack([with_axis(other.value, problem.n_antennas) for other in others], axis=1)
    channels = with_axis(problem.harvest, problem.n_antennas)[:, problem.goal.counted]
    strengths = tone_powers(channels)
    strengths /= np.maximum(strengths.max(axis=-1, keepdims=True), np.finfo(float).tiny)
    sharp = channels.conj() * strengths[..., None] ** ((SHARPNESS - 1) / 2)
    starts = np.concatenate([designs, usual[:, :-1], sharp], axis=1)
    noise = fixed_noise((max(FEWEST_STARTS - starts.shape[1], 0), *starts.shape[2:]))
    starts = np.concatenate([starts, np.broadcast_to(noise, (len(starts), *noise.shape))], axis=1)
    # A silent tone would stay silent.
    starts = normalised(normalised(starts) + SPREAD * normalised(usual[:, -1:]))
    return np.asarray(starts * np.sqrt(problem.total_power))
