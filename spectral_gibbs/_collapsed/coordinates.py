"""The log-likelihood of β, a concave quadratic, as a sweep over its coordinates sees it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from .._design import Design, block_of
from .._pytree import Pytree
from .whitened import Whitened

Rule = Callable[[Array, Array], Array]


class Block(NamedTuple):
    """Neighbouring coordinates: their gradient, their part of XᵀX, and step ↦ cursor."""

    slope: Array
    curvature: Array
    move: Callable[[Array], Any]


class Coordinates(Pytree):
    """`curvature` is the diagonal of XᵀX. A cursor follows the gradient Xᵀ(z − Xβ) as β moves.

    A sweep visits places. There may be more of them than coefficients: see `spread` and `pick`.
    """

    curvature: Array

    def spread(self, values: Array) -> Array:
        """From coefficients to places, with zeros in the spare ones."""
        return values

    def pick(self, values: Array) -> Array:
        return values

    def walk(self, cursor: Any, table: Array, rule: Rule) -> Array:
        """Move each place j in turn by `rule(table[j], slope)`, and return the slopes it met."""
        raise NotImplementedError

    def block(self, first: Array, cursor: Any) -> Block:
        """BLOCK_SIZE places from `first` on, or all if there are fewer."""
        raise NotImplementedError


class GramCoordinates(Coordinates):
    """With XᵀX at hand, the cursor is the gradient itself and a sweep costs O(p²)."""

    gram: Array

    @classmethod
    def of(cls, gram: Array) -> Self:
        return cls(jnp.diag(gram), gram)

    def walk(self, cursor: Array, table: Array, rule: Rule) -> Array:
        def visit(gradient: Array, j: Array) -> tuple[Array, Array]:
            return gradient - rule(table[j], gradient[j]) * self.gram[j], gradient[j]

        return lax.scan(visit, cursor, jnp.arange(cursor.size, dtype=jnp.uint32))[1]

    def block(self, first: Array, cursor: Array) -> Block:
        rows = block_of(self.gram, first)
        return Block(block_of(cursor, first), block_of(rows, first, 1), lambda s: cursor - s @ rows)


class _Cursor(NamedTuple):
    score: Array  # Its product with a stored column is the gradient, but for the low-rank part.
    low_rank: Array


class DataCoordinates(Coordinates):
    """Works on the stored columns S, so that a sweep costs two passes over them.

    Centring and the unshrunk columns change SᵀWS only by a term of low rank, left·rightᵀ, so
    sparse columns stay sparse.
    """

    design: Design
    weights: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, X: Whitened) -> Self:
        design, weights = X.design, X.weights
        left = right = X.overlap()
        if design.center is not None:
            center = design.pick(design.factor * design.center)
            shift = design.rmatvec(weights) + weights.sum() * center / 2
            left = jnp.column_stack([center, shift, left])
            right = jnp.column_stack([shift, center, right])
        stored = design.pick(design.factor**2 * design.storage.squared_norms(weights))
        curvature = stored - sum((left * right).T)  # XLA is slow to reduce along a short axis.
        return cls(curvature, design, weights, design.spread(left), design.spread(right))

    def start(self, X: Whitened, residual: Array) -> _Cursor:
        """The cursor at the β whose residual z − Xβ is given."""
        score = X.score(X.whiten(residual))
        low_rank = jnp.zeros(self.left.shape[1])
        if self.design.center is not None:
            low_rank = low_rank.at[0].set(-score.sum())
        return _Cursor(score, low_rank)

    def spread(self, values: Array) -> Array:
        return self.design.spread(values)

    def pick(self, values: Array) -> Array:
        return self.design.pick(values)

    def walk(self, cursor: _Cursor, table: Array, rule: Rule) -> Array:
        """XLA compiles this loop whole only while a turn reads under 1 kB (in JAX 0.10).

        Hence the one table, and each step being applied at the start of the next turn.
        """
        storage, factor, rank = self.design.storage, self.design.factor, self.left.shape[1]
        weights = storage.arrange(self.weights)
        earlier = jnp.roll(jnp.column_stack([-factor, self.right]), 1, axis=0)
        table = jnp.column_stack([factor, self.left, earlier, table])

        def visit(j: Array, loop: tuple) -> tuple:
            step, score, low_rank, slopes = loop

            def read(column: int, count: int = 1) -> Array:
                return lax.dynamic_slice(table, (j, jnp.uint32(column)), (1, count))[0]

            score, product = storage.pass_on(j, step * read(1 + rank)[0], weights, score)
            low_rank += step * read(2 + rank, rank)
            slope = read(0)[0] * product + jnp.sum(read(1, rank) * low_rank)
            slopes = lax.dynamic_update_index_in_dim(slopes, slope, j, 0)
            rest = read(2 + 2 * rank, table.shape[1] - 2 - 2 * rank)
            return rule(rest, slopes[j]), score, low_rank, slopes

        start = (
            jnp.zeros(()),
            storage.arrange(cursor.score),
            cursor.low_rank,
            jnp.zeros_like(factor),
        )
        return lax.fori_loop(jnp.uint32(0), jnp.uint32(factor.size), visit, start)[-1]

    def block(self, first: Array, cursor: _Cursor) -> Block:
        rows = block_of(self.design.factor, first)[:, None] * self.design.storage.block(first)
        left, right, weighted = (
            block_of(self.left, first),
            block_of(self.right, first),
            rows * self.weights,
        )
        return Block(
            rows @ cursor.score + left @ cursor.low_rank,
            weighted @ rows.T - left @ right.T,
            lambda step: _Cursor(cursor.score - step @ weighted, cursor.low_rank + step @ right),
        )
