"""What a way of storing X must provide."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _platform
from .._pytree import Pytree


class Blocks(Pytree):
    """The columns of X in small groups, which a coordinate sweep visits one after another.

    `order[i]` lists the columns of block i. An empty place holds the number of columns.
    """

    order: Array

    def grams(self, weights: Array) -> Array:
        """XᵢᵀWXᵢ for every block i."""
        raise NotImplementedError

    def rmatvec(self, i: Array, vector: Array) -> Array:
        """Xᵢᵀ vector."""
        raise NotImplementedError

    def add_matvec(self, i: Array, coefficients: Array, total: Array) -> Array:
        """total + Xᵢ coefficients."""
        raise NotImplementedError


class Storage(Pytree):
    """An n × p matrix X."""

    @property
    def shape(self) -> tuple[int, int]:
        raise NotImplementedError

    def matvec(self, coefficients: Array) -> Array:
        raise NotImplementedError

    def rmatvec(self, vector: Array) -> Array:
        raise NotImplementedError

    def gram(self, weights: Array) -> Array:
        """The Gram matrix on the short side: X diag(w) Xᵀ if p > n, otherwise Xᵀ diag(w) X."""
        raise NotImplementedError

    def squared_norms(self) -> Array:
        """Each column's sum of squares."""
        raise NotImplementedError

    def blocks(self) -> Blocks | None:
        """The blocks of a wide X, or None if its columns are not at hand."""
        return None

    @property
    def work(self) -> float:
        """The numbers that a product with a vector reads."""
        return float(np.prod(self.shape))


def block_size() -> int:
    return 256 if _platform.on_accelerator() else 32


def contiguous_order(count: int) -> Array:
    """Blocks of neighbouring columns. The last overlaps its neighbour, in places left empty."""
    size = min(block_size(), count)
    starts = np.arange(0, count, size)[:, None]
    order = np.minimum(starts, count - size) + np.arange(size)
    return jnp.asarray(np.where(order >= starts, order, count))
