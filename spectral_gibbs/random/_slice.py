"""A slice sampler for one coordinate."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from ._basic import open_uniform

_MOST_STEPS = 62


def slice_step(key: Array, log_density: Callable[[Array], Array], width: float) -> Array:
    """Move from 0 by Neal's shrinkage procedure, in a window of `width` placed at random.

    Running out of steps leaves the point at 0, which keeps the move reversible. If the density
    is NaN at 0, so is the result.
    """
    uniforms = open_uniform(key, (_MOST_STEPS + 2,))

    def shrink(loop: tuple) -> tuple:
        """The first turn visits 0 and sets the level, so that the density compiles only once."""
        count, left, right, level, _, _ = loop
        point = jnp.where(count == 0, 0.0, left + uniforms[count] * (right - left))
        value = log_density(point)
        level = jnp.where(count == 0, value + jnp.log(uniforms[0]), level)
        left, right = jnp.where(point < 0, point, left), jnp.where(point > 0, point, right)
        found = (count > 0) & (value > level)
        going = ~found & ~jnp.isnan(level) & (count < _MOST_STEPS)
        return count + 1, left, right, level, jnp.where(found, point, 0.0), going

    left, zero = -width * uniforms[-1], jnp.zeros(())
    start = jnp.uint32(0), left, left + width, zero, zero, True
    *_, level, point, _ = lax.while_loop(lambda loop: loop[-1], shrink, start)
    return jnp.where(jnp.isnan(level), jnp.nan, point)
