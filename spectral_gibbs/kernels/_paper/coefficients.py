"""Steps 2 and 3 without a spectrum: σ and the coefficients given τ, by a Cholesky factor."""

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian import Cholesky, Problem
from ..._models.target import Target
from ...random._basic import split
from .._core import COEFFICIENTS, Move, Work, kernel
from .collapsed import MOST_ROUNDING, Collapsed, Draw
from .noise import NoiseLaw


@kernel
def coefficients() -> Move:
    """Draw σ and all the coefficients given τ, λ and ω.

    With A = [X, U] and Φ = AᵀWA + the prior precisions, σ² comes from its inverse gamma law with
    the coefficients integrated out, and then the coefficients from N(Φ⁻¹AᵀWz, σ²Φ⁻¹).

    - Updates: σ, the intercept and all of β.
    - Holds: τ, λ and ω.
    - Exact because: it is a blocked Gibbs draw.
    - Cost: O(np·min(n, p)), for a Gram matrix and its Cholesky factor.
    - Source: Rue (2001) for n ≥ p, and Bhattacharya, Chakraborty and Mallick (2016) for p > n.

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
        >>> state, info = K.coefficients(key, state, model)
    """
    return Coefficients()


class Coefficients(Collapsed):
    """The move behind the kernel `coefficients`: σ and β from their joint conditional."""

    name = "coefficients"
    _updates = COEFFICIENTS | {"sigma"}

    def _update(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        return draw_coefficients(key, work, target, problem)


def draw_coefficients(key: Array, work: Work, target: Target, problem: Problem) -> Work:
    """Draw σ and β at the current τ."""
    prior = work.prior(target)
    factor = problem.factorizer(prior.widths, prior.slab.scale)(work.tau)
    return cholesky_draw(key, problem, factor, work.tau, NoiseLaw.of(work, target)).into(work)


def cholesky_draw(
    key: Array, problem: Problem, factor: Cholesky, tau: Array, noise: NoiseLaw
) -> Draw:
    """Draw σ and then β, from a factorisation at this τ."""
    sigma_key, beta_key = split(key)
    sigma = noise.draw(sigma_key, factor.evidence.quadratic)
    beta, error = factor.draw(beta_key, problem, sigma)
    return Draw(tau, sigma, beta, jnp.ones((), bool), error < MOST_ROUNDING)
