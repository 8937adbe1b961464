"""Moves of scales that leave f as it is, and so need no pass over X."""

from jax import Array

from ..._models.names import GROUP_SCALE, RIDGE_SCALE
from ..._models.target import Target
from ..._platform.vectors import total
from ...random._slice import slice_step
from .._core import Move, Work, scaled

_SLICE_WIDTH = 3.0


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

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        def log_density(x: Array) -> Array:
            moved, prior = scaled(work, target, {self.scale: x})
            return prior + total(moved.log_priors(target))

        return scaled(work, target, {self.scale: slice_step(key, log_density, _SLICE_WIDTH)})[0]


class TradedGroups(Move):
    """Multiply every group's κ by a factor, and divide the global scales by it.

    - Updates: κ, τ, and a ridge's scale ρ.
    - Holds: every κτ and κρ, and so the prior of β.
    - Exact because: it slice-samples along that path, on which only the scales' priors change.
    - Cost: O(groups).
    - Source: this library. It is a generalised Gibbs move (Liu and Sabatti, 2000).
    """

    name = "traded_groups"

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        def moved(x: Array) -> tuple[Work, Array]:
            ridge = {RIDGE_SCALE: -x} if target.ridge_law else {}
            return scaled(work, target, {GROUP_SCALE: x, "tau": -x} | ridge)

        return moved(slice_step(key, lambda x: moved(x)[1], _SLICE_WIDTH))[0]
