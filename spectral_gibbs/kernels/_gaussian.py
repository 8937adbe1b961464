"""Given the latent variables, every model is one Gaussian regression. These are its steps."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from .._collapsed import Factor, Measure, Problem, Regression, Tall, Wide
from .._models.model import Model
from ..random import gamma
from ._status import Status
from ._work import Move, Work

# The greatest estimate of rounding error in a collapsed log density that passes.
MOST_ROUNDING = 1e-3

# A move with γ integrated out. It leaves `gamma` and `fitted` for `complete` to renew.
CollapsedMove = Callable[[Array, Work, Model, Problem], Work]


def working_regression(work: Work, model: Model) -> Regression:
    z, weights = model.family.working_response(model.y, work.latents)
    return model._regression(z - work.fitted_outside, weights)


def collapse(regression: Regression, model: Model) -> Problem:
    X, z = regression
    if X.design.wide:
        return Wide(X, X.whiten(z))
    gram = X.design.inner_gram(X.weights) if model._gram is None else model._gram
    return Tall.of(X, X.whiten(z), gram, absolute=model._has_sigma)


def complete(key: Array, work: Work, regression: Regression) -> Work:
    """Bring Xβ up to date, and draw γ given β."""
    work = work._replace(fitted=regression.X.design.matvec(work.beta))
    work = work.flag(~jnp.isfinite(regression.z).all(), Status.NON_FINITE)
    noise = work.sigma * jax.random.normal(key, work.gamma.shape)
    return work._replace(gamma=regression.X.unshrunk(regression.z - work.fitted, noise))


def completed(move: CollapsedMove) -> Move:
    def whole(key: Array, work: Work, model: Model) -> Work:
        move_key, gamma_key = jax.random.split(key)
        regression = working_regression(work, model)
        work = move(move_key, work, model, collapse(regression, model))
        return complete(gamma_key, work, regression)

    return whole


def _sigma_posterior(model: Model, quadratic: Array) -> tuple[Array, Array]:
    """The shape and rate of σ⁻², with the coefficients integrated out."""
    a, b = model.family.sigma_prior() or (0.0, 0.0)
    freedom = model.y.size - jnp.isinf(model._unshrunk_scales()).sum()
    return a + freedom / 2, b + quadratic / 2


def sigma_given_coefficients(work: Work, model: Model, scaled: Array) -> tuple[Array, Array]:
    """The shape and rate of σ⁻² given the residuals, γ, and `scaled`, which is N(0, σ²I)."""
    z, weights = model.family.working_response(model.y, work.latents)
    scaled = jnp.append(scaled, work.gamma / model._unshrunk_scales())
    squares = jnp.sum(weights * (z - work.predictor(model)) ** 2) + scaled @ scaled
    shape, rate = _sigma_posterior(model, squares)
    return shape + scaled.size / 2, rate


def log_evidence(model: Model, measure: Measure) -> Array:
    """log p(z | τ, λ), with the coefficients and σ integrated out, up to a constant."""
    if not model._has_sigma:
        return -(measure.log_det + measure.quadratic) / 2
    shape, rate = _sigma_posterior(model, measure.quadratic)
    return -measure.log_det / 2 - shape * jnp.log(rate)


def draw_sigma(key: Array, model: Model, quadratic: Array) -> Array:
    if not model._has_sigma:
        return jnp.ones(())
    shape, rate = _sigma_posterior(model, quadratic)
    return jnp.sqrt(rate / gamma(key, shape))


def draw_from_factor(
    key: Array, work: Work, model: Model, problem: Problem, factor: Factor
) -> tuple[Work, Array]:
    """Draw σ and β, and say whether rounding spoilt them."""
    sigma_key, beta_key = jax.random.split(key)
    sigma = draw_sigma(sigma_key, model, factor.measure.quadratic)
    beta, error = factor.draw(beta_key, problem, sigma)
    return work._replace(beta=beta).with_sigma(sigma), ~(error < MOST_ROUNDING)
