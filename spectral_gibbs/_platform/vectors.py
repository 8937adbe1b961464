"""Operations on a vector that XLA is slow to run or to compile on a CPU."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct, lax
from jax.typing import ArrayLike

from . import current_device, native
from .fallbacks import fallback_for

_SCALAR = ShapeDtypeStruct((), "float64")
_SPARE_CONTENDERS = 16
_FACTORS = 8  # Of one logarithm, which costs far more than their product.


def _is_double(x: Array) -> bool:
    return x.dtype == jnp.float64


def _native_dot(a: Array, b: Array, weights: Array | None) -> Array:
    return native.call("dot", _SCALAR, a, b, np.zeros(0) if weights is None else weights)


@fallback_for(_native_dot, loops=False)
def _dot(a: Array, b: Array, weights: Array | None) -> Array:
    return a @ b if weights is None else a @ (weights * b)


def dot(a: Array, b: Array, weights: ArrayLike | None = None) -> Array:
    """Σ weightsᵢ·aᵢ·bᵢ, for each column if b is a matrix. XLA would compile three loops for it."""
    weights = None if weights is None else jnp.asarray(weights)
    if weights is not None and not weights.ndim:
        return weights * dot(a, b)
    if a.size <= 1 or b.shape[1:] not in ((), (1,)):
        return (a if weights is None else weights * a) @ b
    return _dot(a, b.ravel(), weights).reshape(b.shape[1:])


@fallback_for(lambda x: native.call("total", _SCALAR, x), _is_double, loops=False)
def total(x: Array) -> Array:
    """The sum of a vector."""
    return x.sum()


def are_finite(*arrays: Array) -> Array:
    """Whether arrays hold only finite values. Those whose sum overflows count as infinite."""
    return jnp.isfinite(sum(total(x) if jnp.size(x) > 1 else jnp.sum(x) for x in arrays))


@fallback_for(lambda x, scale: native.call("sum_log1p", _SCALAR, x, scale))
def sum_log1p(x: Array, scale: ArrayLike) -> Array:
    """Σ log(1 + scale·x), for terms from 0 to 1e38. Greater ones may make it infinite."""
    factors = jnp.pad(1 + scale * x, (0, -x.size % _FACTORS), constant_values=1)
    return jnp.log(math.prod(factors.reshape(_FACTORS, -1))).sum()


@fallback_for(lambda *operands: native.call("binomial_total", _SCALAR, *operands))
def binomial_total(
    successes: Array, trials: ArrayLike, logit: Array, direction: Array, step: ArrayLike
) -> Array:
    """The log-likelihood at the log odds `logit` + step·`direction`. `trials` is one number."""
    x = logit + step * direction
    return -jnp.sum(successes * softplus(-x) + (trials - successes) * softplus(x))


def _native_highest(values: Array, *, count: int) -> tuple[Array, Array]:
    return native.call("highest", (ShapeDtypeStruct((count,), "int64"), _SCALAR), values)


@fallback_for(_native_highest)
def highest(values: Array, *, count: int) -> tuple[Array, Array]:
    """The sorted places of the `count` greatest values, and the greatest of the rest."""
    values = jnp.where(jnp.isnan(values), -jnp.inf, values)
    # XLA sorts everything to rank doubles. Singles find the contenders, in the same order.
    _, near = lax.top_k(values.astype(jnp.float32), min(count + _SPARE_CONTENDERS, values.size))
    best, places = lax.top_k(values[near], count + 1)
    return jnp.sort(near[places[:-1]]).astype(jnp.int64), best[-1]


@fallback_for(lambda x: native.call("log", x, x), _is_double)
def log(x: Array) -> Array:
    """The natural logarithm of each entry."""
    return jnp.log(x)


@fallback_for(lambda x: native.call("log1p", x, x), _is_double)
def log1p(x: Array) -> Array:
    """log(1 + x) for each entry."""
    return jnp.log1p(x)


def softplus(x: Array) -> Array:
    """log(1 + exp x), with the right derivatives at 0 too."""
    above = x > 0
    return jnp.where(above, x, 0.0) + log1p(jnp.exp(jnp.where(above, -x, x)))


def _native_running_sum(x: Array, restarts: Array | None) -> Array:
    restarts = jnp.zeros_like(x, bool) if restarts is None else restarts
    return native.call("running_sum", x, x, restarts)


@fallback_for(_native_running_sum)
def running_sum(x: Array, restarts: Array | None) -> Array:
    """A cumulative sum that starts afresh wherever `restarts` is true."""
    if restarts is None:
        return jnp.cumsum(x)

    def join(left: tuple[Array, Array], right: tuple[Array, Array]) -> tuple[Array, Array]:
        return jnp.where(right[1], 0.0, left[0]) + right[0], left[1] | right[1]

    return lax.associative_scan(join, (x, restarts))[0]


def weighted_picks(weights: Array, uniforms: Array) -> Array:
    """Turn each uniform into an index, with probabilities in proportion to the weights."""
    cumulative = running_sum(weights, None)
    method = "scan" if current_device().has_cheap_steps else "scan_unrolled"
    return jnp.searchsorted(cumulative[:-1], uniforms * cumulative[-1], method=method)
