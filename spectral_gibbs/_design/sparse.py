"""Sparse X, by compressed columns. A product costs only the chosen columns' non-zeros."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from scipy import sparse

from .._pytree import static
from .gram import panel_gram
from .pieces import Pieces, entries_at_once
from .storage import Chosen, Storage, pick

_LEAST_PIECE = 256

# (total, columns, rows, values) ↦ total, for some entries. Columns count among those chosen.
_Add = Callable[[Array, Array, Array, Array], Array]


class Sparse(Storage):
    """Column j is the entries from `starts[j]` up to `starts[j + 1]`, in order of row.

    The arrays of entries are padded to a power of two, so that matrices of one shape, such as the
    folds of a cross-validation, mostly share their compiled programs.
    """

    values: Array
    rows: Array
    starts: Array
    num_rows: int = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.num_rows, self.starts.shape[-1] - 1

    @property
    def num_entries(self) -> int:
        return 3 * self.values.shape[-1] // 4

    def native_operands(self) -> tuple[ArrayLike, ...]:
        return self.values, self.rows, self.starts, np.int64(self.num_rows)

    def on_host(self, rows: np.ndarray | slice) -> sparse.csr_array:
        starts = np.asarray(self.starts)
        values, indices = (np.asarray(x)[: starts[-1]] for x in (self.values, self.rows))
        starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts  # Or SciPy widens all.
        return sparse.csr_array((values, indices, starts), self.shape[::-1])[:, rows]

    def matvec(self, coefficients: Array, chosen: Chosen) -> Array:
        def add(total: Array, columns: Array, rows: Array, values: Array) -> Array:
            return total.at[rows].add(values * jnp.asarray(coefficients)[columns])

        return self._fold(add, jnp.zeros(self.num_rows), chosen)

    def rmatvec(self, vectors: Array, chosen: Chosen, power: int = 1) -> Array:
        return self._products(jnp.asarray(vectors).T, chosen, power).T

    def inner_gram(self, weights: Array, chosen: Chosen) -> Array:
        pieces = Pieces.of(self.count(chosen), max(2**24 // self.num_rows, 16))

        def some_columns(i: Array) -> Array:
            return self._products(self._spread_out(chosen, pieces, i, weights), chosen)

        return pieces.join(some_columns)

    def outer_gram(self, weights: Array, chosen: Chosen) -> Array:
        ones = jnp.ones(self.num_rows)
        return panel_gram(
            lambda pieces, i: self._spread_out(chosen, pieces, i, ones), weights, len(ones)
        )

    def _products(self, matrix: Array, chosen: Chosen, power: int = 1) -> Array:
        """Sᵀ times a dense matrix."""

        def add(total: Array, columns: Array, rows: Array, values: Array) -> Array:
            return total.at[columns].add(values[:, None] ** power * matrix[rows])

        width = matrix.shape[1]
        return self._fold(add, jnp.zeros((self.count(chosen), width)), chosen, width)

    def _spread_out(self, chosen: Chosen, pieces: Pieces, i: Array, scale: Array) -> Array:
        """Piece i of the columns as a dense matrix, with each row scaled."""

        def add(total: Array, columns: Array, rows: Array, values: Array) -> Array:
            return total.at[rows, columns].add(values * jnp.asarray(scale)[rows])

        some = pieces.places(i) if chosen is None else pieces.get(chosen, i)
        return self._fold(add, jnp.zeros((self.num_rows, pieces.size)), some)

    def _fold(self, add: _Add, total: Array, chosen: Chosen, width: int = 1) -> Array:
        """Lay the chosen columns' entries end to end, and add them in pieces of one size."""
        finishes = pick(self.starts[1:], chosen)
        ends = jnp.cumsum(finishes - pick(self.starts[:-1], chosen))
        usual = self.values.size * ends.size // self.shape[1]
        size = int(np.clip(min(usual, entries_at_once() // width), _LEAST_PIECE, None))

        def add_piece(i: Array, total: Array) -> Array:
            places = i * size + jnp.arange(size)
            passed = jnp.zeros(size, int).at[jnp.maximum(ends - i * size, 0)].add(1, mode="drop")
            columns = jnp.minimum(jnp.cumsum(passed), ends.size - 1)
            entries = places + (finishes - ends)[columns]
            values = jnp.where(places < ends[-1], jnp.asarray(self.values)[entries], 0)
            return add(total, columns, jnp.asarray(self.rows)[entries], values.astype(jnp.float64))

        # With all the columns the count is static, so the product can be differentiated in reverse.
        length = self.values.size if chosen is None else ends[-1]
        return lax.fori_loop(0, -(-length // size), add_piece, total)
