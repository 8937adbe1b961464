"""The prior on τ, as the updates of log τ need it."""

import math
from typing import Self

import jax.numpy as jnp
from jax import Array

from .._models.model import Model
from .._models.priors.global_scale import Fixed
from .._pytree import Pytree
from ._work import Work

_FACTORS = 8


class SlabTie(Pytree):
    """Without a slab, βⱼ/στ given λⱼ is free of τ. This is the factor by which a slab ties them."""

    widths: Array  # (λⱼ/slab)²
    squares: Array  # Σ(βⱼ/στ/slab)²

    @classmethod
    def of(cls, work: Work, slab: Array, among: Array | bool = True) -> Self:
        unit = jnp.where(among, work.beta / (work.sigma * work.tau * slab), 0.0)
        return cls(jnp.where(among, work.local / slab, 0.0) ** 2, unit @ unit)

    def log_density(self, tau: Array) -> Array:
        return (sum_log1p(tau**2 * self.widths) - tau**2 * self.squares) / 2


def sum_log1p(x: Array) -> Array:
    """Σ log(1 + x), with one logarithm for several terms."""
    factors = 1 + jnp.pad(x, (0, -x.size % _FACTORS)).reshape(_FACTORS, -1)
    return jnp.sum(jnp.log(math.prod(factors)))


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
