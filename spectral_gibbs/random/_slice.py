"""A slice sampler for one coordinate."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._platform import current_device
from ._basic import open_uniform

_MOST_POINTS = 60


def slice_step(key: Array, log_density: Callable[[Array], Array], width: Array | float) -> Array:
    """Move from 0 by Neal's shrinkage procedure, in a window of `width` placed at random.

    Running out of points leaves it at 0, which keeps the move reversible. If the density is NaN at
    0, so is the result. Each point assumes that those before it failed, whatever their densities.
    So an accelerator tries several at once, and ends at the same one.
    """
    uniforms = open_uniform(key, (_MOST_POINTS + 1,))
    batch = current_device().slice_points

    def shrink(loop: Array) -> Array:
        """The first point is 0 and sets the level, so that the density compiles only once."""
        count, left, right, level, _ = loop
        points = []
        for k in range(batch):
            point = left + uniforms[count.astype("u4") + k] * (right - left)
            points.append(point := jnp.where(count + k == 0, 0.0, point))
            left, right = _shrunk_to(point, left, right)
        values = jax.vmap(log_density)(jnp.stack(points)) if batch > 1 else [log_density(point)]
        level, found = jnp.where(count == 0, values[0] + jnp.log(uniforms[0]), level), 0 * count
        for k in reversed(range(batch)):
            found = jnp.where((values[k] > level) & (count + k > 0), points[k], found)
        return jnp.array([count + batch, left, right, level, found])

    def unfinished(loop: Array) -> Array:
        count, _, _, level, found = loop
        return (found == 0) & ~jnp.isnan(level) & (count < _MOST_POINTS)

    # One vector for all of the loop's numbers is one kernel to compile.
    left = -width * uniforms[-1]
    *_, level, found = lax.while_loop(unfinished, shrink, jnp.array([0, left, left + width, 0, 0]))
    return jnp.where(jnp.isnan(level), jnp.nan, found)


def slice_points(key: Array, widths: Array, count: int) -> Array:
    """For each width, the first points that `slice_step` would try, along a new first axis.

    Taking the first that is above the level, or else staying at 0, is a reversible move.
    """
    uniforms = open_uniform(key, (count + 1, widths.size))
    left, points = -widths * uniforms[-1], []
    right = left + widths
    for uniform in uniforms[:-1]:
        points.append(point := left + uniform * (right - left))
        left, right = _shrunk_to(point, left, right)
    return jnp.stack(points)


def _shrunk_to(point: Array, left: Array, right: Array) -> tuple[Array, Array]:
    return jnp.where(point < 0, point, left), jnp.where(point > 0, point, right)
