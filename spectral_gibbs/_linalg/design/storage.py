"""What a way of storing X must provide."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ..._platform.pytree import Pytree

# The indices of some columns, or None for all.
ColumnIndices = Array | None

# For indices that are known to be sound. The checks would take longer than a short gather.
IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class Storage(Pytree):
    """An n × p matrix. Its methods are pure JAX, and see the matrix S of the `chosen` columns."""

    # Whether, on a CPU, a sweep in JAX is faster by blocks of columns than by single ones.
    suits_blocks: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        raise NotImplementedError

    @property
    def num_entries(self) -> int:
        """About how many numbers are stored."""
        return math.prod(self.shape)

    def native_operands(self) -> tuple[ArrayLike, ...] | None:
        """The matrix as the native loops read it, or None if they cannot."""
        return None

    def on_host(self, rows: np.ndarray | slice) -> Any:
        """The transpose of some rows, as a NumPy or SciPy matrix."""
        raise NotImplementedError

    def matvec(self, coefficients: Array, chosen: ColumnIndices) -> Array:
        raise NotImplementedError

    def rmatvec(self, vectors: Array, chosen: ColumnIndices, power: int = 1) -> Array:
        """Each row of `vectors` times S, whose entries are first raised to a power."""
        raise NotImplementedError

    def moments(self, weights: Array, chosen: ColumnIndices) -> Array:
        """Each column's weighted sum, above its weighted sum of squares."""
        return jnp.concatenate([self.rmatvec(weights[None], chosen, power) for power in (1, 2)])

    def squares_about(self, centers: Array, weights: Array, chosen: ColumnIndices) -> Array:
        """Each column's weighted sum of squares about its own centre."""
        return about_centers(centers, self.moments(weights, chosen), weights)

    def inner_gram(self, weights: Array, chosen: ColumnIndices) -> Array:
        """The Gram matrix of the columns, Sᵀ diag(weights) S."""
        raise NotImplementedError

    def outer_gram(self, weights: Array, chosen: ColumnIndices) -> Array:
        """The Gram matrix of the rows, S diag(weights) Sᵀ."""
        raise NotImplementedError

    def matvec_of_few(self, coefficients: Array, chosen: Array, count: Array) -> Array:
        """`matvec`, where only the first `count` coefficients are not 0."""

        def add(i: Array, total: Array) -> Array:
            return self.column_add(chosen[i], coefficients[i], total)

        return lax.fori_loop(0, count, add, jnp.zeros(self.shape[0]))

    def column_dot(self, j: Array, weights: Array, vector: Array) -> Array:
        return self.rmatvec((weights * vector)[None], j[None])[0, 0]

    def column_add(self, j: Array, multiple: Array, vector: Array) -> Array:
        return vector + self.matvec(multiple[None], j[None])

    def part(self, chosen: Array, are_adjacent: bool) -> tuple["Storage", ColumnIndices]:
        """A few columns, in the form that is best for several products with them."""
        return self, chosen

    def count(self, chosen: ColumnIndices) -> int:
        return self.shape[1] if chosen is None else chosen.shape[-1]


def about_centers(centers: Array, moments: Any, weights: Array) -> Array:
    """Columns' weighted sums of squares about some centres, from their sums and those about 0."""
    sums, squares = moments
    return jnp.maximum(squares + centers * (centers * weights.sum() - 2 * sums), 0.0)


def spread(values: Array, chosen: ColumnIndices, size: int) -> Array:
    """Put the chosen columns' values in a vector for all the columns, with zeros for the rest."""
    return values if chosen is None else jnp.zeros(size, values.dtype).at[chosen].set(values)


def pick(values: Array, chosen: ColumnIndices) -> Array:
    """The chosen columns' values, along the last axis."""
    return values if chosen is None else jnp.asarray(values).at[..., chosen].get(**IN_BOUNDS)
