"""Over-relaxation of the coefficients, which offsets the drag of the latent variables.

Given ω, the coefficients have a share ρ less variance than they have in the posterior, so a scan
leaves them with autocorrelation ρ however well it mixes given ω. Their standardised noise ε is
N(0, I) whatever τ, λ and σ are. So it can be set aside while those move, and come back as
αε + √(1 − α²)·(fresh noise). The choice α = −ρ/(1 − ρ) cancels the autocorrelation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._chain import (
    Status,
    Work,
    gaussian,
)
from .._collapsed import Regression, Tall
from .._models.target import Target
from ..random._basic import normal

_STRONGEST = -0.85


class Noise(NamedTuple):
    beta: Array
    gamma: Array
    error: Array


def set_aside(work: Work, target: Target, regression: Regression, problem: Tall) -> Noise:
    factor = problem.factorizer(work.local, target.slab.scale)(work.tau)
    gamma = regression.X.unshrunk_noise(regression.z - work.fitted, work.gamma)
    return Noise(factor.noise(work.beta) / work.sigma, gamma / work.sigma, factor.error)


def bring_back(
    key: Array, work: Work, target: Target, regression: Regression, problem: Tall, old: Noise
) -> Work:
    """Replace β and γ. If rounding spoilt either factorisation, keep β and draw γ afresh."""
    X, z = regression
    factor = problem.factorizer(work.local, target.slab.scale)(work.tau)
    spoilt = ~(old.error + factor.error < gaussian.MOST_ROUNDING)

    # α may depend on anything but the noise, so measure ρ at the conditional mean.
    fitted = X.design.matvec(factor.sd * factor.mean)
    mean = work._replace(fitted=fitted, gamma=X.unshrunk(z - fitted, jnp.zeros_like(work.gamma)))
    information = -_curvature(mean, target) * work.sigma**2
    alpha = jnp.clip(1 - X.weights.sum() / information, _STRONGEST, 0.0)
    alpha = jnp.where(spoilt | ~(information > 0), 0.0, alpha)

    p = work.beta.size
    kept = jnp.where(spoilt, 0.0, jnp.append(old.beta, old.gamma))
    noise = work.sigma * (alpha * kept + jnp.sqrt(1 - alpha**2) * normal(key, kept.shape))
    beta = jnp.where(spoilt, work.beta, factor.color(noise[:p]))
    fitted = X.design.matvec(beta)
    work = work._replace(beta=beta, fitted=fitted, gamma=X.unshrunk(z - fitted, noise[p:]))
    return work.flag(spoilt, Status.IMPRECISE)


def _curvature(work: Work, target: Target) -> Array:
    """The second derivative of the log-likelihood as all of f shifts."""
    f = work.predictor(target)

    def log_likelihood(shift: Array) -> Array:
        return target.family.log_likelihood(target.y, f + shift, work.latents).sum()

    return jax.jacfwd(jax.jacfwd(log_likelihood))(jnp.zeros(()))
