"""Paths along which some scales, and parts of the fit, are multiplied by a factor c = exp x.

A move along such a path is exact if it leaves the posterior times the path's Jacobian invariant as
a density of x. That is the generalised Gibbs sampler of Liu and Sabatti (2000).
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._models.priors.slab import SlabFactor
from ..._models.target import Target
from ..._platform.vectors import total
from .work import Work


class Line(NamedTuple):
    """The log-likelihood as a function of x, and how far γ moves for each unit of c − 1."""

    log_density: Callable[[Array], Array]
    gamma: Array


def along_fit(work: Work, target: Target, part: Array, with_unshrunk: Array | bool = False) -> Line:
    """The line on which `part` of f is multiplied by c, with ω integrated out.

    With `with_unshrunk`, γ is multiplied too. Otherwise the intercept keeps the mean of f.
    """
    gamma = jnp.zeros_like(work.gamma)
    if target.has_intercept:
        gamma = gamma.at[0].set(-total(part) / part.size)
    gamma = jnp.where(with_unshrunk, work.gamma, gamma)
    start, direction = work.predictor(target), part + target.unshrunk @ gamma
    likelihood = target.likelihood.along(start, direction, work.latents)
    scales = work.sigma * target.unshrunk_scales

    def log_density(x: Array) -> Array:
        prior = -jnp.sum(((work.gamma + jnp.expm1(x) * gamma) / scales) ** 2) / 2
        jacobian = with_unshrunk * (gamma.size - target.family._ignores_level) * x
        return likelihood(jnp.expm1(x)) + prior + jacobian

    return Line(log_density, gamma)


def scaled(work: Work, target: Target, steps: Mapping[str, Array]) -> tuple[Work, Array]:
    """Add a step to the log of each named scale, and give the log prior density of those logs."""
    density = jnp.zeros(())
    for name, step in steps.items():
        prior, value = target.prior_of(name), jnp.log(work.scale(name)) + step
        work = work.with_scale(name, prior.to_scale(value))
        density += jnp.sum(prior.log_density(value))
    return work, density


def slab_factor(term: Work, target: Target, among: Array | bool = True) -> SlabFactor:
    """What a slab adds to τ's density, if a term's columns `among` all keep λⱼ and βⱼ/στ."""
    prior = term.prior(target)
    return prior.slab.factor(prior.widths, term.beta / (term.sigma * term.tau), among)
