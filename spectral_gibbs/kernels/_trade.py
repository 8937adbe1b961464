"""Move σ in ways that the p coefficients do not pin."""

import jax.numpy as jnp
from jax import Array

from .._chain import GibbsInfo, GibbsState, Work, gaussian, run
from .._models.model import Model
from .._models.target import Target
from ..random import gamma
from ..random._basic import open_uniform, split
from ..random._slice import slice_step


def traded_tau(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
    """Move σ given στ, λ, ω and the coefficients. Without σ, or with τ fixed, it does nothing.

    Holding στ holds the prior of the shrunk coefficients, but for a slab. So σ is limited by the
    n residuals alone, where in `noise_scale` the p coefficients pin it too. The proposal is σ's law
    given the residuals, and the priors of τ and of the slab decide whether it is accepted.
    """
    return run(rng_key, state, model, move_trade)


def move_sigma(key: Array, work: Work, target: Target) -> Work:
    """The trade, or what takes its place when τ is fixed."""
    if target.has_sigma and target.tau_prior.is_fixed:
        return _move_with_small(key, work, target)
    return move_trade(key, work, target)


def move_trade(key: Array, work: Work, target: Target) -> Work:
    if not target.has_sigma or target.tau_prior.is_fixed:
        return work
    gamma_key, accept_key = split(key)
    shape, rate = gaussian.sigma_given_coefficients(work, target, jnp.zeros(0))
    sigma = jnp.sqrt(rate / gamma(gamma_key, shape))
    prior = target.tau_prior.tied(work.tie(target))
    now, proposed = jnp.log(work.tau), jnp.log(work.tau * work.sigma / sigma)
    rejected = jnp.log(open_uniform(accept_key)) > prior.log_density(proposed) - prior.log_density(
        now
    )
    moved = work._replace(tau=jnp.where(rejected, work.tau, prior.to_tau(proposed)))
    return moved.with_sigma(jnp.where(rejected, work.sigma, sigma))


def _move_with_small(key: Array, work: Work, target: Target) -> Work:
    """Scale σ together with the coefficients that the data barely see."""
    variance = work.variance(target)
    small = variance * target.information < 1
    large = jnp.where(small, 0.0, work.beta)
    shape, rate = gaussian.sigma_given_coefficients(work, target, large / jnp.sqrt(variance))
    z, weights = target.family.working_response(target.y, work.latents)
    fitted = work.fitted - target.design.matvec(large)
    direction = fitted + work.fitted_outside
    slope, bend = (
        jnp.sum(weights * direction * x) for x in (z - work.predictor(target), direction)
    )

    def log_density(x: Array) -> Array:
        misfit = rate - jnp.expm1(x) * (slope - jnp.expm1(x) * bend / 2)
        return (small.sum() - 2 * shape) * x - misfit * jnp.exp(-2 * x) / work.sigma**2

    growth = jnp.exp(slice_step(key, log_density, 4 / target.y.size**0.5))
    beta = jnp.where(small, growth * work.beta, work.beta)
    moved = work._replace(beta=beta, fitted=work.fitted + (growth - 1) * fitted)
    return moved.with_sigma(growth * work.sigma)
