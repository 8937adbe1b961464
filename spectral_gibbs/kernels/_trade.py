"""Move σ in ways that the p coefficients do not pin."""

import jax.numpy as jnp
from jax import Array

from .._chain import Move, Work, gaussian, kernel, metropolis
from .._models.target import Target
from ..random import gamma
from ..random._basic import open_uniform, split
from ..random._slice import slice_step


@kernel
def traded_tau() -> Move:
    """Move σ given στ, λ, ω and the coefficients. Without σ, or with τ fixed, it does nothing.

    Holding στ holds the prior of the shrunk coefficients, but for a slab. So σ is limited by the
    n residuals alone, where in `noise_scale` the p coefficients pin it too. The proposal is σ's law
    given the residuals, and the priors of τ and of the slab decide whether it is accepted.
    """
    return TradedTau()


class TradedTau(Move):
    name = "traded_tau"
    _uses_latents = True

    def _rates(self, target: Target) -> tuple[str, ...]:
        return (self.name,) if target.has_sigma else ()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if not target.has_sigma or target.tau_prior.is_fixed:
            return work
        gamma_key, accept_key = split(key)
        shape, rate = gaussian.sigma_given_coefficients(work, target, jnp.zeros(0))
        sigma = jnp.sqrt(rate / gamma(gamma_key, shape))
        prior = target.tau_prior.tied(work.tie(target))
        now, proposed = jnp.log(work.tau), jnp.log(work.tau * work.sigma / sigma)
        ratio = prior.log_density(proposed) - prior.log_density(now)
        moved = work._replace(tau=prior.to_tau(proposed)).with_sigma(sigma)
        work, chance = metropolis(open_uniform(accept_key), ratio, moved, work)
        return work.tallied(self.name, chance)


class SigmaWithSmall(Move):
    """Scale σ with the coefficients that the data barely see. It stands in for the trade."""

    name = "split_sigma"
    _uses_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return _with_small(key, work, target)


def _with_small(key: Array, work: Work, target: Target) -> Work:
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
