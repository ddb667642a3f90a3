"""SciPy's SLSQP with exact gradients, for arrays, fairness, a peak limit and the diode."""

from typing import NamedTuple

import numpy as np
from numpy_diode import NumpyDiode
from scipy.optimize import minimize
from slsqp import MAX_ITERATIONS, SCALE, TOLERANCE

from tagwave.core.model.antennas import with_axis, without_axis
from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.harvesters.series import Series
from tagwave.core.model.problem import Problem
from tagwave.core.support.arrays import ComplexArray, FloatArray

# Samples of the envelope for each tone. Between them it rises by less than the evaluator allows.
PEAK_OVERSAMPLING = 32
# Only the highest of this many neighbouring samples is a constraint: the same waveforms, sooner.
STRETCH = 16


class Terms(NamedTuple):
    value: float
    gradient: FloatArray
    margins: FloatArray
    jacobian: FloatArray


def _real(slopes: ComplexArray) -> FloatArray:
    """(count, N, M) as the rows of a Jacobian."""
    return np.ascontiguousarray(slopes).reshape(len(slopes), -1).view(float)


class Statement:
    """One draw under `coherent` interference. The last variable is the level that `min` raises."""

    def __init__(self, problem: Problem) -> None:
        self.problem, n = problem, problem.n_tones
        self.channels = with_axis(problem.harvest, problem.n_antennas)
        self.ways = np.ones_like(self.channels) if problem.forward is None else problem.forward
        self.harvest, self.samples = self._series, 2 * n
        if not isinstance(problem.harvester, Series):
            self.harvest = NumpyDiode(problem.harvester, len(self.channels), n)
            self.samples = self.harvest.samples
        times = np.arange(PEAK_OVERSAMPLING * n) / (PEAK_OVERSAMPLING * n)
        self.steering = np.exp(2j * np.pi * np.outer(times, np.arange(n)))
        self._latest: dict[bytes, Terms] = {}

    def _series(self, power: FloatArray) -> tuple[FloatArray, FloatArray]:
        series = self.problem.harvester
        return series.at(power).mean(axis=1), series.slope(power) / self.samples

    def harvests(self, u: ComplexArray) -> tuple[FloatArray, FloatArray]:
        envelope = np.fft.ifft((self.channels * u).sum(axis=-1), self.samples, norm="forward")
        each, slope = self.harvest(envelope.real**2 + envelope.imag**2)
        back = np.fft.fft(2 * slope * envelope)[:, : len(u), None]
        factors = self.problem.goal.factors
        return factors * each, factors[:, None] * _real(self.channels.conj() * back)

    def _sinrs(self, u: ComplexArray) -> tuple[FloatArray, FloatArray]:
        echoes, own = self.problem.echoes, np.eye(self.problem.n_tags)
        signals = (echoes * (self.ways * u).sum(axis=-1, keepdims=True)).reshape(len(own), -1)
        others = signals.sum(axis=0) - signals
        share = np.vecdot(others, signals) / (1 + np.vecdot(others, others).real)
        combiners = signals - share[:, None] * others
        ratios = np.maximum(np.vecdot(signals, combiners).real, 1e-300)
        mix = 2 * (own - (1 - own) * share.conj()[:, None]) / ratios[:, None]
        back = np.einsum("jnr,inr->jin", combiners.reshape(echoes.shape), echoes.conj())
        slopes = np.einsum("jin,inm->jnm", mix[..., None] * back, self.ways.conj())
        return np.log(ratios / self.problem.targets), _real(slopes)

    def _peaks(self, u: ComplexArray) -> tuple[FloatArray, FloatArray]:
        antennas, limit = np.arange(u.shape[1]), self.problem.limits.peak / u.shape[1]
        samples = self.steering @ u
        highest = np.abs(samples).reshape(-1, STRETCH, len(antennas)).argmax(axis=1)
        highest += np.arange(0, len(samples), STRETCH)[:, None]
        envelope, own = samples[highest, antennas], np.eye(len(antennas))
        slopes = (envelope[..., None] * self.steering[highest].conj())[..., None] * own[:, None]
        margins = 1 - np.abs(envelope.ravel()) ** 2 / limit
        return margins, _real(slopes.reshape(-1, *u.shape)) * (-2 / limit)

    def __call__(self, x: FloatArray) -> Terms:
        if (key := x.tobytes()) not in self._latest:
            self._latest = {key: self._terms(x)}
        return self._latest[key]

    def _terms(self, x: FloatArray) -> Terms:
        parts, level = x[:-1], x[-1]
        u = parts.view(complex).reshape(self.channels.shape[1:])
        each, slopes = self.harvests(u)
        blocks = [self._sinrs(u), ([1 - parts @ parts], -2 * parts[None])]
        if self.problem.limits.peak is not None:
            blocks.append(self._peaks(u))
        if not self.problem.goal.is_sum:
            blocks.append((np.log(each) - level, slopes / each[:, None]))
        margins, jacobian = (np.concatenate(side) for side in zip(*blocks, strict=True))
        jacobian = np.pad(jacobian, ((0, 0), (0, 1)))
        if self.problem.goal.is_sum:
            level, gradient = np.log(each.sum()), np.append(slopes.sum(axis=0) / each.sum(), 0)
        else:
            jacobian[-len(each) :, -1], gradient = -1, np.append(0 * parts, 1)
        return Terms(-SCALE * level, -SCALE * gradient, margins, jacobian)


def slsqp_extended(problem: Problem, starts: ComplexArray) -> float:
    """The best objective that the evaluator accepts from the (S, N, M) starts, or zero."""
    terms, best = Statement(problem), 0.0
    for start in starts:
        x = np.append(start.ravel().view(float), np.log(terms.harvests(start)[0].min()))
        result = minimize(
            lambda x: terms(x)[:2],
            x,
            jac=True,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda x: terms(x).margins,
                "jac": lambda x: terms(x).jacobian,
            },
            options={"ftol": TOLERANCE, "maxiter": MAX_ITERATIONS},
        )
        waveform = without_axis(result.x[:-1].view(complex).reshape(start.shape))
        if evaluate(problem, waveform).feasible:
            best = max(best, float(problem.objective(waveform)))
    return best
