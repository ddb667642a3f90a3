"""Fading channels from a power delay profile: h_n = Σ_l α_l·exp(−2πi·f_n·τ_l), as under (2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from tagwave.core.model.link import Link
from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.core.support.checks import (
    MAX_TAGS,
    MAX_TONES,
    require_choice,
    require_count,
    require_number,
)
from tagwave.core.support.errors import InputError

BACKWARD_LINKS = ("independent", "reciprocal", "shared")
MAX_TAPS = 1000
MAX_SEED = 2**63 - 1
_FORWARD, _BACKWARD = 0, 1
# Fading does not take a mean this far from unity; a path loss left in the data does.
GAIN_WARNING_DB = 20.0


@dataclass(frozen=True)
class Profile:
    """A power delay profile. Powers are relative: they are scaled to sum to one.

    Args:
        delays_ns: Each tap's delay.
        powers_db: Each tap's mean power.
        rice_k: Each tap's ratio of steady to fading power, linear. None is Rayleigh fading.

    >>> Profile(delays_ns=[0, 50], powers_db=[3, 3]).powers
    array([0.5, 0.5])
    """

    delays_ns: Sequence[float]
    powers_db: Sequence[float]
    rice_k: Sequence[float] | None = None

    def __post_init__(self) -> None:
        require_count("the number of channel.delays_ns", len(self.delays_ns), MAX_TAPS)
        for key, values, least, most in (
            ("delays_ns", self.delays_ns, 0, 1e9),
            ("powers_db", self.powers_db, -300, 300),
            ("rice_k", self.rice_k, 0, 1e12),
        ):
            if values is None:
                continue
            if len(values) != len(self.delays_ns):
                raise InputError(
                    f"channel.{key} has {len(values)} value(s) but channel.delays_ns has "
                    f"{len(self.delays_ns)}. Give one value per tap in each."
                )
            for index, value in enumerate(values):
                require_number(f"channel.{key}[{index}]", value, least=least, most=most)

    @property
    def powers(self) -> FloatArray:
        powers = 10 ** (np.asarray(self.powers_db) / 10)
        return np.asarray(powers / powers.sum())


@cache
def standard_profiles() -> dict[str, Profile]:
    """HIPERLAN/2 models A to E, as `hiperlan2_a` to `hiperlan2_e`."""
    columns: dict[str, dict[str, tuple[float, ...]]] = {}
    table = files("tagwave.core.model") / "profiles" / "hiperlan2.csv"
    for line in table.read_text("utf-8").splitlines():
        if not line.startswith("#"):
            model, quantity, *values = line.split(",")
            columns.setdefault(model, {})[quantity] = tuple(map(float, values))
    return {model: Profile(**taps) for model, taps in columns.items()}


def draw_taps(profile: Profile, seed: int, draws: range, tag: int, link: int) -> ComplexArray:
    """(draws, taps) gains of one link, decided by (seed, realization, tag, link) alone.

    Each (seed, tag, link) has one stream, and each realization a stretch of fixed length in it,
    so any draw is reached by a jump. NumPy's normal sampler consumes a varying number of values,
    which is why the Gaussians are made from uniforms here.
    """
    shape = (len(draws), 3, len(profile.delays_ns))
    stream = np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(tag, link)))
    stream.advance(draws.start * shape[1] * shape[2])
    radius, angle, steady_angle = np.random.Generator(stream).random(shape).transpose(1, 0, 2)
    rice = np.zeros(shape[2]) if profile.rice_k is None else np.asarray(profile.rice_k)
    taps = np.sqrt(-np.log1p(-radius)) * np.exp(2j * np.pi * angle)
    steady = rice > 0
    taps[:, steady] += np.sqrt(rice[steady]) * np.exp(2j * np.pi * steady_angle[:, steady])
    return np.asarray(taps * np.sqrt(profile.powers / (1 + rice)))


def draw_channels(
    n_tags: int,
    n_tones: int,
    realizations: int = 1,
    *,
    seed: int = 0,
    first_realization: int = 0,
    profile: str | Profile = "hiperlan2_b",
    backward: str = "independent",
    link: Link | None = None,
) -> tuple[ComplexArray, ComplexArray]:
    """Forward and backward channels of unit mean power, each (realization, tag, tone).

    They are the draws that the command line makes from the same seed.

    Args:
        n_tags: K.
        n_tones: N.
        realizations: The number of draws.
        seed: The root seed.
        first_realization: The index of the first draw.
        profile: A shipped profile's name, or a `Profile`.
        backward: "independent", "reciprocal" (equal to the forward) or "shared" (one for all tags).
        link: The `Link` whose band the tones share, by default the paper's.

    >>> draw_channels(n_tags=2, n_tones=8, realizations=5)[0].shape
    (5, 2, 8)
    """
    require_count("n_tags", n_tags, MAX_TAGS)
    require_count("n_tones", n_tones, MAX_TONES)
    require_count("realizations", realizations, MAX_SEED)
    require_count("seed", seed, MAX_SEED, least=0)
    require_count("first_realization", first_realization, MAX_SEED, least=0)
    require_choice("backward", backward, BACKWARD_LINKS)
    if isinstance(profile, str):
        require_choice("profile", profile, standard_profiles())
        profile = standard_profiles()[profile]
    draws = range(first_realization, first_realization + realizations)
    offsets_hz = (link or Link()).tone_offsets_hz(n_tones)
    # Every tap's phase is uniform, so the carrier's own phase turn can be left out.
    steering = np.exp(-2e-9j * np.pi * np.outer(profile.delays_ns, offsets_hz))

    def responses(n_links: int, direction: int) -> ComplexArray:
        taps = [draw_taps(profile, seed, draws, tag, direction) for tag in range(n_links)]
        # One product for each link, so that it rounds the same way however many there are.
        return np.asarray(np.stack(taps, axis=1)[:, :, None] @ steering)[:, :, 0]

    forward = responses(n_tags, _FORWARD)
    if backward == "reciprocal":
        return forward, forward.copy()
    if backward == "shared":
        return forward, responses(1, _BACKWARD).repeat(n_tags, axis=1)
    return forward, responses(n_tags, _BACKWARD)


def unit_power_warning(forward: ComplexArray, backward: ComplexArray) -> str | None:
    """What to say of channels that seem to carry their own path loss."""
    far = []
    for name, channel in (("forward", forward), ("backward", backward)):
        magnitudes = np.abs(channel).ravel()
        if peak := magnitudes.max():
            magnitudes /= peak
            mean = magnitudes @ magnitudes / len(magnitudes)
            gain_db = 20 * math.log10(peak) + 10 * math.log10(mean)
            far += [f"{gain_db:+.1f} dB {name}"] * (abs(gain_db) > GAIN_WARNING_DB)
    if not far:
        return None
    return f"The mean gain is {' and '.join(far)}, but snr_db and link.path_loss_db assume 0 dB."
