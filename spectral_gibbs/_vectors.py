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


@twin_of(lambda *operands: _native.call("binomial_total", _SCALAR, *operands))
def binomial_total(
    successes: Array, trials: ArrayLike, logit: Array, direction: Array, step: ArrayLike
) -> Array:
    """The log-likelihood at the log odds `logit` + step·`direction`. `trials` is one number."""
    x = logit + step * direction
    return -jnp.sum(successes * softplus(-x) + (trials - successes) * softplus(x))


def _native_highest(values: Array, *, count: int) -> tuple[Array, Array]:
    return _native.call("highest", (ShapeDtypeStruct((count,), "int64"), _SCALAR), values)


@twin_of(_native_highest)
def highest(values: Array, *, count: int) -> tuple[Array, Array]:
    """The sorted places of the `count` greatest values, and the greatest of the rest."""
    best, places = lax.top_k(jnp.where(jnp.isnan(values), -jnp.inf, values), count + 1)
    return jnp.sort(places[:-1]).astype(jnp.int64), best[-1]


def _is_double(x: Array) -> bool:
    return x.dtype == jnp.float64


@twin_of(lambda x: _native.call("log", x, x), _is_double)
def log(x: Array) -> Array:
    return jnp.log(x)


@twin_of(lambda x: _native.call("log1p", x, x), _is_double)
def log1p(x: Array) -> Array:
    return jnp.log1p(x)


def softplus(x: Array) -> Array:
    """log(1 + exp x), with the right derivatives at 0 too."""
    above = x > 0
    return jnp.where(above, x, 0.0) + log1p(jnp.exp(jnp.where(above, -x, x)))


@twin_of(lambda x, restarts: _native.call("running_sum", x, x, restarts))
def running_sum(x: Array, restarts: Array) -> Array:
    """A cumulative sum that starts afresh wherever `restarts` is true."""

    def join(left: tuple[Array, Array], right: tuple[Array, Array]) -> tuple[Array, Array]:
        return jnp.where(right[1], 0.0, left[0]) + right[0], left[1] | right[1]

    return lax.associative_scan(join, (x, restarts))[0]
