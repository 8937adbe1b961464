"""Dense X, in float64 or in a small integer type that is widened a panel at a time."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from .. import _platform
from .._pytree import static
from .gram import mirror, panel_gram, panel_limit, split_evenly
from .storage import Storage, block_of

_LANES = 4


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

    def squared_norms(self, weights: Array) -> Array:
        return self._map_columns(lambda piece: piece**2 @ weights)

    def gram(self, weights: Array) -> Array:
        side = self.shape[0 if self.wide else 1]
        count, size = split_evenly(weights.size, panel_limit(side))
        roots = jnp.sqrt(weights)
        # A slab weights only its few saturated columns, which leaves most panels empty.
        used = jax.vmap(lambda i: _fresh_window(roots, i, size).any())(jnp.arange(count))
        (order,) = jnp.nonzero(used, size=count)

        def panel(k: Array) -> Array:
            i = order[k]
            piece = _window(self.columns, i, size, axis=0 if self.wide else 1)
            return (piece.T if self.wide else piece) * _fresh_window(roots, i, size)

        return mirror(panel_gram(panel, used.sum(), side))

    def take(self, indices: Array) -> "Dense":
        return Dense(jnp.asarray(self.columns)[indices].astype(jnp.float64), self.wide)

    def arrange(self, vector: Array) -> Array:
        size = min(_LANES, vector.size)
        return jax.vmap(lambda i: _fresh_window(vector, i, size))(
            jnp.arange(-(-vector.size // size))
        )

    def pass_on(
        self, j: Array, multiple: Array, weights: Array, vector: Array
    ) -> tuple[Array, Array]:
        count, size = vector.shape

        def piece(array: Array, row: Array, start: Array) -> Array:
            return lax.dynamic_slice(array, (row, start), (1, size)).astype(jnp.float64)

        def step(i: Array, loop: tuple[Array, Array]) -> tuple[Array, Array]:
            vector, sums = loop
            change = multiple * piece(weights, i, zero) * piece(self.columns, j - 1, i * size)
            vector = lax.dynamic_update_slice(vector, piece(vector, i, zero) + change, (i, zero))
            return vector, sums + piece(vector, i, zero) * piece(self.columns, j, i * size)

        zero = jnp.zeros_like(j)
        vector, sums = lax.fori_loop(zero, zero + count, step, (vector, jnp.zeros((1, size))))
        return vector, sums.sum()

    def block(self, first: Array) -> Array:
        return block_of(self.columns, first).astype(jnp.float64)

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
