"""How the tags' harvests make one number."""

from dataclasses import dataclass

import numpy as np

from tagwave.core.support.arrays import FloatArray

OBJECTIVES = ("sum",)


@dataclass(frozen=True)
class Objective:
    """`sum` is Σ c_j·z_j of (13)."""

    weights: FloatArray
    """(H,): c_j."""
    name: str = "sum"

    def value(self, each: FloatArray) -> FloatArray:
        """From each tag's harvest, (..., H)."""
        return np.asarray((each * self.weights).sum(axis=-1))
