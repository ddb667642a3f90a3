"""The relaxation against the evaluator, and its linear maps against their definitions."""

from dataclasses import replace

import numpy as np
import pytest

from tagwave.core.bound.cones import dagger
from tagwave.core.bound.least_squares import LeastSquares
from tagwave.core.bound.moments import moments
from tagwave.core.bound.relaxation import relax
from tagwave.core.model.channels import draw_channels
from tagwave.core.model.evaluator import CONSTRAINT_TOLERANCE, evaluate
from tagwave.core.model.objective import Objective
from tagwave.core.model.scenario import Scenario
from tagwave.core.model.sinr import sinr


def drawn(n_tags, n_tones, **settings):
    forward, backward = draw_channels(n_tags, n_tones, seed=3)
    return Scenario(20.0, 3.0, **settings).problem(forward[0], backward[0])


def gaussian(generator, shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def unit_vectors(count, n_tones):
    vectors = gaussian(np.random.default_rng(0), (count, n_tones))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@pytest.mark.parametrize("n_tones", [1, 2, 7, 16])
def test_moments_of_a_waveform_give_its_power_and_its_objective(n_tones):
    problem = drawn(3, n_tones, weights=[1.0, 0.0, 2.5], max_tone_share=0.3)
    vectors = unit_vectors(5, n_tones)
    unknowns = moments(n_tones).of(vectors)
    waveforms = vectors * np.sqrt(problem.total_power * (1 + CONSTRAINT_TOLERANCE))
    assert unknowns @ moments(n_tones).trace == pytest.approx(1, rel=1e-12)
    expected = problem.objective(waveforms)
    relaxation = relax(problem)
    assert relaxation.unit * unknowns @ relaxation.objective == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("weights", [[1.0, 0.0, 2.5], [0.0, 4.0, 0.0]])
def test_the_highest_level_of_a_waveform_is_its_weakest_counted_tag(weights):
    problem = replace(drawn(3, 7), goal=Objective(np.array(weights), "min"))
    relaxation = relax(problem)
    for vector in unit_vectors(5, 7):
        each = problem.harvested(vector * np.sqrt(1 + CONSTRAINT_TOLERANCE))
        expected = min(z / weight for z, weight in zip(each, weights, strict=True) if weight)
        level = relaxation.objective @ relaxation.unknowns(vector)
        assert relaxation.unit * level == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("interference", ["coherent", "independent"])
@pytest.mark.parametrize(("n_tags", "n_tones"), [(1, 5), (4, 8), (9, 5)])
def test_cones_hold_exactly_the_waveforms_that_the_evaluator_accepts(n_tags, n_tones, interference):
    problem = drawn(n_tags, n_tones, interference=interference, max_tone_share=0.45)
    vectors = unit_vectors(60, n_tones)
    problem = replace(problem, targets=np.quantile(sinr(problem, vectors), 0.3 / n_tags, axis=0))
    cones = relax(problem).cones
    inside = [
        min(np.linalg.eigvalsh(cone.apply(unknowns)).min() for cone in cones) > -1e-12
        for unknowns in moments(n_tones).of(vectors)
    ]
    assert inside == evaluate(problem, vectors).feasible.tolist()
    assert 10 < sum(inside) < 50


def test_adjoints_and_curvatures_match_their_definitions():
    generator = np.random.default_rng(1)
    problem = drawn(3, 5, interference="independent", max_tone_share=0.4)
    relaxation = relax(replace(problem, goal=Objective(problem.weights, "min")))
    unknowns = generator.normal(size=len(relaxation.objective))
    for cone in relaxation.cones:
        root = gaussian(generator, cone.padding.shape)
        matrices, image = root @ dagger(root), cone.apply(unknowns)
        assert cone.adjoint(matrices) @ unknowns == pytest.approx(np.vdot(matrices, image).real)
        normal = np.zeros((len(unknowns),) * 2)
        cone.add_curvature(normal, matrices)
        assert normal @ unknowns == pytest.approx(cone.adjoint(matrices @ image @ matrices))


@pytest.mark.parametrize("objective", ["sum", "min"])
@pytest.mark.parametrize(("n_tones", "share"), [(2, 1.0), (5, 0.4), (11, 1.0), (11, 0.05)])
def test_least_squares_step_solves_the_dense_equations(n_tones, share, objective):
    generator = np.random.default_rng(2)
    problem = drawn(3, n_tones, interference="independent", max_tone_share=share)
    relaxation = relax(replace(problem, goal=Objective(problem.weights, objective)))
    trace, layout = relaxation.moments.trace, relaxation.moments
    weights = [2.0] * len(layout.sums) + [7.0] * len(layout.differences)
    weights += list(generator.uniform(1, 9, len(relaxation.cones) - len(weights)))
    normal = np.zeros((len(trace),) * 2)
    for cone, weight in zip(relaxation.cones, weights, strict=True):
        identity = np.eye(cone.padding.shape[-1], dtype=complex) + 0 * cone.padding
        cone.add_curvature(normal, np.sqrt(weight) * identity)
    right_side = generator.normal(size=len(trace))
    bordered = np.block([[normal, trace[:, None]], [trace, 0]])
    expected = np.linalg.solve(bordered, np.append(right_side, 1))[:-1]
    assert LeastSquares(relaxation, weights).solve(right_side) == pytest.approx(expected, abs=1e-10)
