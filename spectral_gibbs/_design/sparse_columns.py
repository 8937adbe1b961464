"""Some columns of a sparse matrix, read in place, at the cost of their own non-zeros."""

from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._platform import per_platform
from .._pytree import static
from .storage import Storage, block_of


class SparseColumns(Storage):
    """Column j is the entries from `begins[j]` up to `ends[j]`, of which there are ≤ `longest`.

    A CPU loops over the entries. An accelerator pads every column to the longest.
    """

    rows: Array
    values: Array
    begins: Array
    ends: Array
    num_rows: int = static()
    longest: int = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.num_rows, self.begins.size

    def matvec(self, coefficients: Array) -> Array:
        return per_platform(_looped_matvec, _padded_matvec, self, coefficients)

    def rmatvec(self, vector: Array) -> Array:
        return self._sums(vector, power=1)

    def squared_norms(self, weights: Array) -> Array:
        return self._sums(weights, power=2)

    def take(self, indices: Array) -> Self:
        return self._with(begins=self.begins[indices], ends=self.ends[indices])

    def pass_on(
        self, j: Array, multiple: Array, weights: Array, vector: Array
    ) -> tuple[Array, Array]:
        vector = self._add(j - 1, multiple, vector, weights)
        return vector, self._dot(j, vector)

    def block(self, first: Array) -> Array:
        near = self._with(begins=block_of(self.begins, first), ends=block_of(self.ends, first))
        rows, values = near._padded()
        return jax.vmap(lambda at, terms: jnp.zeros(self.num_rows).at[at].add(terms))(rows, values)

    def _sums(self, vector: Array, power: int) -> Array:
        ways = partial(_looped_sums, power=power), partial(_padded_sums, power=power)
        return per_platform(*ways, self, vector)

    def _add(self, j: Array, multiple: Array, vector: Array, weights: Array | None = None) -> Array:
        def add(k: Array, vector: Array) -> Array:
            row = self.rows[k]
            scale = multiple if weights is None else multiple * weights[row]
            return lax.dynamic_update_index_in_dim(
                vector, vector[row] + scale * self.values[k], row, 0
            )

        return lax.fori_loop(self.begins[j], self.ends[j], add, vector)

    def _dot(self, j: Array, vector: Array, power: int = 1) -> Array:
        def add(k: Array, total: Array) -> Array:
            return total + self.values[k].astype(float) ** power * vector[self.rows[k]]

        return lax.fori_loop(self.begins[j], self.ends[j], add, jnp.zeros(()))

    def _padded(self) -> tuple[Array, Array]:
        k = self.begins[:, None] + jnp.arange(self.longest)
        return self.rows[k], jnp.where(k < self.ends[:, None], self.values[k].astype(float), 0.0)


def _looped_matvec(X: SparseColumns, coefficients: Array) -> Array:
    def add(j: Array, total: Array) -> Array:
        return X._add(j, coefficients[j], total)

    return lax.fori_loop(0, X.shape[1], add, jnp.zeros(X.num_rows))


def _padded_matvec(X: SparseColumns, coefficients: Array) -> Array:
    rows, values = X._padded()
    return jnp.zeros(X.num_rows).at[rows].add(values * coefficients[:, None])


def _looped_sums(X: SparseColumns, vector: Array, power: int) -> Array:
    return lax.map(lambda j: X._dot(j, vector, power), jnp.arange(X.shape[1]))


def _padded_sums(X: SparseColumns, vector: Array, power: int) -> Array:
    rows, values = X._padded()
    return jnp.sum(values**power * vector[rows], axis=1)
