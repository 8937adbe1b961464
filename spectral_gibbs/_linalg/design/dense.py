"""Dense X, in float64 or in a small integer type that is widened a piece at a time."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..._platform import current_device, native
from ..._platform.fallbacks import fallback_for
from .gram import panel_gram
from .host import GAP
from .pieces import Pieces
from .storage import IN_BOUNDS, ColumnIndices, Storage, pick

_AT_ONCE = 8


def _native_transposed(X: Array) -> Array:
    return native.call(
        "transpose", jax.ShapeDtypeStruct(X.shape[::-1], X.dtype), X, np.int64(len(X))
    )


@fallback_for(_native_transposed, lambda X: X.dtype == jnp.float64)
def transposed(X: Array) -> Array:
    """A copy of a matrix with its columns contiguous, as a model that changes X makes each scan."""
    return X.T


class Dense(Storage):
    """X, held as its transpose so that each column is contiguous.

    With `fill`, the type is int8, and each `GAP` in a column stands for that column's fill.
    `floats` is a float64 copy, where one pays, which JAX then reads in place of `columns`. It
    has columns of zeros added, to make whole tiles.
    """

    columns: Array
    fill: Array | None = None
    floats: Array | None = None

    suits_blocks: ClassVar[bool] = True

    @property
    def shape(self) -> tuple[int, int]:
        return self.columns.shape[1], self.columns.shape[0]

    def with_floats(self) -> "Dense":
        """The same matrix with a float64 copy, if it is of a small type and the device has room."""
        if self.columns.dtype == jnp.float64 or self.columns.size > current_device().dense_entries:
            return self
        spare = (0, -len(self.columns) % current_device().alignment), (0, 0)
        return self._with(floats=jnp.pad(self._widened(self.columns, None), spare))

    @property
    def _values(self) -> Array:
        return self.columns if self.floats is None else self.floats[: len(self.columns)]

    def native_operands(self) -> tuple[ArrayLike, ...]:
        return self.columns, np.zeros(0) if self.fill is None else self.fill

    def on_host(self, rows: np.ndarray | slice) -> np.ndarray:
        """Gaps get the nearest whole number."""
        values = np.ascontiguousarray(np.asarray(self.columns)[:, rows])
        if self.fill is None:
            return values
        nearest = np.rint(np.asarray(self.fill)).astype(np.int8)
        return np.where(values == GAP, nearest[:, None], values)

    def matvec(self, coefficients: Array, chosen: ColumnIndices) -> Array:
        whole = self.columns if self.floats is None else self.floats
        are_most = chosen is None or (
            2 * chosen.size > len(whole) and not current_device().has_cheap_steps
        )
        if are_most and whole.dtype == jnp.float64:  # Gathering most would cost more than it saves.
            every = coefficients
            if chosen is not None:
                every = jnp.zeros(len(whole)).at[chosen].add(coefficients)
            return jnp.pad(every, (0, len(whole) - every.size)) @ whole
        if self._values.dtype != jnp.float64 and current_device().has_cheap_steps:
            return self.matvec_of_few(coefficients, chosen, None)
        pieces = self._pieces(chosen)
        return pieces.sum(
            lambda i: pieces.fresh(coefficients, i) @ self._piece(chosen, pieces, i), self.shape[0]
        )

    def matvec_of_few(
        self, coefficients: Array, chosen: ColumnIndices, count: Array | None
    ) -> Array:
        """Add up the first `count` chosen columns.

        On a CPU that beats a product that must widen.
        """
        size = self.count(chosen)
        chosen = (jnp.arange(size) if chosen is None else chosen).astype("u4")
        chosen, coefficients = (jnp.pad(x, (0, -size % _AT_ONCE)) for x in (chosen, coefficients))

        def add(i: Array, total: Array) -> Array:
            for k in range(_AT_ONCE):
                place = i.astype("u4") * _AT_ONCE + k
                total = self.column_add(chosen[place], coefficients[place], total)
            return total

        turns = -(-(size if count is None else count) // _AT_ONCE)
        return lax.fori_loop(0, turns, add, jnp.zeros(self.shape[0]))

    def rmatvec(self, vectors: Array, chosen: ColumnIndices, power: int = 1) -> Array:
        pieces = self._pieces(chosen)
        return pieces.join(lambda i: (self._piece(chosen, pieces, i) ** power @ vectors.T).T)

    def squares_about(self, centers: Array, weights: Array, chosen: ColumnIndices) -> Array:
        def of_piece(i: Array) -> Array:
            return (self._piece(chosen, pieces, i) - pieces.get(centers, i)[:, None]) ** 2 @ weights

        pieces = self._pieces(chosen)
        return pieces.join(of_piece)

    def inner_gram(self, weights: Array, chosen: ColumnIndices) -> Array:
        def panel(rows: Pieces, i: Array) -> Array:
            if chosen is None:
                return self._widened(rows.get(self._values, i, axis=1), None)
            corner = jax.vmap(
                lambda j: lax.dynamic_slice(self._values, (j, rows.first(i)), (1, rows.size))[0]
            )
            return self._widened(corner(chosen), chosen)

        return panel_gram(panel, weights, self.count(chosen))

    def outer_gram(self, weights: Array, chosen: ColumnIndices) -> Array:
        return panel_gram(lambda *piece: self._piece(chosen, *piece).T, weights, self.shape[0])

    def column_dot(self, j: Array, weights: Array, vector: Array) -> Array:
        return self._column(j) @ (weights * vector)

    def column_add(self, j: Array, multiple: Array, vector: Array) -> Array:
        return vector + multiple * self._column(j)

    def part(self, chosen: Array, are_adjacent: bool) -> tuple[Storage, ColumnIndices]:
        if not are_adjacent:
            return Dense(self._gathered(chosen)), None
        columns = lax.dynamic_slice_in_dim(self._values, chosen[0], chosen.size)
        return Dense(self._widened(columns, chosen)), None

    def _column(self, j: Array) -> Array:
        return self._widened(lax.dynamic_index_in_dim(self._values, j), j[None])[0]

    def _gathered(self, chosen: Array) -> Array:
        whole = self.columns if self.floats is None else self.floats
        return self._widened(jnp.asarray(whole).at[chosen].get(**IN_BOUNDS), chosen)

    def _pieces(self, chosen: ColumnIndices) -> Pieces:
        as_it_is = chosen is None and self._values.dtype == jnp.float64
        most = self.shape[1] if as_it_is else current_device().entries_at_once // self.shape[0]
        return Pieces.of(self.count(chosen), most)

    def _piece(self, chosen: ColumnIndices, pieces: Pieces, i: Array) -> Array:
        if chosen is None:
            return self._widened(pieces.get(self._values, i), pieces.places(i))
        return self._gathered(pieces.get(chosen, i))

    def _widened(self, values: Array, chosen: ColumnIndices) -> Array:
        floats = values.astype(jnp.float64)
        if self.fill is None or values.dtype == jnp.float64:
            return floats
        return jnp.where(values == GAP, pick(self.fill, chosen)[:, None], floats)
