"""Chosen columns of a stored matrix, centred and scaled without a copy."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct, lax
from jax.typing import ArrayLike

from ..._platform import current_device, native
from ..._platform.fallbacks import fallback_for
from ..._platform.pytree import Pytree
from .gram import mirror
from .sparse import Sparse
from .storage import ColumnIndices, Storage, about_centers, pick

# Beyond about this density, dense panels make a Gram matrix faster than pairs of non-zeros do.
_PAIRED_DENSITY = 0.1


def _call(X: "Design", name: str, results: Any, operand: Array) -> Any:
    return native.call(name, results, *X.native_operands(), operand)


def _floats(*shape: int) -> ShapeDtypeStruct:
    return ShapeDtypeStruct(shape, "float64")


def is_native(X: "Design") -> bool:
    """Whether the native loops can read a design's storage."""
    return X.storage.native_operands() is not None


def _is_very_sparse(X: "Design") -> bool:
    n, p = X.storage.shape
    return isinstance(X.storage, Sparse) and X.storage.num_entries < _PAIRED_DENSITY * n * p


def _native_gram(name: str, axis: int) -> Callable[..., Array]:
    return lambda X, weights: mirror(_call(X, name, _floats(X.shape[axis], X.shape[axis]), weights))


class Design(Pytree):
    """The matrix X = ((S − 1·centerᵀ) diag(factor))[:, chosen], for a stored matrix S."""

    storage: Storage
    center: Array | None
    factor: Array
    chosen: ColumnIndices = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.storage.shape[0], self.storage.count(self.chosen)

    @property
    def wide(self) -> bool:
        """Whether the stored matrix has more columns than rows."""
        n, p = self.storage.shape
        return p > n

    def take(self, indices: Array) -> "Design":
        """The design of some of the chosen columns."""
        chosen = indices if self.chosen is None else pick(self.chosen, indices)
        return self._with(chosen=chosen.astype(jnp.int64))

    def native_operands(self) -> tuple[ArrayLike, ...]:
        center = np.zeros(0) if self.center is None else self.center
        chosen = np.zeros(0, np.int64) if self.chosen is None else self.chosen
        return *(self.storage.native_operands() or ()), center, self.factor, chosen

    @fallback_for(lambda X, b: _call(X, "matvec", _floats(*b.shape[:-1], X.shape[0]), b), is_native)
    def matvec(self, coefficients: Array) -> Array:
        """X times a vector, or times each row of a matrix."""
        if coefficients.ndim == 2:
            return lax.map(self.matvec, coefficients)
        center, factor = self._standardization()
        scaled = factor * coefficients
        return self.storage.matvec(scaled, self.chosen) - jnp.sum(center * scaled)

    @fallback_for(lambda X, b: X.matvec(b), is_native)
    def matvec_of_few(self, coefficients: Array) -> Array:
        """X times a vector of coefficients, most of which are 0."""
        if not current_device().has_cheap_steps or not is_native(self):
            return self.matvec(coefficients)
        size, is_used = coefficients.size, coefficients != 0
        ranks = jnp.where(is_used, jnp.cumsum(is_used) - 1, size)  # Sorting would take far longer.
        entries = jnp.arange(size), coefficients
        order, values = (jnp.zeros_like(x).at[ranks].set(x, mode="drop") for x in entries)
        places, factor, origin = self.stored(order)
        product = self.storage.matvec_of_few(factor * values, places, is_used.sum())
        return product - origin @ values

    @fallback_for(
        lambda X, v: _call(X, "rmatvec", _floats(*v.shape[:-1], X.shape[1]), v), is_native
    )
    def rmatvec(self, vectors: Array) -> Array:
        """Xᵀ times a vector, or times each row of a matrix."""
        center, factor = self._standardization()
        rows = jnp.atleast_2d(vectors)
        products = self.storage.rmatvec(rows, self.chosen)
        products -= center[None] * rows.sum(axis=1)[:, None]
        return (factor[None] * products).reshape(*vectors.shape[:-1], self.shape[1])

    @fallback_for(lambda X, w: _call(X, "moments", (_floats(X.shape[1]),) * 2, w), is_native)
    def moments(self, weights: Array) -> tuple[Array, Array]:
        """Each column's weighted sum, and its weighted sum of squares."""
        center, factor = self._standardization()
        sums, squares = self.storage.moments(weights, self.chosen)
        squares += center * (center * weights.sum() - 2 * sums)
        return factor * (sums - center * weights.sum()), factor**2 * jnp.maximum(squares, 0.0)

    @fallback_for(lambda X, means, w: about_centers(means, X.moments(w), w), is_native)
    def squares_about(self, means: Array, weights: Array) -> Array:
        """Each column's weighted sum of squares about its own mean. Dense X needs one product."""
        center, factor = self._standardization()
        centers = center + means / jnp.where(factor == 0, 1.0, factor)
        return factor**2 * self.storage.squares_about(centers, weights, self.chosen)

    def outer_gram(self, weights: Array) -> Array:
        """The n × n matrix X diag(weights) Xᵀ."""
        center, factor = self._standardization()
        gram = self._stored_outer_gram(factor**2 * weights)
        if self.center is None:
            return gram
        offset = factor * center
        shift = self.matvec(weights * offset) + weights @ offset**2 / 2
        return gram - shift[None] - shift[:, None]

    def inner_gram(self, weights: Array) -> Array:
        """The p × p matrix Xᵀ diag(weights) X."""
        center, factor = self._standardization()
        gram = jnp.outer(factor, factor) * self._stored_inner_gram(weights)
        if self.center is None:
            return gram
        offset = factor * center
        shift = self.rmatvec(weights) + weights.sum() * offset / 2
        return gram - jnp.outer(shift, offset) - jnp.outer(offset, shift)

    def column(self, j: Array) -> Array:
        return self.take(j[None]).matvec(jnp.ones(1))

    def stored(self, j: Array) -> tuple[Array, Array, Array]:
        """Some columns' places in the storage, their factors, and their `origins`."""
        place = j if self.chosen is None else pick(self.chosen, j)
        factor = pick(self.factor, place)
        return place, factor, factor * (0.0 if self.center is None else pick(self.center, place))

    def origins(self) -> Array:
        """What centring has taken from each column."""
        center, factor = self._standardization()
        return center * factor

    @fallback_for(_native_gram("outer_gram", 0), _is_very_sparse)
    def _stored_outer_gram(self, weights: Array) -> Array:
        return self.storage.outer_gram(weights, self.chosen)

    @fallback_for(_native_gram("inner_gram", 1), _is_very_sparse)
    def _stored_inner_gram(self, weights: Array) -> Array:
        return self.storage.inner_gram(weights, self.chosen)

    def _standardization(self) -> tuple[Array, Array]:
        factor = pick(self.factor, self.chosen)
        center = jnp.zeros_like(factor) if self.center is None else pick(self.center, self.chosen)
        return center, factor
