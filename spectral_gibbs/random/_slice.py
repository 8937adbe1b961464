"""A slice sampler for one coordinate."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from ._lanes import open_uniform

_MOST_STEPS = 62


def slice_step(key: Array, log_density: Callable[[Array], Array], width: float) -> Array:
    """Move from 0 by Neal's shrinkage procedure, in a window of `width` placed at random.

    Running out of steps leaves the point at 0, which keeps the move reversible. If the density
    is NaN at 0, so is the result.
    """
    uniforms = open_uniform(key, (_MOST_STEPS + 2,))
    level = log_density(jnp.zeros(())) + jnp.log(uniforms[-1])

    def shrink(loop: tuple) -> tuple:
        count, left, right, _, _ = loop
        point = left + uniforms[count] * (right - left)
        left, right = jnp.where(point < 0, point, left), jnp.where(point < 0, right, point)
        return count + 1, left, right, point, log_density(point) > level

    left = -width * uniforms[-2]
    *_, point, found = lax.while_loop(
        lambda loop: ~loop[-1] & (loop[0] < _MOST_STEPS),
        shrink,
        (0, left, left + width, jnp.zeros(()), jnp.isnan(level)),
    )
    return jnp.where(jnp.isnan(level), jnp.nan, jnp.where(found, point, 0.0))
