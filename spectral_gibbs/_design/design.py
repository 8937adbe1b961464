"""Chosen columns of a stored matrix, centred and scaled without a copy."""

import jax
import jax.numpy as jnp
from jax import Array

from .._pytree import Pytree
from .storage import Storage


class Design(Pytree):
    """The matrix X = ((S − 1·centerᵀ) diag(factor))[:, chosen], for a stored matrix S."""

    storage: Storage
    center: Array | None
    factor: Array
    chosen: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        n, p = self.storage.shape
        return n, p if self.chosen is None else self.chosen.shape[-1]

    @property
    def wide(self) -> bool:
        """Whether the n × n side of the algebra is the small one."""
        n, p = self.storage.shape
        return p > n

    def pick(self, values: Array) -> Array:
        """The entries, along the first axis, of the chosen columns."""
        return values if self.chosen is None else values[self.chosen]

    def spread(self, values: Array) -> Array:
        """One entry for every stored column, with zero for those not chosen."""
        if self.chosen is None:
            return values
        return (
            jnp.zeros((self.factor.size, *values.shape[1:]), values.dtype)
            .at[self.chosen]
            .set(values)
        )

    def take(self, indices: Array) -> "Design":
        """A few of the chosen columns, as a design of their own."""
        stored = indices if self.chosen is None else jnp.asarray(self.chosen)[indices]
        center = None if self.center is None else jnp.asarray(self.center)[stored]
        return Design(self.storage.take(stored), center, jnp.asarray(self.factor)[stored])

    def matvec(self, coefficients: Array) -> Array:
        scaled = self.factor * self.spread(coefficients)
        product = self.storage.matvec(scaled)
        return product if self.center is None else product - self.center @ scaled

    def rmatvec(self, vector: Array) -> Array:
        product = self.storage.rmatvec(vector)
        if self.center is not None:
            product -= self.center * vector.sum()
        return self.pick(self.factor * product)

    def outer_gram(self, weights: Array) -> Array:
        """X diag(weights) Xᵀ, for a wide X."""
        weights = self.factor**2 * self.spread(weights)
        gram = self.storage.gram(weights)
        if self.center is None:
            return gram
        shift = self.storage.matvec(weights * self.center) - weights @ self.center**2 / 2
        return gram - shift - shift[:, None]

    def inner_gram(self, weights: Array) -> Array:
        """Xᵀ diag(weights) X, for a tall X."""
        gram = self.storage.gram(weights)
        if self.center is not None:
            shift = self.storage.rmatvec(weights) - weights.sum() * self.center / 2
            gram -= jnp.outer(shift, self.center) + jnp.outer(self.center, shift)
        return self.pick(self.pick(self.factor * gram * self.factor[:, None]).T)

    def squared_norms(self) -> Array:
        n = self.shape[0]
        norms = self.storage.squared_norms(jnp.ones(n))
        if self.center is not None:
            norms += self.center * (n * self.center - 2 * self.storage.rmatvec(jnp.ones(n)))
        return self.pick(self.factor**2 * jnp.maximum(norms, 0.0))

    def dense_columns(self, indices: tuple[int, ...]) -> Array:
        """A few columns as an n × len(indices) array."""
        n, p = self.shape
        if not indices:
            return jnp.zeros((n, 0))
        return jax.lax.map(lambda j: self.matvec(jax.nn.one_hot(j, p)), jnp.array(indices)).T
