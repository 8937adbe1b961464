"""Dense X, in float64 or in a small integer type that is widened a piece at a time."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .gram import panel_gram
from .host import GAP
from .pieces import Pieces, entries_at_once
from .storage import Chosen, Storage, pick


class Dense(Storage):
    """X, held as its transpose so that each column is contiguous.

    With `fill`, the type is int8, and each `GAP` in a column stands for that column's fill.
    """

    columns: Array
    fill: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.columns.shape[1], self.columns.shape[0]

    def native_operands(self) -> tuple[ArrayLike, ...]:
        return self.columns, np.zeros(0) if self.fill is None else self.fill

    def on_host(self, rows: np.ndarray | slice) -> np.ndarray:
        """Gaps get the nearest whole number."""
        values = np.ascontiguousarray(np.asarray(self.columns)[:, rows])
        if self.fill is None:
            return values
        return np.where(
            values == GAP, np.rint(np.asarray(self.fill)).astype(np.int8)[:, None], values
        )

    def matvec(self, coefficients: Array, chosen: Chosen) -> Array:
        pieces = self._pieces(chosen)

        def add(i: Array, total: Array) -> Array:
            return total + pieces.fresh(coefficients, i) @ self._piece(chosen, pieces, i)

        return lax.fori_loop(0, pieces.number, add, jnp.zeros(self.shape[0]))

    def rmatvec(self, vectors: Array, chosen: Chosen, power: int = 1) -> Array:
        pieces = self._pieces(chosen)
        return pieces.join(lambda i: vectors @ self._piece(chosen, pieces, i).T ** power)

    def inner_gram(self, weights: Array, chosen: Chosen) -> Array:
        def panel(rows: Pieces, i: Array) -> Array:
            if chosen is None:
                return self._widened(rows.get(self.columns, i, axis=1), None)
            corner = jax.vmap(
                lambda j: lax.dynamic_slice(self.columns, (j, rows.first(i)), (1, rows.size))[0]
            )
            return self._widened(corner(chosen), chosen)

        return panel_gram(panel, weights, self.count(chosen))

    def outer_gram(self, weights: Array, chosen: Chosen) -> Array:
        return panel_gram(lambda *piece: self._piece(chosen, *piece).T, weights, self.shape[0])

    def _pieces(self, chosen: Chosen) -> Pieces:
        as_it_is = chosen is None and self.columns.dtype == jnp.float64
        most = self.shape[1] if as_it_is else entries_at_once() // self.shape[0]
        return Pieces.of(self.count(chosen), most)

    def _piece(self, chosen: Chosen, pieces: Pieces, i: Array) -> Array:
        if chosen is None:
            return self._widened(pieces.get(self.columns, i), pieces.places(i))
        some = pieces.get(chosen, i)
        return self._widened(jnp.asarray(self.columns)[some], some)

    def _widened(self, values: Array, chosen: Chosen) -> Array:
        floats = values.astype(jnp.float64)
        if self.fill is None:
            return floats
        return jnp.where(values == GAP, pick(self.fill, chosen)[:, None], floats)
