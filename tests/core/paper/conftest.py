"""Seeded problems with a known feasible waveform."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from tagwave.core.model.channels import draw_channels
from tagwave.core.model.scenario import Scenario
from tagwave.core.model.sinr import sinr


@pytest.fixture(autouse=True, scope="package")
def one_blas_thread():
    with threadpool_limits(1):
        yield


def max_min_waveform(problem):
    """The waveform that maximises the least ρ_j/ρ̄_j, by a general-purpose optimiser."""
    even = np.full(problem.n_tones, problem.total_power / problem.n_tones)
    scale = problem.targets * (sinr(problem, np.sqrt(even)) / problem.targets).min()

    def slack(x):
        ratios = sinr(problem, np.sqrt(np.abs(x[:-1]))) / scale
        return np.append(ratios - x[-1], 1 - x[:-1].sum())

    powers = minimize(
        lambda x: -x[-1],
        np.append(even, 1.0),
        method="SLSQP",
        bounds=[(0, problem.tone_limit)] * problem.n_tones + [(0, None)],
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-10},
    ).x[:-1]
    powers[powers < 1e-12] = 0
    return np.sqrt(powers / max(powers.sum(), 1)).astype(complex)


@pytest.fixture
def make_case():
    """A problem whose targets are `below_db` under its max-min SINR, and the max-min waveform."""

    def make(n_tags, n_tones, below_db=3.0, seed=0, snr_db=20, view=None, **settings):
        forward, backward = draw_channels(n_tags, n_tones, seed=seed)
        problem = Scenario(snr_db, 0, **settings).problem(forward[0], backward[0], **(view or {}))
        start = max_min_waveform(problem)
        level = (sinr(problem, start) / problem.targets).min() * 10 ** (-below_db / 10)
        return replace(problem, targets=problem.targets * level), start

    return make
