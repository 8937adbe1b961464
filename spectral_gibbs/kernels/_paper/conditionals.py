"""The plain Gibbs updates."""

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian.problem import Problem
from ..._models.target import Target
from ...random._basic import split
from ...random._gamma import gamma
from .._core import gaussian
from .._core.combinators import kernel
from .._core.costs import Costs
from .._core.move import DrawLatents, Move
from .._core.status import Status
from .._core.terms import on_each_term, on_sparse_term
from .._core.work import Step, Work


@kernel
def coefficients() -> Move:
    """Draw σ and all the coefficients given τ, λ and ω, by a Cholesky factorisation.

    With A = [X, U] and Φ = AᵀWA + the prior precisions, σ² comes from its inverse gamma law with
    the coefficients integrated out, and then the coefficients from N(Φ⁻¹AᵀWz, σ²Φ⁻¹).

    Examples:
        >>> state, info = K.coefficients(key, state, model)
    """
    return Coefficients()


@kernel
def local_scales() -> Move:
    """Draw each λⱼ from p(λⱼ | βⱼ, τ, σ) ∝ p(λⱼ) N(βⱼ; 0, σ²vⱼ).

    Examples:
        >>> state, info = K.local_scales(key, state, model)
    """
    return LocalScales()


@kernel
def latents() -> Move:
    """Draw the family's latent variables given f and σ; for logistic, ωᵢ ~ PG(trialsᵢ, fᵢ).

    Outside a `chain`, call it first whenever an update of yours has changed the model or the
    position without conditioning on ω. For the linear family it does nothing.

    Examples:
        >>> binary = sg.logistic_regression(X, y > 0)
        >>> state, info = K.latents(key, sg.init({}, binary), binary)
        >>> state.position["omega"].shape
        (50,)
    """
    return DrawLatents()


@kernel
def noise_scale() -> Move:
    """Draw σ given everything else. For a family without σ it does nothing.

    σ² ~ InvGamma(a + (n + m)/2, b + (Σwᵢ(zᵢ − fᵢ)² + Σβⱼ²/vⱼ)/2), where the second sum runs over
    the m coefficients whose priors are not flat.

    Examples:
        >>> state, info = K.noise_scale(key, state, model)
    """
    return NoiseScale()


class Collapsed(Move):
    """A move that decomposes all of X, and draws all the coefficients."""

    _uses_latents = True

    def _collapsed(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        """With γ integrated out, for one term. It leaves γ and Xβ to be renewed."""
        raise NotImplementedError

    def _on(self, problem: Problem) -> Step:
        def step(key: Array, work: Work, target: Target) -> Work:
            own = problem if work.other.beta is None else problem.less(work.other.beta)
            return self._collapsed(key, work, target, own)

        return on_each_term(step, with_fit=False)

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        move_key, gamma_key = split(key)
        regression = gaussian.working_regression(work, target)
        work = self._on(gaussian.collapse(regression, target))(move_key, work, target)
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
    factor = problem.factorizer(work.widths(target), work.slab(target).scale)(work.tau)
    moved, spoilt = gaussian.draw_from_factor(key, work, target, problem, factor)
    return moved.undo_if(spoilt, work, Status.IMPRECISE)


class LocalScales(Move):
    name = "local_scales"

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return on_sparse_term(_draw_local, with_fit=False)(key, work, target)


def _draw_local(key: Array, work: Work, target: Target) -> Work:
    """A user's prior, which has no slab, is always given one τ for all the columns."""
    prior, beta, stretch = target.scales.prior, work.beta / work.sigma, work.stretch(target)
    if target.slab.scale is None:
        return work._replace(local=prior.update(key, work.local, beta / stretch, work.tau))
    if target.slab.df is not None:
        prior = prior._with(slab_scale=work.slab(target).scale)
    return work._replace(local=prior.update(key, work.local, beta, work.tau * stretch))


class NoiseScale(Move):
    name = "noise_scale"
    _uses_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if not target.has_sigma:
            return work
        scaled = work.beta / jnp.sqrt(work.variance(target))
        shape, rate = gaussian.sigma_given_coefficients(
            work, target, scaled, work.held_noise(target)
        )
        return work.with_sigma(jnp.sqrt(rate / gamma(key, shape)))
