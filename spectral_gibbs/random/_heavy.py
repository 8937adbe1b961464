"""Noise for proposals: mostly standard normal, and now and then multivariate Cauchy.

Its tails make the way back likely enough from anywhere, so a chain that is far out is not stuck.
"""

import math

import jax.numpy as jnp
from jax import Array

from ._basic import normal

_CAUCHY_SHARE = 0.05


def heavy_noise(key: Array, size: int, u: Array) -> Array:
    """Draw the noise. The uniform `u` chooses between the normal and the Cauchy law."""
    draws = normal(key, (size + 1,))
    return draws[1:] / jnp.where(u < _CAUCHY_SHARE, jnp.abs(draws[0]), 1.0)


def heavy_log_density(noise: Array) -> Array:
    """The log density of that noise: a mixture of a standard normal and a multivariate Cauchy."""
    half, squares = noise.size / 2, noise @ noise
    light = -squares / 2 - half * math.log(2 * math.pi)
    heavy = math.lgamma(half + 0.5) - (half + 0.5) * (math.log(math.pi) + jnp.log1p(squares))
    return jnp.logaddexp(math.log1p(-_CAUCHY_SHARE) + light, math.log(_CAUCHY_SHARE) + heavy)
