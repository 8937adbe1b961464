"""Reductions of a vector that XLA is slow at on a CPU."""

import jax.numpy as jnp
from jax import Array, ShapeDtypeStruct, lax
from jax.typing import ArrayLike

from . import _native
from ._platform import twin_of

_SCALAR = ShapeDtypeStruct((), "float64")


@twin_of(lambda x, scale: _native.call("sum_log1p", _SCALAR, x, scale))
def sum_log1p(x: Array, scale: ArrayLike) -> Array:
    """Σ log(1 + scale·x), for terms from 0 to 1e38. Greater ones may make it infinite."""
    return jnp.log1p(scale * x).sum()


def _native_highest(values: Array, *, count: int) -> tuple[Array, Array]:
    return _native.call("highest", (ShapeDtypeStruct((count,), "int64"), _SCALAR), values)


@twin_of(_native_highest)
def highest(values: Array, *, count: int) -> tuple[Array, Array]:
    """The sorted places of the `count` greatest values, and the greatest of the rest."""
    best, places = lax.top_k(jnp.where(jnp.isnan(values), -jnp.inf, values), count + 1)
    return jnp.sort(places[:-1]).astype(jnp.int64), best[-1]
