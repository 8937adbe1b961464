"""The plain Gibbs updates."""

import jax.numpy as jnp
from jax import Array

from .._chain import (
    GibbsInfo,
    GibbsState,
    Status,
    Work,
    gaussian,
    run,
)
from .._collapsed import Problem
from .._models.model import Model
from .._models.target import Target
from ..random import gamma


def coefficients(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
    """Draw σ and all the coefficients given τ, λ and ω, by a Cholesky factorisation.

    With A = [X, U] and Φ = AᵀWA + the prior precisions, σ² comes from its inverse gamma law with
    the coefficients integrated out, and then the coefficients from N(Φ⁻¹AᵀWz, σ²Φ⁻¹).
    """
    return run(rng_key, state, model, gaussian.completed(move_coefficients))


def local_scales(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
    """Draw each λⱼ from p(λⱼ | βⱼ, τ, σ) ∝ p(λⱼ) N(βⱼ; 0, σ²vⱼ)."""
    return run(rng_key, state, model, move_local_scales)


def latents(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
    """Draw the family's latent variables given f and σ; for logistic, ωᵢ ~ PG(trialsᵢ, fᵢ).

    Call it first whenever an outside update has changed the model or the position without
    conditioning on ω. For the linear family it does nothing.
    """
    return run(rng_key, state, model, move_latents)


def noise_scale(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
    """Draw σ given everything else. For a family without σ it does nothing.

    σ² ~ InvGamma(a + (n + m)/2, b + (Σwᵢ(zᵢ − fᵢ)² + Σβⱼ²/vⱼ)/2), where the second sum runs over
    the m coefficients whose priors are not flat.
    """
    return run(rng_key, state, model, move_noise_scale)


def move_coefficients(key: Array, work: Work, target: Target, problem: Problem) -> Work:
    factor = problem.factorizer(work.local, target.slab.scale)(work.tau)
    moved, spoilt = gaussian.draw_from_factor(key, work, target, problem, factor)
    return moved.undo_if(spoilt, work, Status.IMPRECISE)


def move_local_scales(key: Array, work: Work, target: Target) -> Work:
    return work._replace(
        local=target.scales.prior.update(key, work.local, work.beta / work.sigma, work.tau)
    )


def move_latents(key: Array, work: Work, target: Target) -> Work:
    new = target.family.update(key, target.y, work.predictor(target), work.latents)
    return work._replace(latents=work.latents | new)


def move_noise_scale(key: Array, work: Work, target: Target) -> Work:
    if not target.has_sigma:
        return work
    scaled = work.beta / jnp.sqrt(work.variance(target))
    shape, rate = gaussian.sigma_given_coefficients(work, target, scaled)
    return work.with_sigma(jnp.sqrt(rate / gamma(key, shape)))
