"""A move of the intercept alone, for a scan that holds β."""

import jax.numpy as jnp
from jax import Array, lax

from ..._models.target import Target
from ...random._slice import slice_step
from .._core import Move, Work

_SLICE_WIDTH = 8.0  # In the noise of one row of average weight. A slice narrows by halves.


class InterceptAlone(Move):
    """Move the intercept given all the other coefficients.

    - Updates: the intercept. ω is integrated out.
    - Holds: all else.
    - Exact because: it slice-samples the intercept's conditional.
    - Cost: O(n) for each of a few points.
    - Source: slice sampling (Neal, 2003).
    """

    name = "intercept"
    _updates = frozenset({"intercept"})
    _outdates_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        scale = target.unshrunk_scales[0]
        unit = work.sigma * lax.rsqrt(target.tuning.row_weight + scale**-2)
        along = target.likelihood.along(
            work.predictor(target), jnp.full(target.y.shape, unit), work.latents
        )

        def log_density(x: Array) -> Array:
            return along(x) - ((work.gamma[0] + x * unit) / (work.sigma * scale)) ** 2 / 2

        return work._replace(
            gamma=work.gamma.at[0].add(unit * slice_step(key, log_density, _SLICE_WIDTH))
        )
