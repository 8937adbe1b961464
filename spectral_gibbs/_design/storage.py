"""What a way of storing X must provide."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._pytree import Pytree

# The indices of some columns, or None for all.
Chosen = Array | None


class Storage(Pytree):
    """An n × p matrix. Its methods are pure JAX, and see the matrix S of the `chosen` columns."""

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

    def matvec(self, coefficients: Array, chosen: Chosen) -> Array:
        raise NotImplementedError

    def rmatvec(self, vectors: Array, chosen: Chosen, power: int = 1) -> Array:
        """Each row of `vectors` times S, whose entries are first raised to a power."""
        raise NotImplementedError

    def inner_gram(self, weights: Array, chosen: Chosen) -> Array:
        """Sᵀ diag(weights) S."""
        raise NotImplementedError

    def outer_gram(self, weights: Array, chosen: Chosen) -> Array:
        """S diag(weights) Sᵀ."""
        raise NotImplementedError

    def count(self, chosen: Chosen) -> int:
        return self.shape[1] if chosen is None else chosen.shape[-1]


def spread(values: Array, chosen: Chosen, size: int) -> Array:
    """One value for every column, with zero for those not chosen."""
    return values if chosen is None else jnp.zeros(size, values.dtype).at[chosen].set(values)


def pick(values: Array, chosen: Chosen) -> Array:
    """The chosen columns' values, along the last axis."""
    return values if chosen is None else jnp.asarray(values)[..., chosen]
