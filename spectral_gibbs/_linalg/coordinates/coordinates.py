"""The log-likelihood of β, a concave quadratic, as a loop over its coordinates sees it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._platform import current_device, native
from ..._platform.pytree import Pytree
from ..._platform.vectors import dot, total
from ..design import Design, Pieces, is_native, pick
from ..gaussian import Moments, Whitened


class Block(NamedTuple):
    """Some coordinates' slopes, their curvature, and a map from their steps to the new cursor.

    If `is_flipped` is true, the curvature's rows and columns are in the opposite order.
    """

    slope: Array
    curvature: Array
    move: Callable[[Array], Any]
    is_flipped: Array | None = None

    def slopes_met(self) -> Callable[[Array], Array]:
        """A map from all the steps to each coordinate's slope once those before it have moved.

        Chains that flip differently still share one matrix, which has both triangles side by side.
        """
        if (is_flipped := self.is_flipped) is None:
            later = jnp.triu(self.curvature, 1)
            return lambda step: self.slope - step @ later
        both = jnp.hstack([jnp.triu(jnp.flip(self.curvature), 1), jnp.triu(self.curvature, 1)])
        return lambda step: self.slope - lax.select(is_flipped, *jnp.split(step @ both, 2))


Fetch = Callable[[Any, Array], Block]  # From a cursor and a block's number.


def kept_blocks(p: int) -> Pieces:
    """The blocks whose Gram matrices are kept. Those take at most 2 GB."""
    device = current_device()
    return Pieces.of(p, min(device.kept_sweep_block, 2**28 // p), device.alignment)


def sweep_order(p: int) -> Array | None:
    """The order in which a sweep with kept blocks visits the columns, or None for their own.

    A fixed point settles far sooner if no block holds neighbours, which are often correlated. So
    on an accelerator the columns are dealt out among the blocks in turn.
    """
    number = kept_blocks(p).number
    if current_device().has_cheap_steps or number == 1:
        return None
    return jnp.asarray(np.argsort(np.arange(p) % number, kind="stable"))


def block_grams(design: Design, weights: Array) -> Array | None:
    """Each block's XᵀWX, for a sweep in JAX with fixed weights; or None if that won't pay."""
    if not (design.storage.suits_blocks or not current_device().has_cheap_steps):
        return None
    blocks = kept_blocks(design.shape[1])
    return blocks.stack(lambda i: design.take(blocks.places(i)).inner_gram(weights))


class Coordinates(Pytree):
    """The quadratic as a sweep sees it: one slope at a time, which each step then changes.

    A *cursor* is whatever gives the current slopes Xᵀ(z − Xβ) cheaply. The methods here serve the
    JAX fallbacks, and `cursors.h` has the same for native code.

    Attributes:
        curvature: The diagonal of XᵀX.
        start: The vector that the cursor starts from, which is the residual or the slopes.
    """

    curvature: Array
    start: Array

    def cursor(self) -> Any:
        return self.start

    def end(self, cursor: Any) -> Array:
        """The residual or the slopes that a cursor has reached."""
        return cursor

    def slope(self, cursor: Any, j: Array) -> Array:
        raise NotImplementedError

    def move(self, cursor: Any, j: Array, step: Array) -> Any:
        raise NotImplementedError

    def cross(self, cursor: Any, j: Array, k: Array) -> Array:
        """The curvature's entry for two columns."""
        raise NotImplementedError

    def blocks(self) -> Pieces | None:
        """The blocks that a sweep goes by, or None for one coordinate at a time."""
        blocks = Pieces.of(self.curvature.size, current_device().sweep_block)
        return None if current_device().has_cheap_steps else blocks

    def fetcher(self, blocks: Pieces) -> Fetch:
        """A function that gives each `Block`.

        Call this outside the loop, to prepare what they share.
        """
        raise NotImplementedError

    def is_native(self) -> bool:
        return True

    def call(self, name: str, results: list[Any], *operands: Any) -> tuple[Array, ...]:
        """Run a native loop. What `start` has become comes before the other results."""
        own = self.curvature, *self._native_operands(), self.start
        return tuple(native.call(name, [self.start, *results], *own, *operands))

    def _native_operands(self) -> tuple[Any, ...]:
        raise NotImplementedError


class GramCoordinates(Coordinates):
    """Coordinates on a Gram matrix. The cursor is the slopes, and a sweep costs O(p²)."""

    gram: Array

    @classmethod
    def of(cls, gram: Array, slopes: Array) -> Self:
        return cls(jnp.maximum(jnp.diag(gram), 0.0), slopes, gram)

    def slope(self, cursor: Array, j: Array) -> Array:
        return cursor[j]

    def move(self, cursor: Array, j: Array, step: Array) -> Array:
        return cursor - step * self.gram[j]

    def cross(self, cursor: Any, j: Array, k: Array) -> Array:
        return self.gram[j, k]

    def blocks(self) -> Pieces | None:
        return None if current_device().has_cheap_steps else kept_blocks(self.curvature.size)

    def fetcher(self, blocks: Pieces) -> Fetch:
        def fetch(cursor: Array, i: Array) -> Block:
            rows = blocks.get(self.gram, i)
            slopes, curvature = blocks.get(cursor, i), blocks.get(rows, i, 1)
            return Block(slopes, curvature, lambda step: cursor - step @ rows)

        return fetch

    def _native_operands(self) -> tuple[Any, ...]:
        return (self.gram,)


