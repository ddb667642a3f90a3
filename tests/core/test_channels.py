import numpy as np
import pytest

from tagwave.core import InputError, Link, Profile, draw_channels
from tagwave.core.model.channels import draw_taps
from tagwave.core.model.profiles import chosen_profile, standard_profiles

# Medbo and Schramm's models, from their tap tables.
SPREADS_NS = {"a": 50.0, "b": 99.0, "c": 148.9, "d": 138.5, "e": 248.1}


def spread(delays, powers):
    return np.sqrt(np.cov(delays, aweights=powers, ddof=0))


@pytest.mark.parametrize(("model", "expected"), SPREADS_NS.items())
def test_tables_and_drawn_taps_have_the_models_delay_spread(model, expected):
    profile = standard_profiles()[f"hiperlan2_{model}"]
    assert spread(profile.delays_ns, profile.powers) == pytest.approx(expected, abs=0.06)
    powers = (np.abs(draw_taps(profile, 0, range(20_000), 0, 0)) ** 2).mean(axis=0)
    assert spread(profile.delays_ns, powers) == pytest.approx(expected, rel=0.01)
    assert powers.sum() == pytest.approx(1, rel=0.01)


def test_tones_are_correlated_as_the_fourier_transform_of_the_profile():
    profile, offsets = standard_profiles()["hiperlan2_b"], Link().tone_offsets_hz(8)
    h = draw_channels(1, 8, 20_000)[0][:, 0]
    lags = np.outer(offsets - offsets[0], profile.delays_ns)
    expected = np.exp(-2e-9j * np.pi * lags) @ profile.powers
    assert (h * h[:, :1].conj()).mean(axis=0) == pytest.approx(expected, abs=0.025)


def test_taps_are_rayleigh_or_rice_by_their_fourth_moment():
    taps = draw_taps(Profile([0, 10], [0, 0], [10, 0]), 0, range(50_000), 0, 0) * np.sqrt(2)
    assert (np.abs(taps) ** 4).mean(axis=0) == pytest.approx([1 + 21 / 121, 2], rel=0.03)
    assert np.abs((taps**2).mean(axis=0)).max() < 0.02


def test_a_draw_depends_on_seed_realization_tag_and_link_alone():
    many = np.array(draw_channels(5, 9, 40, seed=3))
    few = np.array(draw_channels(2, 9, 3, seed=3, first_realization=31))
    assert np.array_equal(few, many[:, 31:34, :2])
    # Every third tone of nine is a tone of three.
    assert np.array(draw_channels(5, 3, 40, seed=3)) == pytest.approx(many[..., 1::3])
    assert not np.allclose(draw_channels(5, 9, 40, seed=4), many)


def test_backward_links():
    forward, backward = draw_channels(2, 1, 5000)
    links = np.hstack([forward[..., 0], backward[..., 0]]).T
    assert np.abs(np.corrcoef(links) - np.eye(4)).max() < 0.05
    assert np.array_equal(draw_channels(2, 1, 5000, backward="reciprocal")[1], forward)
    assert np.array_equal(draw_channels(2, 1, 5000, backward="shared")[1], backward[:, [0, 0]])


def test_a_profile_of_unequal_lists_is_refused():
    with pytest.raises(InputError, match="one value per tap"):
        Profile([0, 10], [0])


@pytest.mark.parametrize(
    ("name", "published_ns", "tolerance"),
    [
        *((f"tdl_{model}", 30, 0.007) for model in "abcde"),
        # The standard names round figures. Its own taps for B and C are 4 and 11 % above them.
        *[("tgn_a", 0, 0), ("tgn_b", 15, 0.05), ("tgn_c", 30, 0.12)],
        *[("tgn_d", 50, 0.011), ("tgn_e", 100, 0.011), ("tgn_f", 150, 0.011)],
    ],
)
def test_the_newer_profiles_have_their_published_delay_spreads(name, published_ns, tolerance):
    profile = chosen_profile(name, 30 if name.startswith("tdl") else None)
    delays, powers = np.array(profile.delays_ns), profile.powers
    spread_ns = np.sqrt(powers @ (delays - powers @ delays) ** 2)
    assert spread_ns == pytest.approx(published_ns, rel=tolerance)
