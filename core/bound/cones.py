"""The relaxation's constraints: stacks of Hermitian matrices A(x) that must be semidefinite."""

from collections.abc import Sequence
from itertools import groupby
from typing import Protocol

import numpy as np

from tagwave.core.support.arrays import ComplexArray, FloatArray, IntArray

# Up to this order, a call to LAPACK costs more than its arithmetic, so such blocks share a stack.
SMALL_ORDER = 8
# Larger blocks are padded by less than this, since their work grows as the cube of their order.
ORDER_STEP = 2


def as_real(hermitian: ComplexArray) -> FloatArray:
    """Re M + Im M. It loses nothing of a Hermitian M, and turns tr(M·M') into a dot product."""
    return np.asarray(hermitian.real + hermitian.imag)


def as_hermitian(real: FloatArray) -> ComplexArray:
    """The inverse of `as_real` on (..., n, n) matrices."""
    return np.asarray((0.5 + 0.5j) * real + (0.5 - 0.5j) * real.mT)


def dagger(matrices: ComplexArray) -> ComplexArray:
    """The conjugate transposes of (..., m, n) matrices."""
    return matrices.conj().mT


def semidefinite(matrices: ComplexArray) -> ComplexArray:
    """The nearest semidefinite matrices to a Hermitian stack."""
    if matrices.shape[-1] == 1:
        return np.maximum(matrices.real, 0).astype(complex)
    values, vectors = np.linalg.eigh(matrices)
    # Near an optimum only the last few eigenvalues are positive.
    first = int((values <= 0).sum(axis=-1).min())
    values, vectors = values[..., first:], vectors[..., first:]
    return np.asarray((vectors * np.maximum(values, 0)[..., None, :]) @ dagger(vectors))


class Cone(Protocol):
    """A linear map A from the U unknowns to a stack of (..., n, n) Hermitian matrices."""

    padding: FloatArray
    """Ones on the diagonal where a block is smaller than its place in the stack, else zeros."""

    def apply(self, unknowns: FloatArray) -> ComplexArray:
        """A(x)."""

    def adjoint(self, multipliers: ComplexArray) -> FloatArray:
        """A*(Z), the (U,) vector with A*(Z)·x = Σ tr(Z·A(x))."""

    def add_curvature(self, normal: FloatArray, scaling: ComplexArray) -> None:
        """Add the matrix of x ↦ A*(W·A(x)·W) to the C-ordered (U, U) matrix `normal`."""


def _add_block(normal: FloatArray, index: IntArray, scale: FloatArray, block: FloatArray) -> None:
    """Add scale_i·block_ij·scale_j at (index_i, index_j), where an index may repeat."""
    index, scale = index.ravel(), scale.ravel()
    values = block.reshape(len(index), -1) * scale * scale[:, None]
    np.add.at(normal.reshape(-1), (index[:, None] * len(normal) + index).ravel(), values.ravel())


class MomentCone:
    """Blocks whose entries are single unknowns. They are padded to one size to be batched."""

    def __init__(self, blocks: Sequence[IntArray], scale: FloatArray) -> None:
        """Each block is square and holds the numbers of unknowns. `scale` (U,) multiplies them."""
        size = max(map(len, blocks))
        self._blocks = blocks
        self._n_unknowns = len(scale)
        self._index = np.stack([np.pad(block, (0, size - len(block))) for block in blocks])
        self._scale = np.stack([np.pad(scale[block], (0, size - len(block))) for block in blocks])
        self.padding: FloatArray = np.eye(size) * (self._scale == 0)

    def apply(self, unknowns: FloatArray) -> ComplexArray:
        return as_hermitian(unknowns[self._index] * self._scale)

    def adjoint(self, multipliers: ComplexArray) -> FloatArray:
        values = as_real(multipliers) * self._scale
        return np.asarray(np.bincount(self._index.ravel(), values.ravel(), self._n_unknowns))

    def add_curvature(self, normal: FloatArray, scaling: ComplexArray) -> None:
        for block, scale, padded in zip(self._blocks, self._scale, scaling, strict=True):
            size = len(block)
            w = padded[:size, :size]
            # Entry (a, c, b, d) is W_ab·conj(W_cd): the map M ↦ W·M·W on complex entries.
            product = w[:, None, :, None] * w.conj()[None, :, None, :]
            curvature = product.real + product.imag.swapaxes(2, 3)
            _add_block(normal, block, scale[:size, :size], curvature)

    def gram(self) -> FloatArray:
        """The diagonal (U,) of A*·A, which has no other entries."""
        squares = self._scale.ravel() ** 2
        return np.asarray(np.bincount(self._index.ravel(), squares, self._n_unknowns))


