"""A slice sampler for one coordinate."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._platform import current_device
from ._basic import open_uniform

_MOST_POINTS = 60
_MOST_HALVINGS, _BISECTIONS = 60, 10  # Of a reflection's window, and then for the slice's ends.


def slice_step(key: Array, log_density: Callable[[Array], Array], width: Array | float) -> Array:
    """Move from 0 by Neal's shrinkage procedure, in a window of `width` placed at random.

    Running out of points leaves it at 0, which keeps the move reversible. If the density is NaN at
    0, so is the result. Each point assumes that those before it failed, whatever their densities.
    So an accelerator tries a fixed number at once, and has no loop.
    """
    if (count := current_device().slice_points) > 1:
        return _among_fixed_points(key, log_density, width, count)
    uniforms = open_uniform(key, (_MOST_POINTS + 1,))

    def shrink(loop: Array) -> Array:
        """The first point is 0 and sets the level, so that the density compiles only once."""
        count, left, right, level, _ = loop
        point = jnp.where(count == 0, 0.0, left + uniforms[count.astype("u4")] * (right - left))
        value = log_density(point)
        level = jnp.where(count == 0, value + jnp.log(uniforms[0]), level)
        found = jnp.where((value > level) & (count > 0), point, 0.0)
        return jnp.array([count + 1, *_shrunk_to(point, left, right), level, found])

    def unfinished(loop: Array) -> Array:
        count, _, _, level, found = loop
        return (found == 0) & ~jnp.isnan(level) & (count < _MOST_POINTS)

    # One vector for all of the loop's numbers is one kernel to compile.
    left = -width * uniforms[-1]
    *_, level, found = lax.while_loop(unfinished, shrink, jnp.array([0, left, left + width, 0, 0]))
    return jnp.where(jnp.isnan(level), jnp.nan, found)


def slice_reflection(key: Array, log_density: Callable[[Array], Array], width: float) -> Array:
    """Move from 0 to the opposite side of a slice: the over-relaxed step of Neal (2003).

    A window of `width` is placed at random, and halved about 0 until its middle is in the slice.
    Bisection then finds the slice's ends. From the mirror image of 0 between those, all that would
    have gone the same way, so the move is its own inverse. An image outside the slice is refused.
    """
    level_uniform, place = open_uniform(key, (2,))
    level = log_density(jnp.zeros(())) + jnp.log(level_uniform)

    def is_too_wide(window: Array) -> Array:
        is_outside = log_density(window.mean()) <= level
        return is_outside & (window[1] - window[0] > width * 0.5**_MOST_HALVINGS)

    def halved(window: Array) -> Array:
        return jnp.array(_shrunk_to(window.mean(), *window))

    window = lax.while_loop(is_too_wide, halved, width * (jnp.arange(2.0) - place))

    def bisect(k: Array, ends: Array) -> Array:
        inner = ends + (window[::-1] - window) * 0.5 ** (k + 1)
        return jnp.where(jax.vmap(log_density)(inner) <= level, inner, ends)

    image = lax.fori_loop(0, _BISECTIONS, bisect, window).sum()
    is_kept = (window[0] < image) & (image < window[1]) & (log_density(image) > level)
    return jnp.where(jnp.isnan(level), jnp.nan, jnp.where(is_kept, image, 0.0))


def _among_fixed_points(
    key: Array, log_density: Callable[[Array], Array], width: Array | float, count: int
) -> Array:
    """The first of so many points that is within the slice, or else 0."""
    uniforms = open_uniform(key, (count + 2,))
    points = jnp.append(0.0, _points(uniforms[1:], width))
    values = jax.vmap(log_density)(points)
    found = jnp.where(jnp.isnan(values[0]), jnp.nan, 0.0)
    for k in range(count, 0, -1):
        found = jnp.where(values[k] > values[0] + jnp.log(uniforms[0]), points[k], found)
    return found


def slice_points(key: Array, widths: Array, count: int) -> Array:
    """For each width, the first points that `slice_step` would try, along a new first axis.

    Taking the first that is above the level, or else staying at 0, is a reversible move.
    """
    return _points(open_uniform(key, (count + 1, widths.size)), widths)


def _points(uniforms: Array, widths: Array | float) -> Array:
    """The points that all but the last uniform give. That one places the window."""
    left, points = -widths * uniforms[-1], []
    right = left + widths
    for uniform in uniforms[:-1]:
        points.append(point := left + uniform * (right - left))
        left, right = _shrunk_to(point, left, right)
    return jnp.stack(points)


def _shrunk_to(point: Array, left: Array, right: Array) -> tuple[Array, Array]:
    return jnp.where(point < 0, point, left), jnp.where(point > 0, point, right)
