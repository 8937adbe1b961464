"""The classical update of τ given the coefficients, which the paper improves on."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian import Problem
from ..._models.target import Target
from ...random._basic import split
from ...random._grid import adaptive_grid
from .._core import COEFFICIENTS, GLOBAL_SCALES, Move, Status, Work, kernel
from .coefficients import draw_coefficients
from .collapsed import Collapsed


@kernel
def uncollapsed_tau() -> Move:
    """Draw σ and the coefficients given τ, and then τ from p(τ | β, λ, σ) ∝ p(τ) ∏ N(βⱼ; 0, σ²vⱼ).

    Under Uniform(1) and with no slab, that is τ⁻² ~ Gamma((p − 1)/2, rate Σβⱼ²/2σ²λⱼ²) on [1, ∞).
    The p coefficients pin τ, so it mixes slowly.

    - Updates: σ, the coefficients and τ; a ridge's scale too.
    - Holds: λ and ω.
    - Exact because: both are Gibbs draws. That of τ inverts the CDF to within 1e-6, for any prior.
    - Cost: O(np·min(n, p)), for a Gram matrix and its Cholesky factor.
    - Source: the standard sampler that Chin, Ding and Nishimura (2026) compare with.

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape, or
            the family has no Gaussian augmentation.

    Examples:
        >>> state, info = K.uncollapsed_tau(key, state, model)
    """
    return UncollapsedTau()


class UncollapsedTau(Collapsed):
    """The move behind the kernel `uncollapsed_tau`: β given τ, and then τ given β."""

    name = "uncollapsed_tau"
    _updates = GLOBAL_SCALES | COEFFICIENTS | {"sigma"}

    def _update(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        beta_key, tau_key = split(key)
        return tau_given_beta(tau_key, draw_coefficients(beta_key, work, target, problem), target)


def tau_given_beta(key: Array, work: Work, target: Target) -> Work:
    """Draw τ from its full conditional, by a grid around the τ that β makes likeliest."""
    if target.tau_prior.is_fixed:
        return work
    p, prior = work.beta.size, work.prior(target)
    center = jnp.log(jnp.mean((work.beta / (work.sigma * prior.widths)) ** 2)) / 2

    def log_density(x: Array) -> Array:
        if target.slab.scale is None:
            normalizer = -p * (x - center)
        else:
            normalizer = jnp.log(prior.variance / prior._replace(tau=jnp.exp(x)).variance).sum() / 2
        misfit = p / 2 * jnp.expm1(2 * (center - x))
        return target.tau_prior.log_density_within(x) + normalizer - misfit

    lower, upper = target.tau_prior.log_bounds()
    accuracy: dict[str, Any] = {"tolerance": 1e-6, "max_nodes": 512}
    grid = adaptive_grid(log_density, center, scale=p**-0.5, lower=lower, upper=upper, **accuracy)
    moved = work._replace(tau=target.tau_prior.to_scale(grid.sample(key)))
    return moved.undo_if(~grid.converged, work, Status.GRID_NOT_CONVERGED)