def stacked(blocks: Sequence[IntArray], scale: FloatArray) -> tuple[MomentCone, ...]:
    """One cone for each group of blocks of about the same order."""

    def group(block: IntArray) -> int:
        return (max(len(block), SMALL_ORDER) - 1) // ORDER_STEP

    groups = groupby(sorted(blocks, key=group), group)
    return tuple(MomentCone(list(alike), scale) for _, alike in groups)


class PowerCone:
    """J constraints on the tone powers p = |v|², each multiplied by L factors that are ≥ 0.

    Constraint j is Σ_n p_n·(f_jnᴴ·f_jn + C_j) ⪰ 0 with row vectors f_jn, and factor l is
    Σ_n B_ln·p_n. Their product is linear in the moments p_a·p_b. The stack is (J, L, R, R).
    """

    def __init__(
        self,
        rows: ComplexArray,
        constants: ComplexArray,
        factors: FloatArray,
        index: IntArray,
        scale: FloatArray,
    ) -> None:
        """f is (J, N, R), C (J, R, R) and B (L, N). p_a·p_b is entry index_ab of scale∘x."""
        self._rows = rows
        self._constants = constants
        self._factors = factors
        self._index = index
        self._scale = scale[index]
        self._n_unknowns = len(scale)
        terms = rows.conj()[..., :, None] * rows[..., None, :] + constants[:, None]
        self._terms = terms.reshape(*rows.shape[:2], -1)
        self.padding: FloatArray = np.zeros((len(rows), len(factors), *constants.shape[1:]))

    def apply(self, unknowns: FloatArray) -> ComplexArray:
        powers = self._factors @ (unknowns[self._index] * self._scale)
        return np.asarray(powers @ self._terms).reshape(self.padding.shape)

    def adjoint(self, multipliers: ComplexArray) -> FloatArray:
        flat = multipliers.reshape(*multipliers.shape[:2], -1)
        values = self._factors.T @ (flat @ dagger(self._terms)).real.sum(axis=0) * self._scale
        return np.asarray(np.bincount(self._index.ravel(), values.ravel(), self._n_unknowns))

    def add_curvature(self, normal: FloatArray, scaling: ComplexArray) -> None:
        # tr(W·A_m·W·A_n) for A_n = f_nᴴ·f_n + C, expanded so that no A_n is multiplied out.
        rows, constants = self._rows[:, None], self._constants[:, None]
        scaled, turned = rows @ scaling, scaling @ constants
        gram = scaled @ dagger(rows)
        cross = ((scaled @ constants) * scaled.conj()).real.sum(axis=(0, 3))
        common = (turned * turned.mT).real.sum(axis=(0, 2, 3))
        each = (gram.real**2 + gram.imag**2).sum(axis=0)
        each += cross[:, :, None] + cross[:, None, :] + common[:, None, None]
        pairs = self._factors[:, :, None] * self._factors[:, None, :]
        curvature = np.tensordot(pairs, each, axes=(0, 0)).swapaxes(1, 2)
        _add_block(normal, self._index, self._scale, curvature)

    def gram(self) -> tuple[FloatArray, FloatArray]:
        """The (N, N) matrices F and G with ‖A(x)‖² = tr(F·P·G·P), where P holds the p_a·p_b."""
        terms = np.hstack(list(self._terms))
        return self._factors.T @ self._factors, (terms @ dagger(terms)).real


class LinearCone:
    """The inequalities rows·x ≥ 0 for (J, U) rows, as a stack of J matrices of order 1."""

    def __init__(self, rows: FloatArray) -> None:
        self.rows = rows
        self.padding: FloatArray = np.zeros((len(rows), 1, 1))

    def apply(self, unknowns: FloatArray) -> ComplexArray:
        return (self.rows @ unknowns).astype(complex)[:, None, None]

    def adjoint(self, multipliers: ComplexArray) -> FloatArray:
        return np.asarray(multipliers.real.ravel() @ self.rows)

    def add_curvature(self, normal: FloatArray, scaling: ComplexArray) -> None:
        scaled = scaling.real[:, 0] * self.rows
        normal += scaled.T @ scaled
