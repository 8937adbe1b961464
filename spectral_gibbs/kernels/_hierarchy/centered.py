"""Moves of the further scales that leave f as it is, and so need no pass over X."""

from jax import Array

from ..._models.names import GROUP_SCALE, RIDGE_SCALE
from ..._models.target import Target
from ..._platform.vectors import total
from ...random._slice import slice_step
from .._core.lines import scaled
from .._core.move import Move
from .._core.work import Work

_WIDTH = 3.0


class CenteredScale(Move):
    """One scale given β and λ. It suits a slab, and a ridge that the data see well."""

    name = "centered_scale"
    scale: str

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        def log_density(x: Array) -> Array:
            moved, prior = scaled(work, target, {self.scale: x})
            return prior + total(moved.log_priors(target))

        return scaled(work, target, {self.scale: slice_step(key, log_density, _WIDTH)})[0]


class TradedGroups(Move):
    """Multiply every κ by a factor, and divide the global scales by it. Only their priors tell."""

    name = "traded_groups"

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        def moved(x: Array) -> tuple[Work, Array]:
            ridge = {RIDGE_SCALE: -x} if target.other else {}
            return scaled(work, target, {GROUP_SCALE: x, "tau": -x} | ridge)

        return moved(slice_step(key, lambda x: moved(x)[1], _WIDTH))[0]
