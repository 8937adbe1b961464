"""The plain Gibbs updates."""

import jax.numpy as jnp
from jax import Array

from .._chain import Costs, Latents, Move, Status, Work, gaussian, kernel
from .._collapsed import Problem
from .._models.target import Target
from ..random import gamma
from ..random._basic import split


@kernel
def coefficients() -> Move:
    """Draw σ and all the coefficients given τ, λ and ω, by a Cholesky factorisation.

    With A = [X, U] and Φ = AᵀWA + the prior precisions, σ² comes from its inverse gamma law with
    the coefficients integrated out, and then the coefficients from N(Φ⁻¹AᵀWz, σ²Φ⁻¹).
    """
    return Coefficients()


@kernel
def local_scales() -> Move:
    """Draw each λⱼ from p(λⱼ | βⱼ, τ, σ) ∝ p(λⱼ) N(βⱼ; 0, σ²vⱼ)."""
    return LocalScales()


@kernel
def latents() -> Move:
    """Draw the family's latent variables given f and σ; for logistic, ωᵢ ~ PG(trialsᵢ, fᵢ).

    Outside a `chain`, call it first whenever an update of yours has changed the model or the
    position without conditioning on ω. For the linear family it does nothing.
    """
    return Latents()


@kernel
def noise_scale() -> Move:
    """Draw σ given everything else. For a family without σ it does nothing.

    σ² ~ InvGamma(a + (n + m)/2, b + (Σwᵢ(zᵢ − fᵢ)² + Σβⱼ²/vⱼ)/2), where the second sum runs over
    the m coefficients whose priors are not flat.
    """
    return NoiseScale()


class Collapsed(Move):
    """A move that decomposes all of X, and draws all the coefficients."""

    _uses_latents = True

    def _collapsed(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        """With γ integrated out. It leaves γ and Xβ to be renewed."""
        raise NotImplementedError

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        move_key, gamma_key = split(key)
        regression = gaussian.working_regression(work, target)
        work = self._collapsed(move_key, work, target, gaussian.collapse(regression, target))
        return gaussian.complete(gamma_key, work, regression)

    def _cost(self, costs: Costs) -> float:
        return costs.decomposition()

    def _side(self, costs: Costs) -> int:
        return min(costs.n, costs.p)


class Coefficients(Collapsed):
    name = "coefficients"

    def _collapsed(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        return draw_coefficients(key, work, target, problem)


def draw_coefficients(key: Array, work: Work, target: Target, problem: Problem) -> Work:
    factor = problem.factorizer(work.local, target.slab.scale)(work.tau)
    moved, spoilt = gaussian.draw_from_factor(key, work, target, problem, factor)
    return moved.undo_if(spoilt, work, Status.IMPRECISE)


class LocalScales(Move):
    name = "local_scales"

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        local = target.scales.prior.update(key, work.local, work.beta / work.sigma, work.tau)
        return work._replace(local=local)


class NoiseScale(Move):
    name = "noise_scale"
    _uses_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if not target.has_sigma:
            return work
        scaled = work.beta / jnp.sqrt(work.variance(target))
        shape, rate = gaussian.sigma_given_coefficients(work, target, scaled)
        return work.with_sigma(jnp.sqrt(rate / gamma(key, shape)))
