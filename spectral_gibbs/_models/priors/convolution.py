"""The density of a coefficient under a sum of priors, when λ has no density of its own."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

# Double-exponential quadrature (Takahasi and Mori, 1974) crowds its nodes at the ends of a range.
_STEP = 1 / 48
_T = np.arange(-3.5, 3.5, _STEP)
_LOG_NODES = math.pi * np.sinh(_T)
_LOG_WEIGHTS = np.log(math.pi * np.cosh(_T) * _STEP)
_PEAK_STEPS = 30


def with_gaussian(log_density: Callable[[Array], Array], x: Array, sd: Array) -> Array:
    """The log density at each x of a symmetric variable plus independent N(0, sd²) noise.

    The integrand has a cusp at 0 and may have a narrow peak near x, so the line is cut at both.
    """
    size = jnp.abs(x)
    slope = jax.grad(lambda t: log_density(t).sum())

    def nearer(_: Array, t: Array) -> Array:
        return jnp.clip(
            fixed[0] + fixed[1] ** 2 * lax.stop_gradient(slope(t)), 1e-9 * fixed[1], None
        )

    fixed = lax.stop_gradient((size, sd))
    peak, unit = (
        lax.stop_gradient(lax.fori_loop(0, _PEAK_STEPS, nearer, fixed[0] + fixed[1])),
        jnp.minimum(fixed[1], 1.0),
    )

    def at_node(log_node: Array, log_weight: Array) -> Array:
        share, reach = jax.nn.sigmoid(log_node), unit * jnp.exp(log_node)
        between = jnp.log(peak) + jax.nn.log_sigmoid(log_node) + jax.nn.log_sigmoid(-log_node)
        pieces = (-reach, jnp.log(reach)), (share * peak, between), (peak + reach, jnp.log(reach))
        terms = [log_density(t) - ((size - t) / sd) ** 2 / 2 + jacobian for t, jacobian in pieces]
        return jnp.stack(terms) + log_weight

    terms = jax.vmap(at_node)(_LOG_NODES, _LOG_WEIGHTS)
    return logsumexp(terms, axis=(0, 1)) - jnp.log(math.sqrt(2 * math.pi) * sd)
