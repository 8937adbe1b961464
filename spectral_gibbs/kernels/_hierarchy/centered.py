"""Moves of scales that leave f as it is, and so need no pass over X."""

import jax.numpy as jnp
from jax import Array, lax

from ..._models.names import GROUP_SCALE, RIDGE_SCALE
from ..._models.target import Target
from ..._platform.vectors import total
from ...random._basic import open_uniform, split
from ...random._slice import slice_points, slice_step
from .._core import GLOBAL_SCALES, Move, Names, Work, scaled

_SLICE_WIDTH = 3.0
_POINTS = 12


class CenteredScale(Move):
    """Move one scale given β. It suits a sampled slab, and a ridge that the data determine well.

    - Updates: the scale that is called `scale` in a position.
    - Holds: all else.
    - Exact because: it slice-samples the full conditional of the scale's log.
    - Cost: O(p) for each of a few points.
    - Source: slice sampling (Neal, 2003).
    """

    name = "centered_scale"
    scale: str

    @property
    def _updates(self) -> Names:  # type: ignore[override]
        return frozenset({self.scale})

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        def log_density(x: Array) -> Array:
            moved, prior = scaled(work, target, {self.scale: x})
            return prior + total(moved.log_priors(target))

        return scaled(work, target, {self.scale: slice_step(key, log_density, _SLICE_WIDTH)})[0]


class CenteredScales(CenteredScale):
    """Move the scales of all the groups given β, or of all the factors given their intercepts.

    - Updates: the vector that is called `scale` in a position.
    - Holds: all else. It serves where the moves that carry coefficients along are ruled out.
    - Exact because: the scales are independent, and each takes a slice step on its conditional.
    - Cost: O(p), or O(levels), for each of a dozen points.
    - Source: slice sampling (Neal, 2003).
    """

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        (point_key, level_key), start = split(key), work.scale(self.scale)

        def log_densities(steps: Array) -> Array:
            moved = work.with_scale(self.scale, scales := start * jnp.exp(steps))
            own = target.prior_of(self.scale).log_density(jnp.log(scales))
            if self.scale == GROUP_SCALE and target.groups is not None:
                return own + target.groups.sums(moved.log_priors(target))
            effects = [work.random_intercepts[x.levels] / work.sigma for x in target.factors]
            counts, squares = jnp.array([(u.size, u @ u) for u in effects]).T
            return own - counts * steps - squares / scales**2 / 2

        points = slice_points(point_key, jnp.full(start.shape, _SLICE_WIDTH), _POINTS)
        levels = log_densities(jnp.zeros(start.shape)) + jnp.log(
            open_uniform(level_key, start.shape)
        )
        is_above = lax.map(log_densities, points) > levels
        first = jnp.take_along_axis(points, is_above.argmax(axis=0)[None], axis=0)[0]
        return work.with_scale(
            self.scale, start * jnp.exp(jnp.where(is_above.any(axis=0), first, 0.0))
        )


class TradedGroups(Move):
    """Multiply every group's κ by a factor, and divide the global scales by it.

    - Updates: κ, τ, and a ridge's scale ρ.
    - Holds: every κτ and κρ, and so the prior of β.
    - Exact because: it slice-samples along that path, on which only the scales' priors change.
    - Cost: O(groups).
    - Source: this library. It is a generalised Gibbs move (Liu and Sabatti, 2000).
    """

    name = "traded_groups"
    _updates = GLOBAL_SCALES | {GROUP_SCALE}

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        def moved(x: Array) -> tuple[Work, Array]:
            ridge = {RIDGE_SCALE: -x} if target.ridge_law else {}
            return scaled(work, target, {GROUP_SCALE: x, "tau": -x} | ridge)

        return moved(slice_step(key, lambda x: moved(x)[1], _SLICE_WIDTH))[0]
