"""A fit of the unshrunk columns alone, which shows roughly where the data lie."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._platform.pytree import select
from ..families.base import Latents
from ..target import Target
from .profile import Hints

_MOST_STEPS = 100
_LEAST_GAIN = 1e-2


class PilotFit(NamedTuple):
    """It depends on the data and never on the state, so the moves may lean on it freely."""

    gamma: Array
    weight: Array  # A row's typical information.
    selection_weights: Array  # How much y favours each column.


def pilot_fit(target: Target, norms: Array) -> tuple[PilotFit, Hints]:
    family, latents = target.family, target.family._starting_latents(target.y)
    gamma, inefficiency = jnp.zeros(target.unshrunk.shape[1]), jnp.ones(())
    if family._is_expandable:
        gamma = _newton(target, latents) if gamma.size else gamma
        X, z = target.local_regression(gamma, 0.0, latents)
        inefficiency = family._augmentation_inefficiency(
            target.y, target.offset + target.unshrunk @ gamma
        )
    else:
        X, z = target.regression(latents)
        gamma = X.unshrunk_mean(z)
    score = X.rmatvec(X.whiten(z)) ** 2 / jnp.where(norms > 0, norms, jnp.inf)
    score = jnp.nan_to_num(score / score.mean())
    # Three standard errors make a column all but sure of a place in a focus.
    selection_weights = (1 + score**3 / 3) ** 2
    return PilotFit(gamma, X.weights.mean(), selection_weights), Hints(
        z, selection_weights, inefficiency
    )


def _newton(target: Target, latents: Latents) -> Array:
    """The posterior mode of γ with β at 0. A step that does not gain is halved."""

    def step(loop: tuple) -> tuple:
        count, best, trial, _ = loop
        value = target.log_density(trial, 0.0, latents)
        X, z = target.local_regression(trial, 0.0, latents)
        better = value >= best[0]
        following = jnp.where(better, X.unshrunk_mean(z), (trial + best[1]) / 2)
        going = ~(better & (value - best[0] < _LEAST_GAIN)) & (count < _MOST_STEPS)
        return count + 1, select(better, (value, trial), best), following, going

    zero = jnp.zeros(target.unshrunk.shape[1])
    return lax.while_loop(lambda loop: loop[-1], step, (0, (-jnp.inf, zero), zero, True))[1][1]
