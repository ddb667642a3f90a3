"""What every format's reader returns, and the bounds on its size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tagwave.core.support.arrays import ComplexArray, FloatArray
from tagwave.pipeline.support.files import file_error

# 512 MiB of complex numbers. A run holds both directions, as read and as sampled.
MAX_ARRAY_VALUES = 2**25


@dataclass(frozen=True)
class Contents:
    """Channels as (realization, tag, tone), with the tones in the file's order."""

    forward: ComplexArray
    backward: ComplexArray | None
    frequencies_hz: FloatArray | None
    notes: tuple[str, ...] = ()


def require_size(path: Path | str, what: str, shape: Sequence[int]) -> None:
    """Refuse an array by its declared shape, before memory is set aside for it."""
    if math.prod(shape) > MAX_ARRAY_VALUES:
        raise file_error(
            path,
            f"{what} has shape {tuple(shape)}, past the limit of {MAX_ARRAY_VALUES:,} values. "
            "Split the realizations over several files and runs.",
        )
