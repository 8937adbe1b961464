"""Paths on which scales, and parts of the fit, are multiplied by a factor c = exp x."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._models.target import Target
from ..._platform.vectors import total
from .work import Work


class Line(NamedTuple):
    """The likelihood along a path, and how far Xβ and γ move for each unit of c − 1."""

    log_density: Callable[[Array], Array]
    fitted: Array | float = 0.0
    gamma: Array | float = 0.0


def along_fit(work: Work, target: Target, part: Array, with_unshrunk: Array | bool = False) -> Line:
    """For this part of f. Unless γ is scaled too, the intercept takes up the change in its mean."""
    gamma = jnp.zeros_like(work.gamma)
    if target.has_intercept:
        gamma = gamma.at[0].set(-total(part) / part.size)
    gamma = jnp.where(with_unshrunk, work.gamma, gamma)
    start, direction = work.predictor(target), part + target.unshrunk @ gamma
    likelihood = target.family._along(target.response, start, direction, work.latents)
    scales = work.sigma * target.unshrunk_scales

    def log_density(x: Array) -> Array:
        prior = -jnp.sum(((work.gamma + jnp.expm1(x) * gamma) / scales) ** 2) / 2
        jacobian = with_unshrunk * (gamma.size - target.family._ignores_level) * x
        return likelihood(jnp.expm1(x)) + prior + jacobian

    return Line(log_density, part, gamma)


def scaled(work: Work, target: Target, steps: Mapping[str, Array]) -> tuple[Work, Array]:
    """With a step in the log of each named scale; and the prior density of those logs."""
    density = jnp.zeros(())
    for name, step in steps.items():
        prior, value = target.prior_of(name), jnp.log(work.scale(name)) + step
        work = work.with_scale(name, prior.to_tau(value))
        density += jnp.sum(prior.log_density(value))
    return work, density
