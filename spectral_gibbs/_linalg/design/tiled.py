"""Columns that are runs in one array of entries. A product costs only the chosen columns' own."""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._platform import current_device
from .gram import panel_gram
from .pieces import Pieces
from .storage import IN_BOUNDS, ColumnIndices, Storage, pick

_LEAST_TILES = 64  # At once.

# (total, columns, rows, values) ↦ total, for some tiles, each with one column among those chosen.
_Add = Callable[[Array, Array, Array, Array], Array]


class Tiled(Storage):
    """A subclass says where each column's run lies, and which rows its entries are in."""

    values: Array

    def _spans(self, j: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _rows(self, j: Array, first: Array, size: int) -> Array:
        """The rows of `size` entries from `first` on. Any will do for those not in column j."""
        raise NotImplementedError

    def matvec(self, coefficients: Array, chosen: ColumnIndices) -> Array:
        def add(total: Array, columns: Array, rows: Array, values: Array) -> Array:
            return total.at[rows].add(values * pick(coefficients, columns)[:, None], **IN_BOUNDS)

        return self._fold(add, jnp.zeros(self.shape[0]), chosen)

    def rmatvec(self, vectors: Array, chosen: ColumnIndices, power: int = 1) -> Array:
        return self._products(jnp.asarray(vectors).T, chosen, power).T

    def moments(self, weights: Array, chosen: ColumnIndices) -> Array:
        def add(total: Array, columns: Array, rows: Array, values: Array) -> Array:
            weighted = values * pick(weights, rows)
            sums = jnp.stack([weighted.sum(axis=1), (weighted * values).sum(axis=1)], axis=1)
            return total.at[columns].add(sums, **IN_BOUNDS)

        return self._fold(add, jnp.zeros((self.count(chosen), 2)), chosen).T

    def inner_gram(self, weights: Array, chosen: ColumnIndices) -> Array:
        pieces = Pieces.of(self.count(chosen), max(2**24 // self.shape[0], 16))

        def some_columns(i: Array) -> Array:
            return self._products(self._spread_out(chosen, pieces, i, weights), chosen)

        return pieces.join(some_columns)

    def outer_gram(self, weights: Array, chosen: ColumnIndices) -> Array:
        ones = jnp.ones(self.shape[0])
        return panel_gram(partial(self._spread_out, chosen, scale=ones), weights, len(ones))

    def column_dot(self, j: Array, weights: Array, vector: Array) -> Array:
        def add(total: Array, rows: Array, values: Array) -> Array:
            return total + values * pick(weights, rows) * pick(vector, rows)

        return self._fold_column(add, jnp.zeros(self._column_tile()), j).sum()

    def column_add(self, j: Array, multiple: Array, vector: Array) -> Array:
        def add(total: Array, rows: Array, values: Array) -> Array:
            return total.at[rows].add(multiple * values, **IN_BOUNDS)

        return self._fold_column(add, vector, j)

    def _products(self, matrix: Array, chosen: ColumnIndices, power: int = 1) -> Array:
        """Sᵀ times a dense matrix."""

        def add(total: Array, columns: Array, rows: Array, values: Array) -> Array:
            products = values[..., None] ** power * matrix.at[rows].get(**IN_BOUNDS)
            return total.at[columns].add(products.sum(axis=1), **IN_BOUNDS)

        width = matrix.shape[1]
        return self._fold(add, jnp.zeros((self.count(chosen), width)), chosen, width)

    def _spread_out(self, chosen: ColumnIndices, pieces: Pieces, i: Array, scale: Array) -> Array:
        """Piece i of the columns as a dense matrix, with each row scaled."""

        def add(total: Array, columns: Array, rows: Array, values: Array) -> Array:
            return total.at[rows, columns[:, None]].add(values * pick(scale, rows), **IN_BOUNDS)

        some = pieces.places(i) if chosen is None else pieces.get(chosen, i)
        return self._fold(add, jnp.zeros((self.shape[0], pieces.size)), some)

    def _tile(self, j: Array, start: Array, end: Array, size: int) -> tuple[Array, Array]:
        """The rows and the values of `size` entries. Those not from `start` up to `end` are 0."""
        first = jnp.minimum(start, self.values.size - size).astype("u8")
        rows, values = self._rows(j, first, size), lax.dynamic_slice(self.values, (first,), (size,))
        places = first.astype("i8") + jnp.arange(size)
        return rows, jnp.where((start <= places) & (places < end), values, 0).astype(jnp.float64)

    def _column_tile(self) -> int:
        """A number of entries that holds most columns whole."""
        usual = self.values.size / self.shape[1] * current_device().tile_slack
        return min(8 * math.ceil(usual / 8), self.values.size)

    def _fold_column(self, add: Callable[..., Array], total: Array, j: Array) -> Array:
        size, (start, end) = self._column_tile(), self._spans(j)

        def add_tile(loop: tuple[Array, Array]) -> tuple[Array, Array]:
            start, total = loop
            return start + size, add(total, *self._tile(j, start, end, size))

        return lax.while_loop(lambda loop: loop[0] < end, add_tile, (start, total))[1]

    def _fold(self, add: _Add, total: Array, chosen: ColumnIndices, width: int = 1) -> Array:
        """Cut the chosen columns into short tiles of one size, and add many of those at a time."""
        capacity, p, count = self.values.size, self.shape[1], self.count(chosen)
        size = int(np.clip(2 ** round(math.log2(capacity / p / 6)), 2, 32))
        places = jnp.arange(p) if chosen is None else chosen
        starts, finishes = self._spans(places)
        lengths = (finishes - starts + size - 1) // size
        ends, usual = jnp.cumsum(lengths), capacity * count // (p * size) + count
        at_once = max(min(usual, current_device().entries_at_once // (width * size)), _LEAST_TILES)

        def add_tiles(i: Array, total: Array) -> Array:
            own_ends = jnp.maximum(ends - i * at_once, 0)
            passed = jnp.zeros(at_once, int).at[own_ends].add(1, mode="drop")
            columns = jnp.minimum(jnp.cumsum(passed), count - 1)
            firsts = pick(starts - (ends - lengths) * size, columns)
            firsts += (i * at_once + jnp.arange(at_once)) * size
            own = pick(places, columns), firsts, pick(finishes, columns)
            return add(total, columns, *jax.vmap(partial(self._tile, size=size))(*own))

        # With all the columns the count is static, so the product can be differentiated in reverse.
        num_tiles = usual if chosen is None else ends[-1]
        return lax.fori_loop(0, -(-num_tiles // at_once), add_tiles, total)
