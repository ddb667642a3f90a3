"""The unknowns of the relaxation: the fourth moments of a waveform v with ‖v‖ = 1.

A time shift changes neither energy nor SINR, so only the products v_a·v_b·conj(v_c·v_d) with
a + b = c + d matter. For a pair of tones P = (a, b) with a ≤ b, let ψ_P = ω_P·v_a·v_b, where ω_P
is √2 if a < b and 1 if a = b, so that ‖ψ‖ = ‖v‖² = 1. The pairs with one sum s give a Hermitian
block M_s = ψ_s·ψ_sᴴ, and the unknowns x are the entries of Re M_s + Im M_s: about N³/6 of them.
A max-min objective has one unknown more, the last: the level t that every tag reaches.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tagwave.core.bound.cones import MomentCone, as_real, stacked
from tagwave.core.support.arrays import ComplexArray, FloatArray, IntArray


@dataclass(frozen=True)
class Moments:
    """What depends on N alone. U is the number of unknowns."""

    tones: IntArray
    """(4, U): the tones a, b, c, d of each unknown."""
    weights: FloatArray
    """(U,): ω_ab·ω_cd, and 0 for the level."""
    trace: FloatArray
    """(U,): trace·x = Σ_s tr M_s = ‖v‖⁴ = 1."""
    power_products: IntArray
    """(N, N): the unknown that holds |v_a|²·|v_b|², times its weight."""
    unweighted: FloatArray
    """(U,): what turns each unknown into its plain moment, 1/weights."""
    sums: tuple[MomentCone, ...]
    """The blocks M_s."""
    differences: tuple[MomentCone, ...]
    """The blocks φ_k·φ_kᴴ, where φ_k holds v_{n+k}·conj(v_n) for every n, and the level."""

    def of(self, waveforms: ComplexArray) -> FloatArray:
        """The unknowns (..., U) of (..., N) vectors."""
        a, b, c, d = (waveforms[..., tones] for tones in self.tones)
        return as_real(self.weights * a * b * np.conj(c * d))

    def largest_value(self, form: FloatArray) -> float:
        """The most that form·x can be where the blocks M_s are semidefinite with total trace 1.

        That is the largest eigenvalue of the form's own blocks. The level is left out.
        """
        # No diagonal entry is below this filler, so the padding never holds the largest value.
        filler = -np.abs(form).max()
        stacks = (cone.apply(form) + filler * cone.padding for cone in self.sums)
        return max(float(np.linalg.eigvalsh(stack).max()) for stack in stacks)


@lru_cache(maxsize=2)
def moments(n_tones: int, has_level: bool = False) -> Moments:
    """Number the unknowns of N tones, and find each block's entries among them."""
    a, b, c = np.indices((n_tones,) * 3).reshape(3, -1)
    d = a + b - c
    tones = np.stack([a, b, c, d])[:, (a <= b) & (c <= d) & (d < n_tones)]
    a, b, c, d = tones
    weights = np.sqrt((1.0 + (a < b)) * (1.0 + (c < d)))
    numbers = np.zeros((n_tones,) * 3, dtype=np.intp)
    numbers[a, b, c] = np.arange(len(weights))

    def find(a: IntArray, b: IntArray, c: IntArray, d: IntArray) -> IntArray:
        return numbers[np.minimum(a, b), np.maximum(a, b), np.minimum(c, d)]

    def sum_block(total: int) -> IntArray:
        low = np.arange(max(0, total - n_tones + 1), total // 2 + 1)
        return find(low[:, None], total - low[:, None], low, total - low)

    def difference_block(lag: int) -> IntArray:
        low = np.arange(n_tones - lag)
        return find(low[:, None] + lag, low, low[:, None], low + lag)

    sums = [sum_block(total) for total in range(2 * n_tones - 1)]
    differences = [difference_block(lag) for lag in range(n_tones)]
    trace, unweighted = (a == c).astype(float), 1 / weights
    if has_level:
        differences.append(np.array([[len(weights)]]))
        tones, weights = np.pad(tones, ((0, 0), (0, 1))), np.append(weights, 0)
        trace, unweighted = np.append(trace, 0), np.append(unweighted, 1)
    return Moments(
        tones=tones,
        weights=weights,
        trace=trace,
        power_products=differences[0],
        unweighted=unweighted,
        sums=stacked(sums, np.ones_like(weights)),
        differences=stacked(differences, unweighted),
    )
