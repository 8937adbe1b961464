"""Draws of all of a model's parameters from their prior."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from .._platform.pytree import is_built_in
from .._platform.tracing import refuse_if
from .._values.checks import array_module
from ..random._basic import normal, split
from ..random._gamma import gamma
from .density import JointDensity
from .names import RANDOM_INTERCEPTS, RANDOM_SCALE
from .priors.base import LocalPrior


def check_proper(density: JointDensity, intercept_scale: Array, unshrunk_scale: Array) -> Any:
    """Raise if a prior is improper or unknown. Add the 0 that this returns to the draw."""
    family, names = density.family, density.likelihood.names
    if own := sorted(names.parameters - names.moved_apart):
        raise ValueError(
            f"The `family` {type(family).__name__} has the parameter {own[0]!r}, whose prior the "
            "model does not know. Make it an attribute, draw it yourself, and `replace` it."
        )
    noise_prior = family.sigma_prior() or (1.0, 1.0)
    xp = array_module(intercept_scale, unshrunk_scale, noise_prior)
    has_unshrunk = density.unshrunk.shape[1] > density.has_intercept
    level = "the cutpoints' mean" if family._has_categories else "the intercept"
    faults = {
        f"{level} is flat. Give a finite `intercept_scale`": xp.isinf(intercept_scale)
        & (density.has_intercept and not family._ignores_level),
        "the unshrunk columns is flat. Give a finite `unshrunk_scale`": xp.isinf(
            unshrunk_scale
        ).any()
        & has_unshrunk,
        "σ is improper. Give a `noise_prior` of two positive numbers": xp.asarray(noise_prior).min()
        <= 0,
    }
    lead = "`sample_prior` needs a proper prior, but that of "
    return sum(refuse_if(is_so, f"{lead}{fault}.") for fault, is_so in faults.items())


def sample_prior(
    key: Array, density: JointDensity, shapes: dict[str, tuple[int, ...]]
) -> tuple[dict[str, Array], Array, Array]:
    """The scales, the random intercepts and the family's parameters; then β; and then γ.

    `shapes` has those of the scales beside τ, λ and σ.
    """
    priors, p = {"tau": density.tau_prior} | density.other_scales, density.design.shape[1]
    sigma_key, local_key, beta_key, gamma_key, own_key, effect_key, *keys = split(
        key, 6 + len(priors)
    )
    found = {
        name: x.base._sample(key, shapes.get(name, ()))
        for key, (name, x) in zip(keys, priors.items(), strict=True)
    }
    local, sigma = _local_scales(local_key, density.local_law.prior, p), jnp.ones(())
    variance = density.coefficient_prior(found["tau"], local, found).variance
    if (noise_prior := density.family.sigma_prior()) is not None:
        found["sigma"] = sigma = jnp.sqrt(noise_prior[1] / gamma(sigma_key, noise_prior[0]))
    if density.factors:
        sds = jnp.concatenate(
            [
                jnp.full(x.counts.shape, found[RANDOM_SCALE][k])
                for k, x in enumerate(density.factors)
            ]
        )
        found[RANDOM_INTERCEPTS] = sigma * sds * normal(effect_key, sds.shape)
    found |= {"local_scale": local} | density.family._sample_prior(own_key)
    beta = sigma * jnp.sqrt(variance) * normal(beta_key, (p,))
    return (
        found,
        beta,
        sigma * density.unshrunk_scales * normal(gamma_key, density.unshrunk_scales.shape),
    )


def _local_scales(key: Array, prior: LocalPrior, p: int) -> Array:
    """Draw λ. A user's `sample` need only start a chain if there is a density, so that is used."""
    if is_built_in(prior) or not prior._defines("log_density"):
        return jnp.asarray(prior.sample(key, (p,)), float)
    return LocalPrior.sample(prior, key, (p,))
