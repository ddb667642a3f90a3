"""Reversed geometric programming, the paper's baseline for one tag (section IV, Table I).

With the phases φ_n = −arg h_n, both z_DC and the SNR are posynomials in the tone powers. Each
iteration replaces them by the monomials that touch them from below, and solves that GP.
"""

import numpy as np
from scipy.optimize import brentq

from tagwave.core.model.problem import Problem
from tagwave.core.model.records import Options, Solution, Status
from tagwave.core.paper.starting_point import powers_for_gp
from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.core.support.errors import SolverError

# Updates are multiplicative, so nearly equal tones take thousands of cheap steps to separate.
MAX_ITERATIONS = 20_000
# Keeps logarithms finite as unused tones decay. It is far too small to affect any sum.
SMALLEST_EXPONENT = 1e-100
# On the blend of exponents, which lies between 0 and 1. The SNR is then exact to rounding.
BLEND_TOLERANCE = 1e-14


def reversed_gp(problem: Problem, start: ComplexArray, options: Options) -> Solution:
    """A scaled waveform (N,) for one tag, from the tone powers of a feasible one."""
    if problem.n_tags != 1 or np.count_nonzero(problem.weights) != 1:
        raise SolverError("Reversed GP designs for exactly one tag")
    tag = int(problem.weights.argmax())
    channel, gains = problem.harvest[tag], np.abs(problem.signal[0]) ** 2 / problem.targets[0]

    powers = powers_for_gp(problem, start)
    value, exponents = _condense(problem, tag, powers)
    history, status = [value], Status.ITERATION_LIMIT
    for _ in range(MAX_ITERATIONS):
        candidate = solve_gp(problem, exponents, gains, powers)
        new_value, exponents = _condense(problem, tag, candidate)
        gain = new_value - value
        if gain > 0:
            powers, value = candidate, new_value
        history.append(value)
        if gain <= options.tolerance * value:
            status = Status.CONVERGED
            break
    waveform = np.sqrt(powers) * np.exp(-1j * np.angle(channel))
    return Solution(waveform, status, len(history) - 1, tuple(history))


def solve_gp(
    problem: Problem, exponents: FloatArray, gains: FloatArray, around: FloatArray
) -> FloatArray:
    """The tone powers p (N,) that maximise Π p_n^exponents_n within the power limits.

    The SNR constraint gains·p ≥ 1 is condensed at the powers `around`. By the KKT conditions p
    follows a blend of the two monomials' exponents, so the GP is a search for one number.
    """
    around = np.maximum(around, SMALLEST_EXPONENT)
    snr = gains @ around
    snr_exponents = gains * around / snr

    def powers(blend: float) -> FloatArray:
        return _share_out(problem, (1 - blend) * exponents + blend * snr_exponents)

    def log_snr(blend: float) -> float:
        return float(np.log(snr) + snr_exponents @ np.log(powers(blend) / around))

    if log_snr(0.0) >= 0:
        return powers(0.0)
    if log_snr(1.0) <= 0:
        return around
    return powers(brentq(log_snr, 0.0, 1.0, xtol=BLEND_TOLERANCE))


def _condense(problem: Problem, tag: int, powers: FloatArray) -> tuple[float, FloatArray]:
    """The objective in µA, and the exponents (N,) of its monomial, scaled to sum to 1.

    They are s_n·∂z/∂s_n for the amplitudes s, so the N³ terms of (8) need not be listed.
    """
    received = np.abs(problem.harvest[tag]) * np.sqrt(powers)
    # Direct sums of positive terms keep a weak tone's exponent accurate, where an FFT would not.
    t = np.correlate(received, received, "full")
    quadratic, quartic = problem.c2 * (received @ received), problem.c4 * (t @ t)
    slopes = problem.c2 * received + 2 * problem.c4 * np.convolve(t, received, "valid")
    exponents = received * slopes / (quadratic + 2 * quartic or 1.0)
    return float(problem.weights[tag] * (quadratic + quartic)), exponents


def _share_out(problem: Problem, shares: FloatArray) -> FloatArray:
    """All the power, in proportion to the shares (N,) except where the per-tone limit caps it."""
    shares = np.maximum(shares, SMALLEST_EXPONENT)
    if problem.tone_limit >= 1:
        return np.asarray(shares / shares.sum())
    # Capping the k largest shares gives one level for each k. The true level is the highest.
    remaining = problem.total_power - problem.tone_limit * np.arange(len(shares))
    level = (remaining / np.sort(shares).cumsum()[::-1]).max()
    return np.asarray(np.minimum(level * shares, problem.tone_limit))
