"""Checks of a user's values, each refusing with the key, the value and what would do."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from tagwave.core.support.errors import InputError

# At both limits a draw takes about a second, or minutes with independent interference.
MAX_TAGS = 64
MAX_TONES = 2048


def require_number(
    key: str,
    value: object,
    *,
    above: float = -math.inf,
    least: float = -math.inf,
    most: float = math.inf,
) -> None:
    """Refuse anything but a finite real number within the bounds."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number > above and least <= number <= most:
            return
    bounds = {"above": above, "at least": least, "at most": most}
    wanted = " and ".join(f"{word} {x:g}" for word, x in bounds.items() if math.isfinite(x))
    shown = f"the text {value!r}" if isinstance(value, str) else value
    raise InputError(f"{key} is {shown}. Give a finite number{', ' if wanted else ''}{wanted}.")


def require_count(key: str, value: object, most: int, least: int = 1) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{key} is {value}. Give a whole number from {least} to {most:,}.")


def require_choice(key: str, value: object, choices: Collection[str]) -> None:
    """Refuse anything but one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{key} is {value!r}. Choose one of: {', '.join(choices)}.")


def require_per_tag(key: str, values: object, n_tags: int, least: float, most: float) -> None:
    """Refuse a list that does not hold one number within the bounds for each tag."""
    if values is None:
        return
    listed = np.atleast_1d(np.asarray(values, dtype=object))
    if len(listed) != n_tags:
        raise InputError(
            f"{key} has {len(listed)} value(s) but there are {n_tags} tag(s). "
            f"Give one value per tag, or leave {key} out."
        )
    for index, value in enumerate(listed):
        require_number(f"{key}[{index}]", value, least=least, most=most)
