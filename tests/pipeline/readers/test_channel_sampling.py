"""Sampling a file at a link's tones, against channels known in closed form."""

import re

import numpy as np
import pytest

from tagwave.core.model.link import Link
from tagwave.core.support.errors import InputError
from tagwave.pipeline.readers.channel_file import FileOptions, read_channel_file

pytestmark = pytest.mark.filterwarnings("error")

LINK = Link()
SWEEP_HZ = np.linspace(5.175e9, 5.185e9, 101)


@pytest.fixture
def load(tmp_path):
    def load(normalize=False, **arrays):
        np.savez(tmp_path / "h.npz", **arrays)
        return read_channel_file([str(tmp_path / "h.npz")], FileOptions(normalize=normalize))

    return load


def tones_hz(n_tones):
    return LINK.carrier_hz + LINK.tone_offsets_hz(n_tones)


def two_paths(frequencies_hz, delay_s):
    turn = -2j * np.pi * (frequencies_hz - 5.18e9)
    return np.exp(turn * delay_s) * (1 + 0.5 * np.exp(turn * 50e-9))


@pytest.mark.parametrize("jitter_hz", [0, 15e3])
def test_a_bulk_delay_costs_no_magnitude(load, jitter_hz):
    """At 4 µs the phase turns 144° a sample, where a straight chord keeps 31 % of the gain."""
    sweep_hz = SWEEP_HZ + np.random.default_rng(0).uniform(-jitter_hz, jitter_hz, 101)
    delays_s = np.array([[0], [1e-6], [4e-6]])
    sampled = load(forward=two_paths(sweep_hz, delays_s), frequency_hz=sweep_hz).sample(LINK, 16)
    np.testing.assert_allclose(sampled.forward[0], two_paths(tones_hz(16), delays_s), atol=1e-3)
    assert sampled.warnings == ()


@pytest.mark.parametrize("n_tones", [1, 2, 4, 8, 16, 100, 256])
def test_a_positive_channel_is_interpolated_linearly(load, n_tones):
    gains = np.random.default_rng(1).uniform(0.8, 1.2, 101)
    sampled = load(forward=gains[::-1], frequency_hz=SWEEP_HZ[::-1]).sample(LINK, n_tones)
    expected = np.interp(tones_hz(n_tones), SWEEP_HZ, gains)
    np.testing.assert_allclose(sampled.forward[0, 0], expected, rtol=1e-12)


@pytest.mark.parametrize("printed", [np.float32, "{:.5g}".format, "{:.6g}".format, "{:.0f}".format])
@pytest.mark.parametrize("n_tones", [1, 7, 16])
def test_rounded_frequencies_still_give_the_samples(load, printed, n_tones):
    channel = np.exp(1j * np.arange(n_tones) ** 2)
    file = load(forward=channel, frequency_hz=[float(printed(f)) for f in tones_hz(n_tones)])
    assert file.has_tone_grid(LINK)
    assert not file.has_tone_grid(Link(carrier_hz=5.1803e9))
    np.testing.assert_array_equal(file.sample(LINK, n_tones).forward[0, 0], channel)


@pytest.mark.parametrize(("n_samples", "n_tones"), [(5, 16), (16, 16), (1, 1)])
def test_the_link_suggested_for_another_band_fits(load, n_samples, n_tones):
    file = load(forward=np.ones(n_samples), frequency_hz=np.linspace(2.4e9, 2.404e9, n_samples))
    with pytest.raises(InputError, match=r"span 51.* MHz, but the file covers 2400 to") as caught:
        file.sample(LINK, n_tones)
    settings = re.findall(r"link\.(\w+)=(\d+(?:\.\d+)?)", str(caught.value))
    link = Link(**{key: float(value) for key, value in settings})
    np.testing.assert_allclose(file.sample(link, n_tones).forward, 1)


@pytest.mark.parametrize(("name", "unit"), [("frequency_hz", 1), ("offset_mhz", 1e6)])
def test_offsets_from_the_carrier_follow_the_link(load, name, unit):
    file = load(forward=two_paths(SWEEP_HZ, 0), **{name: (SWEEP_HZ - 5.18e9) / unit})
    sampled = file.sample(Link(carrier_hz=915e6), 8)
    np.testing.assert_allclose(sampled.forward[0, 0], two_paths(tones_hz(8), 0), atol=1e-3)


def test_a_sweep_from_zero_is_absolute_unless_it_is_named_an_offset(load):
    ramp = np.linspace(0, 10, 11)
    assert load(forward=ramp, f_ghz=ramp).sample(LINK, 1).forward == pytest.approx(5.18)
    assert load(forward=ramp + 1, offset_ghz=ramp).sample(LINK, 1).forward == pytest.approx(1)
    with pytest.raises(InputError, match="frequency_ghz"):
        load(forward=ramp, f=ramp).sample(LINK, 1)


def test_without_frequencies_the_tone_count_is_fixed(load):
    with pytest.raises(InputError, match="n_tones=4"):
        load(forward=np.ones(4)).sample(LINK, 8)


def test_a_coarse_sweep_draws_a_warning(load):
    noise = np.random.default_rng(2).normal(size=(101, 2)) @ [1, 1j]
    (warning,) = load(forward=noise, frequency_hz=SWEEP_HZ).sample(LINK, 16).warnings
    assert "finer sweep" in warning


@pytest.mark.parametrize("scale", [1e-200, 1e-3, 1e50])
def test_normalizing_keeps_near_far_and_dead_tags(load, scale):
    forward = scale * np.array([[3], [1], [0]]) * np.ones(101)
    arrays = {"forward": forward, "backward": 2j * forward, "frequency_hz": SWEEP_HZ}
    sampled = load(normalize=True, **arrays).sample(LINK, 8)
    np.testing.assert_allclose(sampled.forward[0, :, 0], np.array([3, 1, 0]) / np.sqrt(10 / 3))
    np.testing.assert_allclose(sampled.backward, 1j * sampled.forward)
    assert sampled.warnings == ()


def test_a_channel_of_zeros_stays_zero(load):
    sampled = load(normalize=True, forward=np.zeros(101), frequency_hz=SWEEP_HZ).sample(LINK, 8)
    assert not sampled.forward.any()
    assert "zero at every tone" in sampled.warnings[0]
