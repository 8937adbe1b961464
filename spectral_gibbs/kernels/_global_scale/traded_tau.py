"""Move σ in ways that the p coefficients do not pin."""

import jax.numpy as jnp
from jax import Array

from ..._models.names import RANDOM_SCALE, RIDGE_SCALE
from ..._models.target import Target
from ...random._basic import open_uniform, split
from ...random._gamma import gamma
from ...random._slice import slice_step
from .._core import gaussian
from .._core.combinators import kernel
from .._core.lines import scaled
from .._core.metropolis import metropolis
from .._core.move import Move
from .._core.terms import on_sparse_term
from .._core.work import Work


@kernel
def traded_tau() -> Move:
    """Move σ given στ, λ, ω and the coefficients. Without σ, or with τ fixed, it does nothing.

    Holding στ holds the prior of the shrunk coefficients, but for a slab. So σ is limited by the
    n residuals alone, where in `noise_scale` the p coefficients pin it too. The proposal is σ's law
    given the residuals, and the priors of τ and of the slab decide whether it is accepted.
    A ridge's scale and those of random intercepts move as τ does.

    Examples:
        >>> state, info = K.traded_tau(key, state, model)
    """
    return TradedTau()


class TradedTau(Move):
    name = "traded_tau"
    _uses_latents = True

    def _rates(self, target: Target) -> tuple[str, ...]:
        return (self.name,) if target.has_sigma else ()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if not target.has_sigma or not can_trade(target):
            return work
        step = _trade if target.slab.scale is None else on_sparse_term(_trade, with_fit=False)
        return step(key, work, target)


def can_trade(target: Target) -> bool:
    return not any(prior.is_fixed for prior in target.term_priors)


def _trade(key: Array, work: Work, target: Target) -> Work:
    gamma_key, accept_key = split(key)
    shape, rate = gaussian.sigma_given_coefficients(work, target)
    sigma = jnp.sqrt(rate / gamma(gamma_key, shape))
    target = target._with(tau_prior=target.tau_prior.tied(work.tie(target)))
    names = [name for name in (RIDGE_SCALE, RANDOM_SCALE) if name in work.other_scales]
    moved, ratio = scaled(work, target, dict.fromkeys(["tau", *names], jnp.log(work.sigma / sigma)))
    ratio -= scaled(work, target, dict.fromkeys(["tau", *names], jnp.zeros(())))[1]
    work, probability = metropolis(open_uniform(accept_key), ratio, moved.with_sigma(sigma), work)
    return work.with_proposals(TradedTau.name, probability)


class SplitSigma(Move):
    """Scale σ with the coefficients that the data barely see. It stands in for the trade."""

    name = "split_sigma"
    _uses_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        variance = work.variance(target)
        small = variance * target.information < 1
        large = jnp.where(small, 0.0, work.beta)
        held = large / jnp.sqrt(variance), work.held_noise(target)
        shape, rate = gaussian.sigma_given_coefficients(work, target, *held)
        z, weights = target.family.working_response(target.y, work.latents)
        fitted = work.fitted - target.design.matvec(large)
        direction = fitted + sum(term.fitted_outside for term in work.terms)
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
