"""The bound against exhaustive search and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from tagwave.core.bound import admm, certificate, interior_point
from tagwave.core.bound.certificate import proved_bound, zdc_bound
from tagwave.core.bound.relaxation import relax
from tagwave.core.model.channels import draw_channels
from tagwave.core.model.evaluator import CONSTRAINT_TOLERANCE, evaluate
from tagwave.core.model.harvesters.series import Series
from tagwave.core.model.objective import Objective
from tagwave.core.model.scenario import Scenario
from tagwave.core.model.sinr import sinr
from tagwave.core.support.errors import SolverError

PROVED = 1e-4
OPTIONS = {
    "plain": (3, {}),
    "one tag": (1, {}),
    "weights": (3, {"weights": [2.0, 0.0, 0.5]}),
    "offsets": (3, {"sinr_offsets_db": [0.0, -6.0, 3.0]}),
    "tone limit": (2, {"max_tone_share": 0.55}),
    "every tone at its limit": (2, {"max_tone_share": 0.25}),
    "independent": (3, {"interference": "independent"}),
    "more tags than tones": (6, {}),
    "more independent tags than tones": (6, {"interference": "independent"}),
    "low SNR": (3, {"snr_db": -80.0}),
    "high SNR": (3, {"snr_db": 80.0}),
}


def drawn(n_tags, n_tones, seed=0, **settings):
    forward, backward = draw_channels(n_tags, n_tones, seed=seed)
    scenario = Scenario(**{"snr_db": 20.0, "sinr_target_db": 3.0, **settings})
    return scenario.problem(forward[0], backward[0])


def bound(problem):
    """From equal tones, which are no good design: the bound must not lean on one."""
    return zdc_bound(problem, np.ones(problem.n_tones, complex))


def fair(problem):
    return replace(problem, goal=Objective(problem.weights, "min"))


def use_admm_alone(monkeypatch):
    monkeypatch.setattr(certificate, "MAX_TONES_WITHOUT_ADMM", 0)
    monkeypatch.setattr(certificate, "MAX_INTERIOR_POINT_TONES", 0)


@pytest.fixture(params=["interior point", "ADMM"])
def solver(request, monkeypatch):
    """Each solver alone, at the sizes that can be searched."""
    if request.param == "interior point":
        return interior_point
    use_admm_alone(monkeypatch)
    return admm


def search(problem, score):
    """The highest score on N ≤ 3 tones, from a full-power grid that closes in on its best point.

    A common phase and a time shift change nothing, which leaves the third tone's phase alone.
    """
    n_tones = problem.n_tones
    centre, width, best = np.array([1 / n_tones, 1 / n_tones, 0.0]), 1.0, -np.inf
    for count in [41] + [11] * 22:
        steps = np.linspace(-width, width, count)
        axes = [steps if n_tones > needed else [0.0] for needed in (1, 2, 2)]
        grid = centre + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        shares = np.c_[grid[:, : n_tones - 1], 1 - grid[:, : n_tones - 1].sum(axis=1)]
        most = problem.tone_limit / problem.total_power + 1e-12
        allowed = ((shares >= 0) & (shares <= most)).all(axis=1)
        grid, shares = grid[allowed], shares[allowed]
        phases = np.exp(1j * np.pi * grid[:, 2:] * (np.arange(n_tones) == 2))
        scores = score(np.sqrt(problem.total_power * shares) * phases)
        centre, best, width = grid[scores.argmax()], max(best, scores.max()), width * 0.6
    return best


def best_objective(problem):
    def score(waveforms):
        # The shortfall is negative, and leads the grid to a feasible set thinner than its step.
        result = evaluate(problem, waveforms)
        shortfall = (result.sinr / problem.targets).min(axis=-1) - 1
        return np.where(result.feasible, problem.objective(waveforms), shortfall)

    best = search(problem, score)
    assert best > 0
    return best


def with_margin(problem, margin_db):
    """The problem with its targets this far below the highest that can be met together."""
    reach = search(problem, lambda waveforms: (sinr(problem, waveforms) / problem.targets).min(-1))
    return replace(problem, targets=problem.targets * reach * 10 ** (-margin_db / 10))


@pytest.mark.parametrize("n_tones", [1, 2, 3])
@pytest.mark.parametrize("option", OPTIONS)
def test_bound_is_just_above_exhaustive_search(option, n_tones, monkeypatch):
    n_tags, settings = OPTIONS[option]
    problem = with_margin(drawn(n_tags, n_tones, **settings), 1.0)
    best = best_objective(problem)
    assert best <= bound(problem) <= best * (1 + PROVED)
    if n_tones == 3 and n_tags <= 3:
        use_admm_alone(monkeypatch)
        assert best <= bound(problem) <= best * (1 + PROVED)


@pytest.mark.parametrize("option", ["plain", "weights", "tone limit"])
def test_bound_on_the_weakest_tag_is_just_above_the_best_time_sharing(option, solver):
    n_tags, settings = OPTIONS[option]
    problem = fair(with_margin(drawn(n_tags, 2, **settings), 6.0))
    shares = np.linspace(0, 1, 2001)
    waveforms = np.sqrt(np.c_[shares, 1 - shares]).astype(complex)
    each = problem.harvested(waveforms[evaluate(problem, waveforms).feasible])
    each = each[:, problem.weights > 0] / problem.weights[problem.weights > 0]
    # The least total time in which every tag harvests 1.
    best = 1 / linprog(np.ones(len(each)), -each.T, -np.ones(each.shape[1])).fun
    assert max(best, best_objective(problem)) <= bound(problem) <= best * 1.002


def test_bound_on_the_weakest_tag_divides_by_the_weights(solver):
    # Each tag has a tone of its own, and weights of 1 and 3 split the power likewise.
    channels = np.eye(2, dtype=complex)
    problem = Scenario(20.0, 3.0, weights=[1.0, 3.0]).problem(channels, channels)
    problem = fair(replace(problem, harvester=Series(1.7, 0.0)))
    assert 1.7 / 4 <= bound(problem) <= 1.7 / 4 * (1 + PROVED)


def test_bound_covers_a_weakest_tag_that_is_best_served_with_less_than_all_the_power(solver):
    # At any phase, the faint third tone lowers the fourth moment at one of the three tags.
    forward = np.ones((3, 3), complex)
    forward[:, 2] = 0.05 * np.exp(2j * np.pi * np.arange(3) / 3)
    problem = Scenario(20.0, -20.0, max_tone_share=1 / 3).problem(forward, forward)
    problem = fair(replace(problem, harvester=Series(0.1, 1.0)))
    two_tones = np.sqrt([1 / 3, 1 / 3, 0]).astype(complex)
    assert evaluate(problem, two_tones).feasible
    assert best_objective(problem) < 0.995 * problem.objective(two_tones)
    assert problem.objective(two_tones) <= bound(problem) <= 1.01 * problem.objective(two_tones)


def test_a_tag_that_receives_nothing_bounds_the_weakest_at_zero():
    problem = fair(drawn(2, 3))
    assert bound(replace(problem, harvest=problem.harvest * [[1], [0]])) == 0


@pytest.mark.parametrize("interference", ["coherent", "independent"])
def test_bound_follows_a_target_that_can_only_just_be_met(interference):
    problem = with_margin(drawn(3, 2, interference=interference), 0.02)
    best = best_objective(problem)
    assert best <= bound(problem) <= best * (1 + PROVED)
    assert bound(replace(problem, targets=problem.targets / 100)) > 1.01 * best


def test_linear_harvester_without_a_binding_target_takes_the_strongest_tone():
    problem = replace(drawn(2, 8, sinr_target_db=-100.0), harvester=Series(1.7, 0.0))
    best = problem.c2 * (np.abs(problem.harvest) ** 2).sum(axis=0).max()
    assert best <= bound(problem) <= best * (1 + 2 * CONSTRAINT_TOLERANCE)


def test_flat_channel_at_equal_amplitudes_has_the_textbook_fourth_moment():
    flat = np.ones((1, 8), dtype=complex)
    problem = Scenario(20.0, 3.0, max_tone_share=1 / 8).problem(flat, flat)
    best = problem.c2 + problem.c4 * (2 * 8**2 + 1) / (3 * 8)
    assert best <= bound(problem) <= best * (1 + 4 * CONSTRAINT_TOLERANCE)


def test_bound_covers_the_evaluators_tolerance_on_power_and_sinr():
    # Tone 0 harvests and tone 1 is decoded, so each unit of slack in either limit adds energy.
    forward, backward = np.array([[1.0, 0.01 + 0j]]), np.array([[0.0, 100 + 0j]])
    problem = replace(Scenario(0.0, 0.0).problem(forward, backward), targets=np.array([1.98]))
    slack = 0.99 * CONSTRAINT_TOLERANCE
    decoded = 0.99 * (1 - slack)
    waveform = np.sqrt([1 + slack - decoded, decoded]).astype(complex)
    assert evaluate(problem, waveform).feasible
    assert problem.objective(waveform) <= bound(problem)
    assert bound(problem) <= problem.objective(waveform) * (1 + 1e-5)


@pytest.mark.parametrize("objective", ["sum", "min"])
def test_stopping_early_loosens_the_bound_but_keeps_it_true(objective, solver, monkeypatch):
    problem = with_margin(drawn(3, 3, max_tone_share=0.55), 1.0)
    problem = replace(problem, goal=Objective(problem.weights, objective))
    best, bounds = best_objective(problem), []
    for steps in (0, 10, 50, 500) if solver is admm else (0, 1, 2, 4, 7, 11):
        monkeypatch.setattr(solver, "MAX_STEPS", steps)
        bounds.append(bound(problem))
    assert min(bounds) >= best
    assert bounds[0] > 1.01 * best > bounds[-1]


def test_the_interior_point_method_takes_over_where_admm_reaches_its_cap(monkeypatch):
    problem = with_margin(drawn(3, 3), 1.0)
    monkeypatch.setattr(certificate, "MAX_TONES_WITHOUT_ADMM", 0)
    monkeypatch.setattr(admm, "MAX_STEPS", 10)
    assert bound(problem) == pytest.approx(best_objective(problem), rel=1e-5)


def test_a_failed_factorisation_leaves_a_true_bound(monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError

    problem = drawn(2, 3)
    monkeypatch.setattr(interior_point, "cho_factor", fail)
    assert bound(problem) == pytest.approx(relax(problem).unit)
    assert bound(problem) >= best_objective(problem)


@pytest.mark.parametrize("objective", ["sum", "min"])
def test_wrong_multipliers_prove_nothing_false(objective):
    problem = with_margin(drawn(3, 3, max_tone_share=0.55), 1.0)
    problem = replace(problem, goal=Objective(problem.weights, objective))
    best, relaxation = best_objective(problem), relax(problem)
    *_, multipliers = interior_point.dual_iterates(relaxation)
    for shift in (1e-6, 1e-3, 1.0):
        indefinite = [z - shift * np.eye(z.shape[-1]) for z in multipliers]
        shrunk = [z * (1 - shift) for z in multipliers]
        assert relaxation.unit * proved_bound(relaxation, indefinite) >= best
        assert relaxation.unit * proved_bound(relaxation, shrunk) >= best


def test_bound_does_not_depend_on_earlier_calls(solver):
    first = bound(drawn(2, 4))
    bound(drawn(3, 4, seed=1, max_tone_share=0.5, sinr_target_db=-10.0))
    assert bound(drawn(2, 4)) == first


def test_bound_scales_with_the_weights():
    problem = drawn(2, 4)
    for factor in (0.0, 1e-12, 1e12):
        scaled = replace(problem, goal=Objective(problem.weights * factor))
        assert bound(scaled) == pytest.approx(factor * bound(problem), rel=1e-6, abs=0)


@pytest.mark.parametrize("n_tones", [1, 3])
def test_targets_out_of_reach_give_no_bound(n_tones):
    with pytest.raises(SolverError, match="no waveform meets the targets"):
        bound(with_margin(drawn(3, n_tones), -0.5))


def test_a_channel_that_is_not_finite_gives_no_bound():
    problem = drawn(2, 3)
    with pytest.raises(SolverError, match="not finite"):
        bound(replace(problem, signal=problem.signal * np.nan))
