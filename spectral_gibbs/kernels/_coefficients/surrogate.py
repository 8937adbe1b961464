"""What the moves on the real likelihood share. They need no augmentation.

Each expands the log-likelihood to second order at the current f. That is a weighted Gaussian
regression, the *surrogate*, and a move for such regressions makes a proposal from it. The
Metropolis–Hastings ratio takes the reverse proposal from the surrogate at the proposed f.
"""

import jax.numpy as jnp
from jax import Array

from ..._models.families.expansion import Expander, Expansion
from ..._models.target import Target
from ..._platform.vectors import are_finite
from .._core import Move, PlannedMoves, Setting, Status, Work

_DAMPED_SHARE = 0.1


class SurrogateMove(Move):
    """A Metropolis–Hastings move that proposes from a surrogate, for a family with no σ."""

    _outdates_latents = True
    _counts_acceptance = True

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        if setting.model.family.sigma_prior() is not None:
            raise ValueError(
                "Moves against the real likelihood need a `model` whose family has no σ. Use "
                "`coordinate_sweep` and `coefficients`."
            )
        return super()._planned(setting, is_outdated)


def expand_likelihood(key: Array, work: Work, target: Target) -> tuple[Work, Expander, Expansion]:
    """A function that expands the likelihood at any f, and its value at the current one.

    They follow the `Work`, whose status says if that likelihood is not finite.
    """
    f = work.predictor(target)
    expand = target.likelihood.expander(key, f, work.latents)
    here = expand(f)
    return work.flag(~are_finite(here.value), Status.NON_FINITE), expand, here


def damping(uniform: Array) -> Array:
    """A random correlation for a proposal's noise with the current noise.

    It is mostly 0. The rest of the time it shortens the step up to a hundredfold, which gets a
    chain through places where the quadratic is poor.
    """
    return jnp.where(uniform < _DAMPED_SHARE, 1 - 0.01 ** (uniform / _DAMPED_SHARE), 0.0)


def innovation(old: Array, new: Array, correlation: Array) -> Array:
    """The fresh noise with which an autoregression of this correlation takes `old` to `new`."""
    return (new - correlation * old) / jnp.sqrt(1 - correlation**2)
