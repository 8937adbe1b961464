"""The classical update of τ, given the coefficients."""

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian.problem import Problem
from ..._models.target import Target
from ...random._basic import split
from ...random._grid import adaptive_grid
from .._core.combinators import kernel
from .._core.move import Move
from .._core.status import Status
from .._core.work import Work
from .conditionals import Collapsed, draw_coefficients


@kernel
def uncollapsed_tau() -> Move:
    """Draw σ and the coefficients given τ, and then τ from p(τ | β, λ, σ) ∝ p(τ) ∏ N(βⱼ; 0, σ²vⱼ).

    Under Uniform(1) and with no slab, that is τ⁻² ~ Gamma((p − 1)/2, rate Σβⱼ²/2σ²λⱼ²) on [1, ∞).
    For every prior, the draw inverts the CDF to within 1e-6.

    Examples:
        >>> state, info = K.uncollapsed_tau(key, state, model)
    """
    return UncollapsedTau()


class UncollapsedTau(Collapsed):
    name = "uncollapsed_tau"

    def _collapsed(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        beta_key, tau_key = split(key)
        return tau_given_beta(tau_key, draw_coefficients(beta_key, work, target, problem), target)


def tau_given_beta(key: Array, work: Work, target: Target) -> Work:
    if target.tau_prior.is_fixed:
        return work
    p = work.beta.size
    center = jnp.log(jnp.mean((work.beta / (work.sigma * work.widths(target))) ** 2)) / 2

    def log_density(x: Array) -> Array:
        if target.slab.scale is None:
            normalizer = -p * (x - center)
        else:
            variance = work._replace(tau=jnp.exp(x)).variance(target)
            normalizer = jnp.log(work.variance(target) / variance).sum() / 2
        return (
            target.tau_prior.log_density_within(x)
            + normalizer
            - p / 2 * jnp.expm1(2 * (center - x))
        )

    lower, upper = target.tau_prior.log_bounds()
    grid = adaptive_grid(
        log_density, center, scale=p**-0.5, lower=lower, upper=upper, tolerance=1e-6, max_nodes=512
    )
    moved = work._replace(tau=target.tau_prior.to_tau(grid.sample(key)))
    return moved.undo_if(~grid.converged, work, Status.GRID_NOT_CONVERGED)
