"""What a way of storing X must provide."""

import math

from jax import Array, lax

from .._pytree import Pytree

# How many columns a sweep takes at once on an accelerator.
BLOCK_SIZE = 256


def block_of(array: Array, first: Array, axis: int = 0) -> Array:
    """BLOCK_SIZE entries along an axis from `first` on, or all if there are fewer."""
    return lax.dynamic_slice_in_dim(array, first, min(BLOCK_SIZE, array.shape[axis]), axis)


class Storage(Pytree):
    """An n × p matrix X. The methods from `take` on serve sweeps, which skip a sharded X."""

    @property
    def shape(self) -> tuple[int, int]:
        raise NotImplementedError

    @property
    def product_cost(self) -> int:
        """The work in a product with a vector, where an entry of a dense matrix counts 1."""
        return math.prod(self.shape)

    def matvec(self, coefficients: Array) -> Array:
        raise NotImplementedError

    def rmatvec(self, vector: Array) -> Array:
        raise NotImplementedError

    def gram(self, weights: Array) -> Array:
        """The Gram matrix on the short side: X diag(w) Xᵀ if p > n, otherwise Xᵀ diag(w) X."""
        raise NotImplementedError

    def squared_norms(self, weights: Array) -> Array:
        """Each column's weighted sum of squares."""
        raise NotImplementedError

    def take(self, indices: Array) -> "Storage":
        """A few of the columns, ready for everything but `gram`."""
        raise NotImplementedError

    def arrange(self, vector: Array) -> Array:
        """A vector with an entry for each row, in the layout that `pass_on` takes."""
        return vector

    def pass_on(
        self, j: Array, multiple: Array, weights: Array, vector: Array
    ) -> tuple[Array, Array]:
        """Add multiple · weights ∘ xⱼ₋₁ to the vector. Return it, and its product with xⱼ.

        Each step of the loops in here touches only a few numbers. XLA compiles a nest of such loops
        into one function, whereas it would dispatch whole-column operations one at a time.
        """
        raise NotImplementedError

    def block(self, first: Array) -> Array:
        """The `block_of` columns from `first` on, as the rows of a dense array."""
        raise NotImplementedError
