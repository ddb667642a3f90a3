"""Starts that leave tones silent, and how to keep them from trapping an iteration.

The max-min SINR point is such a start: it often powers only one or two tones.
"""

import numpy as np

from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.problem import Problem
from tagwave.core.model.sinr import sinr
from tagwave.core.support.arrays import BoolArray, ComplexArray, FloatArray
from tagwave.core.support.errors import SolverError

# A tone below this share of the mean power takes so long to grow that a run looks converged.
STARVED_SHARE = 1e-4
# The most of a start's power that is spread anew.
REVIVAL_SHARE = 0.1


def start_for_sdp(problem: Problem, start: ComplexArray) -> ComplexArray:
    """The feasible start (N,) of Algorithms 2 and 3, changed only if half its tones are starved.

    The tangent of Z_DC couples only tones whose spacing occurs in the waveform. One tone, or
    every second tone, is therefore a stationary point however poor it is.
    """
    ratios = _checked_sinr(problem, start)
    powers, even = np.abs(start) ** 2, _even(problem)
    if np.count_nonzero(_starved(powers)) < max(problem.n_tones // 2, 1):
        return start
    # The SINRs are concave in the powers, so mixing costs at most its share of the difference.
    # Half the margin is kept, as Algorithm 3 can move only within it.
    share = _affordable((ratios - problem.targets) / 2, ratios - sinr(problem, np.sqrt(even) + 0j))
    mixed = powers + min(share, REVIVAL_SHARE) * (even - powers)
    return np.asarray(np.sqrt(mixed) * np.exp(1j * np.angle(start)))


def powers_for_gp(problem: Problem, start: ComplexArray) -> FloatArray:
    """Feasible tone powers (N,) for one tag, changed from the start's only if one is starved.

    A silent tone has no exponent in Reversed GP's monomials, so it would never gain power.
    """
    _checked_sinr(problem, start)
    powers, even = np.abs(start) ** 2, _even(problem)
    if not _starved(powers).any():
        return powers
    gains = np.abs(problem.signal) ** 2
    places = np.argsort(np.argsort(-gains[0]))
    loudest = np.clip(problem.total_power - problem.tone_limit * places, 0, problem.tone_limit)
    share = _affordable(gains @ loudest - problem.targets, gains @ (loudest - even))
    return np.asarray(powers + REVIVAL_SHARE * (loudest + share * (even - loudest) - powers))


def _checked_sinr(problem: Problem, start: ComplexArray) -> FloatArray:
    """The start's SINRs (K,)."""
    scores = evaluate(problem, start)
    if not scores.feasible:
        raise SolverError("the starting waveform is not feasible")
    return scores.sinr


def _even(problem: Problem) -> FloatArray:
    return np.full(problem.n_tones, problem.total_power / problem.n_tones)


def _starved(powers: FloatArray) -> BoolArray:
    return np.asarray(powers < STARVED_SHARE * powers.mean())


def _affordable(spare: FloatArray, cost: FloatArray) -> float:
    """The largest share, at most 1, of each tag's cost that its spare SINR pays for."""
    costly = cost > 0
    return float((np.maximum(spare[costly], 0) / cost[costly]).min(initial=1.0))
