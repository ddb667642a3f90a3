"""The direct method: problem (13) solved in the waveform itself, with no matrix or combiner."""

import numpy as np

from tagwave.core.direct.feasibility import optimise_powers, repair
from tagwave.core.direct.kernels.ascent import allocate_search, maximise_energy
from tagwave.core.direct.kernels.energy import allocate_energy
from tagwave.core.direct.kernels.lagrangian import allocate_lagrangian
from tagwave.core.direct.kernels.lbfgs import allocate_lbfgs
from tagwave.core.direct.kernels.ratios import allocate_ratios
from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options, Solution, Status
from tagwave.core.support.arrays import ComplexArray, FloatArray

# The share of a sparse start that goes to all tones, since one with no power is slow to gain any.
SPREAD = 0.05


def direct(problem: Problem, anchor: ComplexArray, options: Options) -> Solution:
    """Design for a batch of feasible draws, given the (draws, N) max-min waveforms."""
    if problem.harvester.series.is_linear:
        return _linear_design(problem, anchor)
    return search(problem, anchor, starting_points(problem, anchor))


def starting_points(problem: Problem, anchor: ComplexArray) -> ComplexArray:
    """(draws, starts, N): the best single tone, one matched to each tag, and the max-min powers.

    The first and the last take their phases from the tag that then receives the most.
    """
    counted = problem.weights > 0
    channels = problem.harvest[:, counted]
    magnitudes = np.abs(channels)
    gains = problem.weights[counted, None] * magnitudes**2
    best_tone = np.arange(problem.n_tones) == gains.sum(axis=1).argmax(axis=-1)[:, None]

    def spread(powers: FloatArray) -> ComplexArray:
        strongest = (gains * powers[:, None]).sum(axis=-1).argmax(axis=-1)
        phases = np.angle(channels[np.arange(len(channels)), strongest])
        amplitudes = np.sqrt((1 - SPREAD) * powers + SPREAD / problem.n_tones)
        return np.asarray(amplitudes * np.exp(-1j * phases))[:, None]

    starts = [spread(1.0 * best_tone), channels.conj() * magnitudes, spread(np.abs(anchor) ** 2)]
    return np.concatenate(starts, axis=1)


def search(problem: Problem, anchor: ComplexArray, starts: ComplexArray) -> Solution:
    """The best local optimum from (draws, starts, N) starting points, repaired to be feasible."""
    n_draws, n_starts, n_tones = starts.shape
    # The kernel works on the unit sphere, so a smaller total power goes into the coefficients.
    total, counted = problem.total_power, problem.weights > 0
    series = problem.harvester.series
    groups = np.ascontiguousarray(problem.groups * np.sqrt(total))
    state = allocate_lagrangian(problem.n_tags, n_tones, problem.tone_limit / total)
    waveforms = np.zeros((n_draws, n_tones), complex)
    converged, evaluations = np.zeros(n_draws, bool), np.zeros(n_draws, np.int64)
    maximise_energy(
        allocate_search(state, n_starts),
        allocate_lbfgs(problem.n_tags, n_tones),
        state,
        allocate_energy(problem.weights[counted], series.c2 * total, series.c4 * total**2, n_tones),
        allocate_ratios(groups, problem.n_tags),
        np.ascontiguousarray(problem.harvest[:, counted]),
        groups,
        problem.each_target(),
        np.ascontiguousarray(starts),
        waveforms,
        converged,
        evaluations,
    )
    status = np.where(converged, Status.CONVERGED, Status.ITERATION_LIMIT)
    return Solution(repair(problem, waveforms * np.sqrt(total), anchor), status, evaluations)


def _linear_design(problem: Problem, anchor: ComplexArray) -> Solution:
    """The linear model's global optimum. That model is blind to phase, so all phases are zero."""
    gains = (problem.weights[:, None] * np.abs(problem.harvest) ** 2).sum(axis=-2)
    powers, solved, iterations = optimise_powers(problem, gains)
    status = np.where(solved, Status.CONVERGED, Status.ITERATION_LIMIT)
    return Solution(repair(problem, np.sqrt(powers).astype(complex), anchor), status, iterations)
