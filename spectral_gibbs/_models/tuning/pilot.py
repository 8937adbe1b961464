"""The pilot fit: the unshrunk columns alone, which show roughly where the data lie."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._platform.programs import recently_compiled
from ..._platform.pytree import select
from ..density import JointDensity
from ..families.base import Latents

_MOST_STEPS = 100
_LEAST_GAIN = 1e-2


class PilotFit(NamedTuple):
    """What the fit with β = 0 shows.

    Attributes:
        findings: The first four attributes of a `Tuning`.
        z: The working response there.
        inefficiency: About how many times the family's augmentation would slow a scan.
    """

    findings: dict[str, Array]
    z: Array
    inefficiency: Array


@recently_compiled()
def pilot_fit(density: JointDensity, norms: Array) -> PilotFit:
    """Fit γ, and score each shrunk column, of sum of squares `norms`, against the residuals."""
    family, latents = density.family, density.family._starting_latents(density.y)
    gamma, inefficiency = jnp.zeros(density.unshrunk.shape[1]), jnp.ones(())
    if density.likelihood.is_expandable:
        gamma = _newton(density, latents) if gamma.size else gamma
        X, z = density.surrogate_at(gamma, 0.0, latents)
        f = density.offset + density.unshrunk @ gamma
        inefficiency = family._augmentation_inefficiency(density.y, f)
    else:
        X, z = density.regression(latents)
        gamma = X.unshrunk_mean(z)
    score = X.rmatvec(X.whiten(z)) ** 2 / jnp.where(norms > 0, norms, jnp.inf)
    score, weight = jnp.nan_to_num(score / score.mean()), X.weights.mean()
    findings = {"start": gamma, "row_weight": weight, "information": norms * weight}
    # Three standard errors make a column all but sure of a place in a focus.
    return PilotFit(findings | {"selection_weights": (1 + score**3 / 3) ** 2}, z, inefficiency)


def _newton(density: JointDensity, latents: Latents) -> Array:
    """The posterior mode of γ with β at 0. A step that does not gain is halved."""

    def step(loop: tuple) -> tuple:
        count, best, trial, _ = loop
        value = density.log_density(trial, 0.0, latents)
        X, z = density.surrogate_at(trial, 0.0, latents)
        better = value >= best[0]
        following = jnp.where(better, X.unshrunk_mean(z), (trial + best[1]) / 2)
        going = ~(better & (value - best[0] < _LEAST_GAIN)) & (count < _MOST_STEPS)
        return count + 1, select(better, (value, trial), best), following, going

    zero = jnp.zeros(density.unshrunk.shape[1])
    return lax.while_loop(lambda loop: loop[-1], step, (0, (-jnp.inf, zero), zero, True))[1][1]
