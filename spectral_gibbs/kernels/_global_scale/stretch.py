"""Stretch an ordinal regression's whole scale: its coefficients and its cutpoints together."""

import jax.numpy as jnp
from jax import Array, lax

from ..._models.names import CUTPOINTS, RANDOM_INTERCEPTS, RANDOM_SCALE, RIDGE_SCALE
from ..._models.target import Target
from ..._platform.vectors import total
from ...random._slice import slice_step
from .._core import COEFFICIENTS, GLOBAL_SCALES, Move, Names, Work, scaled

_WIDTH_OF_ONE_ROW, _WIDEST = (
    24.0,
    2.0,
)  # A slice's window narrows with the root of the rows' number.


class Stretch(Move):
    """Multiply all the coefficients, their scales and the cutpoints by one factor.

    Where the columns predict y well, the data fix β relative to the cutpoints far better than they
    fix either. Moves of one given the other then crawl along that ridge, and this follows it.

    - Updates: β, the cutpoints, any random intercepts, and the scales of all those but λ.
    - Holds: λ, and every ratio of two of those. ω is integrated out.
    - Exact because: it slice-samples along that path, with the path's Jacobian in its target.
    - Cost: O(n + p) for each of a few points.
    - Source: a generalised Gibbs move (Liu and Sabatti, 2000), as they use for ordinal probit.
    """

    name = "stretch"
    _updates = COEFFICIENTS | GLOBAL_SCALES | {RANDOM_INTERCEPTS, RANDOM_SCALE}
    _outdates_latents = True

    def _changes_on(self, target: Target) -> Names:
        """It cannot leave the cutpoints alone, even where they are held."""
        return super()._changes_on(target) | {CUTPOINTS}

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        names = [
            x for x in ("tau", RIDGE_SCALE, RANDOM_SCALE) if x == "tau" or x in work.other_scales
        ]
        names = [name for name in names if not target.prior_of(name).is_fixed]

        def at(x: Array) -> tuple[Work, Array]:
            """The point at the factor exp x, and its log density."""
            moved, density = scaled(work, target, dict.fromkeys(names, x))
            own = {
                k: jnp.exp(x) * getattr(work, k)
                for k in ("beta", "gamma", "fitted", "random_intercepts")
            }
            moved = moved._replace(
                **own, latents=target.family._stretched(work.latents, jnp.exp(x))
            )
            density += total(moved.log_priors(target)) + target.log_prior_of_unshrunk(moved.gamma)
            density += target.family._log_prior(moved.latents)
            count = work.beta.size + work.gamma.size + work.latents[CUTPOINTS].size - 1
            return moved, density + count * x + target.likelihood.log_density(
                moved.predictor(target), moved.latents
            )

        width = jnp.minimum(_WIDTH_OF_ONE_ROW * lax.rsqrt(1.0 * target.likelihood.count), _WIDEST)
        return at(slice_step(key, lambda x: at(x)[1], width))[0]