class TwoWayCoordinates(Coordinates):
    """One block of coordinates of unit curvature, whose order a chain may flip. No cursor is kept.

    `start` and all else are in the order of the sweep, but the `correlations` are never flipped.
    """

    correlations: Array
    is_flipped: Array

    def blocks(self) -> Pieces:
        return Pieces.of(self.curvature.size, self.curvature.size)

    def fetcher(self, blocks: Pieces) -> Fetch:
        return lambda cursor, i: Block(cursor, self.correlations, lambda _: cursor, self.is_flipped)

    def _native_operands(self) -> tuple[Any, ...]:
        return (jnp.where(self.is_flipped, jnp.flip(self.correlations), self.correlations),)


class _Residual(NamedTuple):
    """The residual, as `values` plus a shift, so that centring leaves sparse columns sparse.

    Attributes:
        totals: That shift, the weighted sum of `values`, and then B times the steps so far.
    """

    values: Array
    totals: Array
    weight: Array  # Of all the rows.


class _ColumnTerms(NamedTuple):
    """A column's place and factor, and how it meets a cursor's totals; or those of several."""

    place: Array
    factor: Array
    reads: Array  # What each total adds to the slope.
    growth: Array  # Of the totals, for a unit step.


class DataCoordinates(Coordinates):
    """Coordinates on X itself. The cursor is the residual, and a sweep costs one pass over X.

    Integrating out the unshrunk coefficients changes XᵀWX only by a term of low rank, −BᵀB, so
    sparse columns stay sparse.
    """

    design: Design
    weights: Array
    sums: Array
    overlap: Array  # B
    grams: Array | None  # From `block_grams`.

    @classmethod
    def of(cls, X: Whitened, moments: Moments, residual: Array, grams: Array | None = None) -> Self:
        """Start from the residual z − Xβ, with γ at its conditional mean."""
        residual = residual - X.columns @ X.unshrunk_mean(residual)
        overlap = X.overlap(moments.products)
        curvature = jnp.maximum(moments.squares - jnp.sum(overlap**2, axis=0), 0.0)
        return cls(curvature, residual, X.design, X.weights, moments.sums, overlap, grams)

    def cursor(self) -> _Residual:
        totals = jnp.zeros(2 + len(self.overlap))
        totals = totals.at[1].set(dot(self.weights, self.start))
        return _Residual(self.start, totals, total(self.weights))

    def end(self, cursor: _Residual) -> Array:
        return cursor.values + cursor.totals[0]

    def slope(self, cursor: _Residual, j: Array) -> Array:
        column = self._columns(j, cursor.weight)
        product = self.design.storage.column_dot(column.place, self.weights, cursor.values)
        return column.factor * product + jnp.sum(cursor.totals * column.reads)

    def move(self, cursor: _Residual, j: Array, step: Array) -> _Residual:
        column = self._columns(j, cursor.weight)
        values = self.design.storage.column_add(column.place, -step * column.factor, cursor.values)
        return cursor._replace(values=values, totals=cursor.totals + step * column.growth)

    def cross(self, cursor: Any, j: Array, k: Array) -> Array:
        zero = _Residual(jnp.zeros_like(self.start), jnp.zeros_like(cursor.totals), cursor.weight)
        return -self.slope(self.move(zero, j, jnp.ones(())), k)

    def blocks(self) -> Pieces | None:
        if self.grams is not None:
            return Pieces(self.curvature.size, *self.grams.shape[:2])
        if not self.is_native():  # A column at a time would be too slow to fetch.
            return Pieces.of(self.curvature.size, current_device().sweep_block)
        return super().blocks()

    def fetcher(self, blocks: Pieces) -> Fetch:
        every = self._columns(jnp.arange(blocks.length), total(self.weights))

        def fetch(cursor: _Residual, i: Array) -> Block:
            own = _ColumnTerms(*(blocks.get(x, i, x.ndim - 1) for x in every))
            storage, chosen = self.design.storage.part(own.place, self.design.chosen is None)
            products = storage.rmatvec((self.weights * cursor.values)[None], chosen)[0]
            slope = own.factor * products + jnp.sum(cursor.totals[:, None] * own.reads, axis=0)
            if self.grams is None:
                gram = self.design.take(blocks.places(i)).inner_gram(self.weights)
            else:
                gram = self.grams[i]

            def move(step: Array) -> _Residual:
                values = cursor.values - storage.matvec(own.factor * step, chosen)
                totals = cursor.totals + jnp.sum(own.growth * step, axis=1)
                return cursor._replace(values=values, totals=totals)

            overlap = own.reads[2:]
            return Block(slope, gram - jnp.sum(overlap[:, None] * overlap[..., None], axis=0), move)

        return fetch

    def is_native(self) -> bool:
        return is_native(self.design)

    def _columns(self, j: Array, weight: Array) -> _ColumnTerms:
        place, factor, origin = self.design.stored(j)
        sums, overlap = pick(self.sums, j), pick(self.overlap, j)
        reads = jnp.concatenate([sums[None], -origin[None], overlap])
        growth = jnp.concatenate([origin[None], -(sums + origin * weight)[None], overlap])
        return _ColumnTerms(place, factor, reads, growth)

    def _native_operands(self) -> tuple[Any, ...]:
        no_gram = np.zeros(0)
        return no_gram, *self.design.native_operands(), self.weights, self.sums, self.overlap
