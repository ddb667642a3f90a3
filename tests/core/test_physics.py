"""The harvester, the SINR and the error rate against the signals that they describe."""

import numpy as np
import pytest
from scipy.stats import norm
from support import gaussians, problems, unit

from tagwave.core import Link, Rectenna, design, draw_channels
from tagwave.core.model.baseband import envelope, papr_db
from tagwave.core.model.error_rate import EXACT_TAGS
from tagwave.core.model.evaluator import evaluate
from tagwave.core.model.scenario import Scenario


def test_the_papers_link_budget_gives_minus_20_dbm_on_its_tone_grid():
    assert Link().power_w == pytest.approx(1e-5)
    assert Link().tone_offsets_hz(4) == pytest.approx([-3.75e6, -1.25e6, 1.25e6, 3.75e6])


@pytest.mark.parametrize("n_tones", [1, 2, 7, 16])
def test_zdc_is_equation_6_on_the_real_signal_in_time(n_tones):
    forward, backward = (h[0] for h in draw_channels(3, n_tones))
    scenario, u = Scenario(20, 3), unit(gaussians(n_tones))
    # A carrier of 100 tone spacings is high enough for y⁴, and one period holds 4,096 samples.
    turns = np.outer(np.arange(4096) / 4096, 100 + np.arange(n_tones))
    y = (np.exp(2j * np.pi * turns) @ (forward * u * scenario.amplitude).T).real
    diode = Rectenna()
    amperes = diode.k2 * 50 * (y**2).mean(axis=0) + diode.k4 * 50**2 * (y**4).mean(axis=0)
    assert evaluate(scenario.problem(forward, backward), u).zdc == pytest.approx(1e6 * amperes)


@pytest.mark.parametrize("interference", ["coherent", "independent"])
@pytest.mark.parametrize(("n_tags", "n_tones"), [(1, 4), (2, 4), (4, 8), (5, 2)])
def test_sinr_and_combiners_are_equations_12_and_15_in_watts(n_tags, n_tones, interference):
    forward, backward = (h[0] for h in draw_channels(n_tags, n_tones))
    scenario, u = Scenario(17, 3, interference=interference), unit(gaussians(n_tones))
    score = evaluate(scenario.problem(forward, backward), u)
    w, noise = u * scenario.amplitude, 1e-5 / 10**1.7
    matrices = [np.diag(row) for row in forward * backward]
    for j, own in enumerate(matrices):
        others = matrices[:j] + matrices[j + 1 :]
        others = [sum(others, 0 * own)] if interference == "coherent" else others
        covariance = noise * np.eye(n_tones) + sum(np.outer(h @ w, (h @ w).conj()) for h in others)
        g = unit(np.linalg.solve(covariance, own @ w))
        leaks = sum(abs(g.conj() @ h @ w) ** 2 for h in others)
        assert score.combiners[j] == pytest.approx(g)
        assert score.sinr[j] == pytest.approx(abs(g.conj() @ own @ w) ** 2 / (noise + leaks))


def test_the_evaluator_refuses_each_kind_of_violation():
    problem = problems(1, 4, 1, sinr_target_db=-30, max_tone_share=0.3)[0]
    flat = np.full(4, 0.5 + 0j)
    assert evaluate(problem, flat).feasible
    assert not evaluate(problem, flat * 1.00001).within_power
    assert not evaluate(problem, np.sqrt([0.31, 0.2, 0.2, 0.2]) + 0j).within_power
    assert not evaluate(problem, flat * np.nan).feasible
    assert not evaluate(problem, flat * 1e-4).meets_targets


def test_one_tags_error_rate_is_the_textbook_one_of_on_off_keying():
    result = design([[1, 0.5]], [[1, 1]], snr_db=5, sinr_target_db=0)
    assert result.ber == pytest.approx(norm.sf(np.sqrt(10 ** (result.sinr_db / 10) / 2)))


@pytest.mark.parametrize("interference", ["coherent", "independent"])
@pytest.mark.parametrize("n_tags", [2, 4, EXACT_TAGS, EXACT_TAGS + 1])
def test_error_rate_matches_a_bit_level_simulation_of_equation_10(n_tags, interference):
    forward, backward = (h[0] for h in draw_channels(n_tags, 16, seed=1))
    settings = {"snr_db": 10, "sinr_target_db": -12, "interference": interference}
    result, n_bits = design(forward, backward, **settings), 100_000
    bits = np.random.default_rng(5).integers(2, size=(n_bits, n_tags))
    reflections = forward * backward * result.waveform
    received = bits @ reflections + gaussians((n_bits, 16)) * np.sqrt(1e-5 / 10 / 2)
    statistic = (received @ result.combiners.conj().T).real
    threshold = (result.combiners.conj() @ reflections.sum(axis=0)).real / 2
    simulated = ((statistic > threshold) != bits).mean(axis=0)
    sampled_patterns = 0.03 if n_tags > EXACT_TAGS else 0
    allowed = 4 * np.sqrt(result.ber / n_bits) + 2 / n_bits + sampled_patterns
    assert (np.abs(simulated - result.ber) <= allowed).all()
    assert result.ber.max() > 0.01


def test_designing_for_independent_bits_makes_the_tags_decodable():
    def median_worst(interference):
        settings = {"snr_db": 20, "sinr_target_db": 10, "interference": interference}
        channels = zip(*draw_channels(6, 32, 60), strict=True)
        return np.nanmedian([design(*pair, **settings).ber.max() for pair in channels])

    assert median_worst("independent") < 0.015
    assert median_worst("coherent") > 0.2


@pytest.mark.parametrize("n_tones", [1, 4, 5])
def test_envelope_is_the_sum_of_the_tones_and_loops(n_tones):
    weights = gaussians(n_tones)
    samples = envelope(weights, 3)
    times = np.arange(2 * len(samples)) / 3 / 10e6
    tones = np.exp(2j * np.pi * np.outer(times, Link().tone_offsets_hz(n_tones)))
    assert np.tile(samples, 2) == pytest.approx(tones @ weights)
    assert papr_db(np.ones(n_tones, complex)) == pytest.approx(10 * np.log10(n_tones), abs=1e-9)
