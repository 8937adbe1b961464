"""The log-likelihood of β, a concave quadratic, as seen by a sweep over blocks of coordinates."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array, lax

from .._design import Blocks, contiguous_order
from .._pytree import Pytree
from .whitened import Whitened


class Coordinates(Pytree):
    """`order[i]` indexes β, with p in empty places. `curvature[i]` is that block of XᵀX.

    A cursor follows the gradient Xᵀ(z − Xβ) as β moves.
    """

    order: Array
    curvature: Array

    def slope(self, i: Array, cursor: Any) -> Array:
        """The gradient in block i."""
        raise NotImplementedError

    def move(self, i: Array, cursor: Any, step: Array) -> Any:
        """The cursor after block i moves by `step`, which is 0 in empty places."""
        raise NotImplementedError


class GramCoordinates(Coordinates):
    """With XᵀX at hand, the cursor is the gradient itself and a sweep costs O(p²)."""

    gram: Array

    @classmethod
    def of(cls, gram: Array) -> Self:
        order = contiguous_order(len(gram))
        blocks = gram.at[order[:, :, None], order[:, None]].get(mode="fill", fill_value=0.0)
        return cls(order, blocks, gram)

    def _rows(self, i: Array, array: Array) -> Array:
        size = self.order.shape[1]
        return lax.dynamic_slice_in_dim(array, i * size, size)

    def slope(self, i: Array, cursor: Array) -> Array:
        return self._rows(i, cursor)

    def move(self, i: Array, cursor: Array, step: Array) -> Array:
        return cursor - step @ self._rows(i, self.gram)


class DataCoordinates(Coordinates):
    """Works on the stored columns S, so that a sweep costs a few passes over them.

    Centring and the unshrunk columns change SᵀWS only by a term of low rank, left·rightᵀ, so
    sparse columns stay sparse. The cursor holds the starting score, and the movement of β seen
    through S and through `right`.
    """

    blocks: Blocks
    weights: Array
    factor: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, X: Whitened, blocks: Blocks) -> Self:
        design, weights = X.design, X.weights
        p = design.shape[1]
        # Stored columns that are not chosen, and empty places, both become index p.
        position = jnp.append(design.spread(jnp.arange(p, dtype=float) - p), 0.0) + p
        order = position.astype(int)[blocks.order]

        def gather(values: Array) -> Array:
            return values.at[order].get(mode="fill", fill_value=0.0)

        factor = gather(design.pick(design.factor))
        left = right = X.overlap()
        if design.center is not None:
            center = design.pick(design.factor * design.center)
            shift = design.rmatvec(weights) + weights.sum() * center / 2
            left = jnp.column_stack([center, shift, left])
            right = jnp.column_stack([shift, center, right])
        left, right = gather(left), gather(right)
        curvature = factor[:, None] * blocks.grams(weights) * factor[:, :, None]
        curvature -= jnp.sum(left[:, :, None] * right[:, None], axis=-1)
        return cls(order, curvature, blocks, weights, factor, left, right)

    def start(self, X: Whitened, residual: Array) -> tuple[Array, Array, Array]:
        """The cursor at the β whose residual z − Xβ is given."""
        score = X.score(X.whiten(residual))
        low_rank = jnp.zeros(self.left.shape[-1])
        if X.design.center is not None:
            low_rank = low_rank.at[0].set(-score.sum())
        return score, jnp.zeros_like(score), low_rank

    def displacement(self, X: Whitened, cursor: tuple[Array, Array, Array]) -> Array:
        """X times the movement of β so far."""
        _, moved, low_rank = cursor
        return moved if X.design.center is None else moved - low_rank[1]

    def slope(self, i: Array, cursor: tuple[Array, Array, Array]) -> Array:
        score, moved, low_rank = cursor
        stored = self.blocks.rmatvec(i, score - self.weights * moved)
        return self.factor[i] * stored + jnp.sum(self.left[i] * low_rank, axis=1)

    def move(self, i: Array, cursor: tuple[Array, Array, Array], step: Array) -> Any:
        score, moved, low_rank = cursor
        moved = self.blocks.add_matvec(i, self.factor[i] * step, moved)
        return score, moved, low_rank + jnp.sum(step[:, None] * self.right[i], axis=0)
