"""Reversed GP against a general GP solver and Algorithm 2."""

import cvxpy as cp
import numpy as np
import pytest

from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.records import Options, Status
from tagwave.core.paper import reversed_gp as module
from tagwave.core.paper.algorithm2 import algorithm2
from tagwave.core.paper.reversed_gp import reversed_gp, solve_gp
from tagwave.core.support.errors import SolverError


@pytest.mark.parametrize("limit", [1.0, 0.22])
@pytest.mark.parametrize("snr", [1.02, 100.0])
def test_one_step_matches_a_general_gp_solver(make_case, limit, snr):
    problem, _ = make_case(1, 6, max_tone_share=limit)
    exponents, gains = np.random.default_rng(0).dirichlet(np.ones(6), size=2)
    around = np.full(6, 1 / 6)
    gains *= snr / (gains @ around)

    p = cp.Variable(6, pos=True)
    shares = gains * around / snr
    condensed = snr / np.prod(around**shares) * cp.gmatmul(shares[None], p)
    constraints = [cp.sum(p) <= 1, p <= limit, condensed >= 1]
    cp.Problem(cp.Maximize(cp.gmatmul(exponents[None], p)), constraints).solve(cp.CLARABEL, gp=True)
    assert solve_gp(problem, exponents, gains, around) == pytest.approx(p.value, abs=1e-4)


@pytest.mark.parametrize("below_db", [1e-4, 0.5, 20.0])
@pytest.mark.parametrize(
    ("n_tags", "n_tones", "settings"),
    [
        (1, 1, {}),
        (1, 8, {}),
        (1, 16, {"seed": 1}),
        (1, 8, {"max_tone_share": 0.3}),
        (1, 8, {"max_tone_share": 0.1}),
        (3, 8, {"view": {"served": 2}}),
    ],
)
def test_it_matches_algorithm_2_from_a_start_with_silent_tones(
    make_case, n_tags, n_tones, settings, below_db
):
    problem, start = make_case(n_tags, n_tones, below_db=below_db, **settings)
    solution = reversed_gp(problem, start, Options())
    assert solution.status == Status.CONVERGED
    assert evaluate(problem, solution.value).feasible
    assert problem.objective(solution.value) == pytest.approx(solution.history[-1])

    expected = algorithm2(problem, start, Options()).history[-1]
    assert solution.history[-1] == pytest.approx(expected, rel=1e-3)


def test_the_iteration_limit_leaves_a_valid_design(make_case, monkeypatch):
    monkeypatch.setattr(module, "MAX_ITERATIONS", 2)
    problem, start = make_case(1, 8)
    solution = reversed_gp(problem, start, Options())
    assert (solution.status, solution.iterations) == (Status.ITERATION_LIMIT, 2)
    assert evaluate(problem, solution.value).feasible


def test_several_tags_are_refused(make_case):
    with pytest.raises(SolverError, match="one tag"):
        reversed_gp(*make_case(2, 4), Options())
