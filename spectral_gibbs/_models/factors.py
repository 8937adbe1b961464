"""Factors, which give each row a level, and each level a random intercept."""

from typing import Any, Self

import jax
import numpy as np
from jax import Array

from .._linalg.design import Design, pick
from .._platform.programs import recently_compiled
from .._platform.pytree import Pytree, static
from .._values.checks import is_at_hand

_ROUNDING = 1e-11


class Factor(Pytree):
    """A factor of the rows, whose indicator matrix Z is never formed.

    Attributes:
        codes: Each row's level.
        counts: Each level's number of rows.
        unit: The scale of the prior on its intercepts' standard deviation, in units of σ.
        first: The place of its first level among those of all the factors.
        nested, nested_unshrunk: The columns of X, if any, and of U that are constant in each level.
    """

    codes: Array
    counts: Array
    nested: Array | None
    unit: Array
    first: int = static()
    nested_unshrunk: tuple[int, ...] = static()

    @classmethod
    def of(
        cls,
        codes: np.ndarray,
        first: int,
        unit: Any,
        X: Design,
        norms: Array,
        U: Array,
        has_intercept: bool,
    ) -> Self:
        """Build a factor, and find the columns that are constant within its levels.

        They are those orthogonal to noise that sums to 0 in each level.
        """
        counts, nested, unshrunk = np.bincount(codes), None, (0,) * has_intercept
        if is_at_hand((X, norms, U)):
            noise = np.random.default_rng(0).normal(size=len(codes))
            noise -= (np.bincount(codes, noise) / counts)[codes]
            found = np.flatnonzero(np.abs(_products(X, noise)) < _ROUNDING * np.sqrt(norms))
            nested, columns = found if found.size else None, np.asarray(U)
            is_nested = np.abs(noise @ columns) < _ROUNDING * np.hypot.reduce(columns)
            unshrunk = tuple(np.flatnonzero(is_nested).tolist())
        rows, sizes, columns = jax.device_put((codes.astype(np.int32), 1.0 * counts, nested))
        return cls(rows, sizes, columns, jax.device_put(np.float64(unit)), first, unshrunk)

    @property
    def levels(self) -> slice:
        return slice(self.first, self.first + self.counts.shape[-1])

    def product(self, effects: Array) -> Array:
        """Z times its own part of all the effects."""
        return pick(effects[self.levels], self.codes)

    def sums(self, rows: Array) -> Array:
        """Zᵀ times a vector or a matrix."""
        return jax.ops.segment_sum(rows, self.codes, self.counts.size, mode="promise_in_bounds")


@recently_compiled()
def _products(X: Design, vector: Array) -> Array:
    return X.rmatvec(vector)
