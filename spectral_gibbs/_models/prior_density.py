"""The prior density of all of a model's parameters, with its constants."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from .density import JointDensity
from .names import RANDOM_INTERCEPTS, RANDOM_SCALE
from .priors.coefficients import CoefficientPrior
from .priors.convolution import with_gaussian
from .priors.scale_prior import ScalePrior


def log_prior(
    density: JointDensity, position: dict[str, Array], beta: Array, gamma: Array
) -> Array:
    """The log prior of a position, whose coefficients of X and of U are `beta` and `gamma`."""
    priors, sigma = (
        {"tau": density.tau_prior} | density.other_scales,
        position.get("sigma", jnp.ones(())),
    )
    scales = {
        name: jnp.asarray(x.base.bounds()[0], float) if x.is_fixed else position[name]
        for name, x in priors.items()
    }
    local = position["local_scale"] if density.local_law.has_density else jnp.ones(beta.shape)

    found = sum(_of_scale(priors[name], value) for name, value in scales.items())
    found += _of_shrunk(
        density, density.coefficient_prior(scales["tau"], local, scales), beta, sigma
    )
    is_flat = jnp.isinf(density.unshrunk_scales)
    sds = sigma * jnp.where(is_flat, 1.0, density.unshrunk_scales)
    found += jnp.where(is_flat, 0.0, _normal(gamma, sds)).sum()
    for k, factor in enumerate(density.factors):
        effects = position[RANDOM_INTERCEPTS][factor.levels]
        found += _normal(effects, sigma * scales[RANDOM_SCALE][k]).sum()
    if (noise_prior := density.family.sigma_prior()) is not None:
        found += _of_sigma(sigma, *noise_prior)
    found += density.family._log_prior(position)

    is_possible = jnp.stack([jnp.all(x > 0) for x in (sigma, local, *scales.values())]).all()
    return jnp.where(is_possible, found, -jnp.inf)


def _normal(x: Array, sd: Array) -> Array:
    return -((x / sd) ** 2) / 2 - jnp.log(math.sqrt(2 * math.pi) * sd)


def _of_scale(prior: ScalePrior, value: Array) -> Array:
    if prior.is_fixed:
        return jnp.zeros(())
    lower, upper = prior.base.bounds()
    return jnp.where(
        (lower <= value) & (value <= upper), prior.base.log_density(value), -jnp.inf
    ).sum()


def _of_sigma(sigma: Array, a: Array, b: Array) -> Array:
    """The density of σ where σ² ~ InvGamma(a, b). An improper one has no constant."""
    is_proper = (a > 0) & (b > 0)
    shape, rate = jnp.where(is_proper, a, 1.0), jnp.where(is_proper, b, 1.0)
    constant = math.log(2) + shape * jnp.log(rate) - gammaln(shape)
    return constant - (2 * a + 1) * jnp.log(sigma) - b / sigma**2


def _of_shrunk(density: JointDensity, given: CoefficientPrior, beta: Array, sigma: Array) -> Array:
    """The log density of β and λ, or of β alone if λ is constant or has no density."""
    law = density.local_law
    if law.has_density or law.is_constant:
        of_local = law.prior.log_density(given.local).sum() if law.has_density else 0.0
        return of_local + _normal(beta, sigma * jnp.sqrt(given.variance)).sum()
    if not law.has_marginal:
        raise ValueError(
            f"The `prior` {type(law.prior).__name__} has no density to compute. Define its "
            "`log_density`, or its `marginal_log_density`."
        )
    unit, marginal = sigma * given.tau * given.widths, law.prior.marginal_log_density
    if given.ridge_scale is None:
        return jnp.sum(marginal(beta / unit) - jnp.log(unit))
    noise = jnp.full(beta.shape, given.ridge_scale / given.tau)
    return jnp.sum(with_gaussian(marginal, beta / unit, noise) - jnp.log(unit))
