"""A log-likelihood to second order, row by row."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._platform.vectors import log1p

_LARGEST_RESIDUAL = 1e4


class Expansion(NamedTuple):
    """Each row's log-likelihood at some f, its derivative, and minus its second derivative."""

    value: Array
    slope: Array
    curvature: Array

    def as_regression(self) -> tuple[Array, Array]:
        """Residuals and weights of a Gaussian regression with this slope and this curvature.

        Where the likelihood is not concave, the squared slope stands in for its curvature. Any
        weights would do: they only shape proposals.
        """
        weights = jnp.where(self.curvature > 0, self.curvature, self.slope**2)
        weights = jnp.maximum(weights, jnp.abs(self.slope) / _LARGEST_RESIDUAL)
        return self.slope / jnp.where(weights > 0, weights, 1.0), weights


Expander = Callable[[Array], Expansion]


def by_autodiff(log_likelihood: Callable[[Array], Array], f: Array) -> Expansion:
    """Expand a likelihood of independent rows. Shifting all of f gives every row's derivatives."""

    def first(f: Array) -> tuple[Array, Array]:
        return jax.jvp(log_likelihood, (f,), (jnp.ones_like(f),))

    (value, slope), (_, bend) = jax.jvp(first, (f,), (jnp.ones_like(f),))
    return Expansion(value, slope, -bend)


def binomial(successes: Array, failures: Array, logit: Array) -> Expansion:
    """Expand a binomial likelihood, in a form in which nothing cancels at extreme log odds."""
    small, above = jnp.exp(-jnp.abs(logit)), logit > 0
    likely = 1 / (1 + small)
    probability, rest = likely * jnp.where(above, 1.0, small), likely * jnp.where(above, small, 1.0)
    value = jnp.where(above, -failures, successes) * logit - (successes + failures) * log1p(small)
    slope = successes * rest - failures * probability
    return Expansion(value, slope, (successes + failures) * probability * rest)


def poisson(counts: Array, exposure: Array | float, f: Array) -> Expansion:
    """Expand a Poisson likelihood of mean `exposure`·exp f."""
    mean = exposure * jnp.exp(f)
    return Expansion(counts * f - mean, counts - mean, mean)
