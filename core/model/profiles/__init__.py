"""Power delay profiles. The standard ones are in the tables here, with their sources."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np

from tagwave.core.support.arrays import FloatArray
from tagwave.core.support.checks import require_choice, require_count, require_number
from tagwave.core.support.errors import InputError

MAX_TAPS = 1000
# What TR 38.901 calls the nominal delay spread.
NOMINAL_DELAY_SPREAD_NS = 100.0
MAX_DELAY_SPREAD_NS = 1e6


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
    """By name. The TDL profiles have an RMS delay spread of 1 ns here."""
    columns: dict[str, dict[str, tuple[float, ...]]] = {}
    for table in ("hiperlan2", "tdl", "tgn"):
        for line in (files(__name__) / f"{table}.csv").read_text("utf-8").splitlines():
            if not line.startswith("#"):
                model, quantity, *values = line.split(",")
                columns.setdefault(model, {})[quantity] = tuple(map(float, values))
    return {model: Profile(**taps) for model, taps in columns.items()}


def chosen_profile(profile: str | Profile, delay_spread_ns: float | None = None) -> Profile:
    """A standard profile by name, at this delay spread if it is one of the TDL profiles."""
    scalable = isinstance(profile, str) and profile.startswith("tdl_")
    if isinstance(profile, str):
        require_choice("profile", profile, standard_profiles())
        profile = standard_profiles()[profile]
    if scalable:
        spread = NOMINAL_DELAY_SPREAD_NS if delay_spread_ns is None else delay_spread_ns
        require_number("channel.delay_spread_ns", spread, above=0, most=MAX_DELAY_SPREAD_NS)
        return replace(profile, delays_ns=tuple(delay * spread for delay in profile.delays_ns))
    if delay_spread_ns is not None:
        raise InputError(
            "channel.delay_spread_ns scales only tdl_a to tdl_e. Choose one, or leave it out."
        )
    return profile
