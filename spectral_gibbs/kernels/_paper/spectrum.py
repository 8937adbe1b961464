"""The one decomposition of a scan, after which each value of τ costs O(min(n, p)).

Both the wide and the tall algebra come down to the matrices I + tK, for one symmetric K ⪰ 0 and a t
that depends on τ. With K = V diag(d) Vᵀ, their determinant is ∏(1 + tdᵢ), and bᵀ(I + tK)⁻¹b is
Σ(Vᵀb)ᵢ²/(1 + tdᵢ). That is the paper's idea, and `Eigen` here.
"""

from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.gaussian import Evidence, eigh, tridiagonal_solve, tridiagonalize
from ..._platform.pytree import Pytree


class Spectrum(Pytree):
    """One decomposition of a regression, which then serves every τ at little cost."""

    def evidence(self, tau: Array) -> Evidence:
        """log|M| and zᵀM⁻¹z at this τ."""
        raise NotImplementedError

    def draw(self, key: Array, tau: Array, sigma: Array) -> tuple[Array, Array]:
        """A draw of β given τ and σ, and an estimate of the rounding error in `evidence(tau)`."""
        raise NotImplementedError


class Pencil(Pytree):
    """The matrices I + tK, with one vector b. If K ⪯ I, then t may go down to −1."""

    @classmethod
    def of(cls, matrix: Array, vector: Array) -> Self:
        """Decompose the matrix K, and carry the vector b along."""
        raise NotImplementedError

    def evidence(self, t: Array) -> tuple[Array, Array]:
        """log|I + tK| and bᵀ(I + tK)⁻¹b."""
        raise NotImplementedError

    def solve(self, t: Array, vectors: Array) -> Array:
        """(I + tK)⁻¹ times a matrix."""
        raise NotImplementedError


def _above_floor(pivot: Array, t: Array) -> Array:
    """Undo rounding that takes a pivot below the least that it can be."""
    return jnp.maximum(pivot, jnp.minimum(1.0, 1.0 + t))


class Eigen(Pencil):
    """The pencil by the eigendecomposition K = V diag(`values`) Vᵀ. `rotated` is Vᵀb."""

    values: Array
    vectors: Array
    rotated: Array

    @classmethod
    def of(cls, matrix: Array, vector: Array) -> Self:
        values, vectors = eigh(matrix)
        return cls(values, vectors, vector @ vectors)

    def pivots(self, t: Array) -> Array:
        """The eigenvalues of I + tK."""
        return _above_floor(1 + t * self.values, t)

    def evidence(self, t: Array) -> tuple[Array, Array]:
        pivots = self.pivots(t)
        return jnp.log(pivots).sum(), jnp.sum(self.rotated**2 / pivots)

    def solve(self, t: Array, vectors: Array) -> Array:
        rotated = vectors.T @ self.vectors
        return self.vectors @ (rotated / self.pivots(t)).T


class Tridiagonal(Pencil):
    """The pencil by K = QTQᵀ, with T tridiagonal, which spares most of an eigendecomposition.

    K is reduced with b as a border, so that Qᵀb lies along the first axis.
    """

    diagonal: Array
    off_diagonal: Array  # Its first entry is ±|b|, and the rest belong to T.
    reflectors: Array  # One in each row, to the right of the diagonal.
    reflector_scales: Array

    @classmethod
    def of(cls, matrix: Array, vector: Array) -> Self:
        bordered = jnp.pad(jnp.vstack([vector, matrix]), ((0, 0), (1, 0)))
        packed, diagonal, off_diagonal, scales = tridiagonalize(bordered)
        return cls(diagonal[1:], off_diagonal, packed.T[:-1, 1:], scales)

    def _pivots(self, t: Array) -> Array:
        """Eliminate from the last row up, which makes the first pivot 1/[(I + tT)⁻¹]₁₁."""

        def eliminate(pivot: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            diagonal, below = row
            pivot = _above_floor(1 + t * diagonal - (t * below) ** 2 / pivot, t)
            return pivot, pivot

        rows = self.diagonal, jnp.append(self.off_diagonal[1:], 0.0)
        return lax.scan(eliminate, jnp.ones_like(t), rows, reverse=True)[1]

    def evidence(self, t: Array) -> tuple[Array, Array]:
        pivots = self._pivots(t)
        return jnp.log(pivots).sum(), self.off_diagonal[0] ** 2 / pivots[0]

    def solve(self, t: Array, vectors: Array) -> Array:
        rotated = self._reflect(vectors, reverse=False)
        solved = tridiagonal_solve(1 + t * self.diagonal, t * self.off_diagonal[1:], rotated)
        return self._reflect(solved, reverse=True)

    def _reflect(self, vectors: Array, *, reverse: bool) -> Array:
        """Qᵀ vectors, or in reverse Q vectors. (`lax.linalg.ormqr` cannot be exported.)"""
        places = jnp.arange(len(vectors))

        def reflect(rows: Array, reflector: tuple[Array, Array, Array]) -> tuple[Array, None]:
            i, packed, scale = reflector
            normal = jnp.where(places > i, packed, places == i)
            return rows - scale * jnp.outer(rows @ normal, normal), None

        reflectors = places, self.reflectors, self.reflector_scales
        return lax.scan(reflect, vectors.T, reflectors, reverse=reverse)[0].T


DECOMPOSITIONS: dict[str, type[Pencil]] = {"eigh": Eigen, "tridiagonal": Tridiagonal}
