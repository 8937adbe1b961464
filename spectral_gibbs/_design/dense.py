"""Dense X, in float64 or in a small integer type that is widened a panel at a time."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from .. import _platform
from .._pytree import static
from .gram import panel_gram, panel_limit, split_evenly
from .storage import Blocks, Storage, contiguous_order


def _window(array: Array, i: Array, size: int, axis: int = 0) -> Array:
    """Piece i along an axis, in float64. The last piece slides back to fit."""
    return lax.dynamic_slice_in_dim(array, i * size, size, axis).astype(jnp.float64)


def _fresh_window(vector: Array, i: Array, size: int) -> Array:
    """The same for a vector, with zeros where the last piece overlaps the one before."""
    overlap = (i + 1) * size - vector.size
    return jnp.where(jnp.arange(size) >= overlap, _window(vector, i, size), 0.0)


class Dense(Storage):
    """X, held as its transpose so that each column is contiguous."""

    columns: Array
    wide: bool = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.columns.shape[1], self.columns.shape[0]

    def matvec(self, coefficients: Array) -> Array:
        if self.columns.dtype == jnp.float64:
            return coefficients @ self.columns
        count, size = self._pieces()

        def add(i: Array, total: Array) -> Array:
            return total + _fresh_window(coefficients, i, size) @ _window(self.columns, i, size)

        return lax.fori_loop(0, count, add, jnp.zeros(self.shape[0]))

    def rmatvec(self, vector: Array) -> Array:
        if self.columns.dtype == jnp.float64:
            return self.columns @ vector
        return self._map_columns(lambda piece: piece @ vector)

    def squared_norms(self) -> Array:
        return self._map_columns(lambda piece: jnp.sum(piece**2, axis=1))

    def gram(self, weights: Array) -> Array:
        side = self.shape[0 if self.wide else 1]
        count, size = split_evenly(weights.size, panel_limit(side))
        roots = jnp.sqrt(weights)

        def panel(i: Array) -> Array:
            piece = _window(self.columns, i, size, axis=0 if self.wide else 1)
            return (piece.T if self.wide else piece) * _fresh_window(roots, i, size)

        return panel_gram(panel, count, side)

    def blocks(self) -> Blocks:
        return _DenseBlocks(contiguous_order(self.shape[1]), self.columns)

    def _pieces(self) -> tuple[int, int]:
        """Groups of columns that fit in a CPU's cache once widened, or that keep a GPU busy."""
        entries = 2**24 if _platform.on_accelerator() else 2**16
        return split_evenly(self.shape[1], max(entries // self.shape[0], 1))

    def _map_columns(self, reduce: Callable[[Array], Array]) -> Array:
        count, size = self._pieces()

        def fill(i: Array, results: Array) -> Array:
            piece = reduce(_window(self.columns, i, size))
            return lax.dynamic_update_slice_in_dim(results, piece, i * size, 0)

        return lax.fori_loop(0, count, fill, jnp.zeros(self.shape[1]))


class _DenseBlocks(Blocks):
    columns: Array

    def _block(self, i: Array) -> Array:
        return _window(self.columns, i, self.order.shape[1])

    def grams(self, weights: Array) -> Array:
        def gram(i: Array) -> Array:
            block = self._block(i)
            return (block * weights) @ block.T

        return lax.map(gram, jnp.arange(len(self.order)))

    def rmatvec(self, i: Array, vector: Array) -> Array:
        return self._block(i) @ vector

    def add_matvec(self, i: Array, coefficients: Array, total: Array) -> Array:
        return total + coefficients @ self._block(i)
