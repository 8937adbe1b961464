"""Moves against the real likelihood, which need no augmentation.

Each expands the log-likelihood to second order at the current f. That is a weighted Gaussian
regression, the surrogate, and a move for such regressions makes a proposal from it. The
Metropolis–Hastings ratio then takes the way back from the surrogate at the proposed f.
"""

import jax.numpy as jnp
from jax import Array

from ..._models.families.expansion import Expander, Expansion
from ..._models.model import Model
from ..._models.target import Target
from ..._platform.vectors import are_finite, dot
from .._core.move import Move
from .._core.status import Status
from .._core.work import Work

_DAMPED_SHARE = 0.1


class SurrogateMove(Move):
    _outdates_latents = True
    _counts_acceptance = True

    def _planned(self, model: Model, is_outdated: bool) -> tuple[list[Move], bool]:
        if model.family.sigma_prior() is not None:
            raise ValueError(
                "Moves against the real likelihood need a `model` whose family has no σ. Use "
                "`coordinate_sweep` and `coefficients`."
            )
        return super()._planned(model, is_outdated)


def begin(key: Array, work: Work, target: Target) -> tuple[Work, Expander, Expansion]:
    """The likelihood for the moves that follow, and its expansion where the chain is."""
    f = work.predictor(target)
    expand = target.family._expander(key, target.response, f, work.latents)
    here = expand(f)
    return work.flag(~are_finite(here.value), Status.NON_FINITE), expand, here


def intercept_correction(
    change: Array, taken_up: Array, weights: Array, work: Work, target: Target
) -> Array:
    """The intercept's correction for a `change` in f, of which γ undoes `taken_up`."""
    return target.intercept_correction(weights, work.latents) * (
        dot(change, change, weights) - taken_up @ taken_up
    )


def damping(u: Array) -> Array:
    """The correlation of a proposal's noise with the current one, from a uniform.

    It is mostly 0. The rest of the time it shortens the step up to a hundredfold, which gets a
    chain through places where the quadratic is poor.
    """
    return jnp.where(u < _DAMPED_SHARE, 1 - 0.01 ** (u / _DAMPED_SHARE), 0.0)


def innovation(old: Array, new: Array, noise_correlation: Array) -> Array:
    """The fresh noise with which `old` becomes `new`."""
    return (new - noise_correlation * old) / jnp.sqrt(1 - noise_correlation**2)
