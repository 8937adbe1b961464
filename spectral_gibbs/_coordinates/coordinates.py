"""The log-likelihood of β, a concave quadratic, as a loop over its coordinates sees it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _native
from .._collapsed import Moments, Whitened
from .._design import Design, is_native, pick
from .._pytree import Pytree


class Block(NamedTuple):
    """Some coordinates: their slopes, their part of the curvature, and step ↦ new coordinates."""

    slope: Array
    curvature: Array
    move: Callable[[Array], Any]

    def slopes_met(self, step: Array) -> Array:
        """Each coordinate's slope once those before it have moved."""
        return self.slope - jnp.tril(self.curvature, -1) @ step


class Coordinates(Pytree):
    """`curvature` is the diagonal of XᵀX, and `cursor` follows the slopes Xᵀ(z − Xβ) as β moves."""

    curvature: Array
    cursor: Array

    def block(self, indices: Array) -> Block:
        raise NotImplementedError

    def is_native(self) -> bool:
        return True

    def call(self, name: str, results: list[Any], *operands: Any) -> tuple[Array, ...]:
        """Run a native loop. The cursor at its end comes before the other results."""
        own = self.curvature, *self._native_operands(), self.cursor
        return tuple(_native.call(name, [self.cursor, *results], *own, *operands))

    def _native_operands(self) -> tuple[Any, ...]:
        raise NotImplementedError


class GramCoordinates(Coordinates):
    """With XᵀX at hand, the cursor is the slopes themselves and a sweep costs O(p²)."""

    gram: Array

    @classmethod
    def of(cls, gram: Array, slopes: Array) -> Self:
        return cls(jnp.maximum(jnp.diag(gram), 0.0), slopes, gram)

    def block(self, indices: Array) -> Block:
        rows = self.gram[indices]
        return Block(
            self.cursor[indices],
            rows[:, indices],
            lambda step: self._with(cursor=self.cursor - step @ rows),
        )

    def _native_operands(self) -> tuple[Any, ...]:
        return (self.gram,)


class DataCoordinates(Coordinates):
    """The cursor is the residual, and a sweep costs one pass over the stored columns.

    Integrating out the unshrunk coefficients changes XᵀWX only by a term of low rank, −BᵀB, so
    sparse columns stay sparse. `low_rank` is B times the steps so far.
    """

    design: Design
    weights: Array
    sums: Array
    overlap: Array  # B
    low_rank: Array

    @classmethod
    def of(cls, X: Whitened, moments: Moments, unshrunk: Array, residual: Array) -> Self:
        """From z − Xβ. The cursor starts at the conditional mean of the unshrunk coefficients."""
        residual = residual - unshrunk @ X.unshrunk_mean(residual)
        overlap = X.overlap(moments.products)
        curvature = jnp.maximum(moments.squares - jnp.sum(overlap**2, axis=0), 0.0)
        low_rank = jnp.zeros(len(overlap))
        return cls(curvature, residual, X.design, X.weights, moments.sums, overlap, low_rank)

    def block(self, indices: Array) -> Block:
        part, overlap = self.design.take(indices), pick(self.overlap, indices)
        return Block(
            part.rmatvec(self.weights * self.cursor) + self.low_rank @ overlap,
            part.inner_gram(self.weights) - overlap.T @ overlap,
            lambda step: self._with(
                cursor=self.cursor - part.matvec(step), low_rank=self.low_rank + overlap @ step
            ),
        )

    def is_native(self) -> bool:
        return is_native(self.design)

    def _native_operands(self) -> tuple[Any, ...]:
        no_gram = np.zeros(0)
        return no_gram, *self.design.native_operands(), self.weights, self.sums, self.overlap
