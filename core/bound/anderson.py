"""Anderson acceleration of a fixed-point iteration v ← v + r(v)."""

import numpy as np
from numpy.linalg import norm

from tagwave.core.support.arrays import FloatArray

# Each step that is remembered costs two vectors, which is 20 MB at 128 tones.
MEMORY = 15
# Relative. Successive changes of the residual are nearly parallel, which this guards against.
RIDGE = 1e-8
# An extrapolation is taken back if it leaves a residual this many times the one before.
WORST_GROWTH = 2.0
# In plain steps. Where the iterates drift at a constant residual, nothing else limits a leap.
LONGEST_LEAP = 100.0


class Anderson:
    """Mixes the last few steps in the proportions that would leave the least residual."""

    def __init__(self, size: int) -> None:
        self._image_changes = np.empty((MEMORY, size))
        self._residual_changes = np.empty((MEMORY, size))
        self._gram = np.empty((MEMORY, MEMORY))
        self._count = 0
        self._last: tuple[FloatArray, FloatArray] | None = None

    def next_point(self, point: FloatArray, residual: FloatArray) -> FloatArray:
        image = point + residual
        last, self._last = self._last, (image, residual)
        if last is None:
            return image
        last_image, last_residual = last
        if self._count and norm(residual) > WORST_GROWTH * norm(last_residual):
            self._count, self._last = 0, last
            return last_image
        slot = self._count % MEMORY
        self._count += 1
        held = min(self._count, MEMORY)
        np.subtract(image, last_image, out=self._image_changes[slot])
        np.subtract(residual, last_residual, out=self._residual_changes[slot])
        changes, gram = self._residual_changes[:held], self._gram[:held, :held]
        gram[slot] = gram[:, slot] = changes @ changes[slot]
        ridge = RIDGE * gram.trace() + np.finfo(float).tiny
        mix = np.linalg.solve(gram + ridge * np.eye(held), changes @ residual)
        leap = mix @ self._image_changes[:held]
        length, longest = norm(leap), LONGEST_LEAP * norm(residual)
        return np.asarray(image - (leap if length <= longest else leap * (longest / length)))
