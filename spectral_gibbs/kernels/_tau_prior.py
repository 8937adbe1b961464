"""The prior on τ, as the updates of log τ need it."""

import jax.numpy as jnp
from jax import Array

from .._models.model import Model
from .._models.priors.global_scale import Fixed


def is_fixed(model: Model) -> bool:
    return isinstance(model.prior.global_prior, Fixed)


def log_bounds(model: Model) -> tuple[Array, Array]:
    lower, upper = model.prior.global_prior.bounds()
    return jnp.log(lower * 1.0), jnp.log(upper * 1.0)


def to_tau(model: Model, log_tau: Array) -> Array:
    """exp, kept within the bounds in spite of rounding."""
    return jnp.clip(jnp.exp(log_tau), *model.prior.global_prior.bounds())


def log_prior_within(model: Model, log_tau: Array) -> Array:
    """The log density of log τ, for a value known to be within the bounds."""
    return model.prior.global_prior.log_density(to_tau(model, log_tau)) + log_tau


def log_prior(model: Model, log_tau: Array) -> Array:
    lower, upper = log_bounds(model)
    inside = (lower <= log_tau) & (log_tau <= upper)
    return jnp.where(inside, log_prior_within(model, log_tau), -jnp.inf)
