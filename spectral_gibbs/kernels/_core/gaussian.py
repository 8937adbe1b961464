"""Given the latent variables, every model is one Gaussian regression. These are its steps."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian.problem import Cholesky, Evidence, Problem
from ..._linalg.gaussian.tall import Tall
from ..._linalg.gaussian.whitened import Regression
from ..._linalg.gaussian.wide import Wide
from ..._models.target import Target
from ..._platform.vectors import are_finite, dot
from ...random._basic import normal, split
from ...random._gamma import gamma
from .status import Status
from .work import Work

# The greatest estimate of rounding error in a collapsed log density that passes.
MOST_ROUNDING = 1e-3


def working_regression(work: Work, target: Target) -> Regression:
    return target.regression(work.latents, work.rest(target))


def collapse(regression: Regression, target: Target) -> Problem:
    if target.design.wide:
        return Wide(regression.X, regression.X.whiten(regression.z))
    return collapse_tall(regression, target, absolute=target.has_sigma)


def collapse_tall(regression: Regression, target: Target, *, absolute: bool) -> Tall:
    X, z = regression
    products = target.moments(X.weights).products
    return Tall.of(X, X.whiten(z), target.gram(X.weights), products, absolute=absolute)


def complete(key: Array, work: Work, regression: Regression) -> Work:
    """Bring Xβ up to date, and draw γ given β."""
    return draw_unshrunk(
        key, work._replace(fitted=regression.X.design.matvec(work.beta)), regression
    )


def draw_unshrunk(key: Array, work: Work, regression: Regression) -> Work:
    work = work.flag(~are_finite(regression.z), Status.NON_FINITE)
    noise = work.sigma * normal(key, work.gamma.shape)
    return work._replace(gamma=regression.X.unshrunk(regression.z - work.fitted, noise))


def _sigma_posterior(target: Target, quadratic: Array, held: Array) -> tuple[Array, Array]:
    """The shape and rate of σ⁻², with the coefficients integrated out. `held` is N(0, σ²I)."""
    a, b = target.family.sigma_prior() or (0.0, 0.0)
    freedom = target.y.size - jnp.isinf(target.unshrunk_scales).sum() + held.size
    return a + freedom / 2, b + (quadratic + dot(held, held)) / 2


def sigma_given_coefficients(work: Work, target: Target, *held: Array) -> tuple[Array, Array]:
    """The shape and rate of σ⁻² given the residuals, γ, and whatever else is `held`."""
    z, weights = target.family.working_response(target.y, work.latents)
    residual, others = z - work.predictor(target), work.gamma / target.unshrunk_scales
    squares = dot(residual, residual, weights)
    return _sigma_posterior(target, squares, jnp.concatenate([others, *held]))


def log_evidence(work: Work, target: Target) -> Callable[[Evidence], Array]:
    """log p(z | τ, λ), with the coefficients and σ integrated out, up to a constant."""
    if not target.has_sigma:
        return lambda evidence: -(evidence.log_det + evidence.quadratic) / 2
    shape, rate = _sigma_posterior(target, jnp.zeros(()), work.held_noise(target))
    return lambda evidence: -evidence.log_det / 2 - shape * jnp.log(rate + evidence.quadratic / 2)


def draw_sigma(key: Array, work: Work, target: Target, quadratic: Array) -> Array:
    if not target.has_sigma:
        return jnp.ones(())
    shape, rate = _sigma_posterior(target, quadratic, work.held_noise(target))
    return jnp.sqrt(rate / gamma(key, shape))


def draw_from_factor(
    key: Array, work: Work, target: Target, problem: Problem, factor: Cholesky
) -> tuple[Work, Array]:
    """Draw σ and β, and say whether rounding spoilt them."""
    sigma_key, beta_key = split(key)
    sigma = draw_sigma(sigma_key, work, target, factor.evidence.quadratic)
    beta, error = factor.draw(beta_key, problem, sigma)
    return work._replace(beta=beta).with_sigma(sigma), ~(error < MOST_ROUNDING)
