"""What a command asks for, before types and values are checked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product
from math import prod
from typing import Any

from tagwave.core.support.errors import InputError
from tagwave.core.support.settings import Role
from tagwave.pipeline.settings.schema import KEYS

# Each point is a file, and takes some milliseconds to check.
MAX_POINTS = 10_000


@dataclass
class Request:
    values: dict[str, Any] = field(default_factory=dict)
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    points: list[dict[str, Any]] = field(default_factory=lambda: [{}])
    """Settings that change together. Each is combined with the whole sweep."""
    name: str | None = None
    """The experiment's name, if there is one."""
    figure: str = "auto"
    hydra: list[str] = field(default_factory=list)
    """Overrides of Hydra's own settings, which choose and set up a launcher."""

    def set(self, key: str, values: list[Any]) -> None:
        """Give a key one value or several to sweep, in place of whatever it had."""
        require_key(key)
        if not values:
            raise InputError(f"The sweep of {key} is empty. Give at least one value.")
        self.forget(key)
        if len(values) == 1:
            self.values[key] = values[0]
        else:
            require_sweepable(key)
            self.sweep[key] = values

    def forget(self, key: str) -> None:
        for settings in (self.values, self.sweep, *self.points):
            settings.pop(key, None)

    def expand(self) -> Iterator[dict[str, Any]]:
        """The settings of each point."""
        count = len(self.points) * prod(map(len, self.sweep.values()))
        if count > MAX_POINTS:
            raise InputError(
                f"The sweep has {count:,} points or more, past the limit of {MAX_POINTS:,}. "
                "Split it into several runs."
            )
        for point, *swept in product(self.points, *self.sweep.values()):
            yield self.values | dict(zip(self.sweep, swept, strict=True)) | point


def require_key(key: str) -> None:
    if key not in KEYS:
        known = [*KEYS, "experiment"]
        close = [k for k in known if key in k.split(".")] or get_close_matches(key, known, 1)
        hint = f"Did you mean {close[0]}? " if close else ""
        raise InputError(f"{key!r} is not a setting. {hint}`tagwave --help` lists the keys.")


def require_sweepable(key: str) -> None:
    if KEYS[key].rules.role in (Role.AMOUNT, Role.RUN):
        fix = "List them, as in 'schemes=[nonlinear,linear]'" if key == "schemes" else "Give one"
        raise InputError(f"{key} cannot be swept, as its values share their results. {fix}.")
