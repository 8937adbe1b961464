"""Move σ in ways that the p coefficients do not pin."""

import jax.numpy as jnp
from jax import Array

from ..._models.names import RANDOM_SCALE, RIDGE_SCALE
from ..._models.target import Target
from ...random._basic import open_uniform, split
from ...random._slice import slice_step
from .._core import GLOBAL_SCALES, Move, Work, kernel, metropolis, scaled, slab_factor, sparse_term
from .._paper.noise import NoiseLaw, held_values


@kernel
def traded_tau() -> Move:
    """Move σ and τ in opposite directions. Without σ, or with τ fixed, it does nothing.

    Noise and many small effects explain the data about equally. Holding στ holds the prior of the
    shrunk coefficients, but for a slab. So σ is limited by the n residuals alone, where in
    `noise_scale` the p coefficients pin it too.

    - Updates: σ and τ. A ridge's scale and those of random intercepts move as τ does.
    - Holds: στ, λ, ω and the coefficients.
    - Exact because: it is a Metropolis–Hastings step. The proposal is σ's law given the residuals,
      so only the priors of τ and of the slab decide.
    - Cost: O(n), and O(p) with a slab.
    - Source: this library. It interweaves two parametrisations, as in Yu and Meng (2011).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape.

    Examples:
        >>> state, info = K.traded_tau(key, state, model)
    """
    return TradedTau()


class TradedTau(Move):
    """The move behind the kernel `traded_tau`: σ given στ."""

    name = "traded_tau"
    _updates = GLOBAL_SCALES | {"sigma", RANDOM_SCALE}
    _uses_latents = True

    def _acceptance_names(self, target: Target) -> tuple[str, ...]:
        return (self.name,) if target.has_sigma else ()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if not target.has_sigma or not can_trade(target):
            return work
        if target.slab.scale is not None:
            key, term = sparse_term(key, work, target)
            target = target._with(tau_prior=target.tau_prior.times(slab_factor(term, target)))
        sigma_key, accept_key = split(key)
        sigma = NoiseLaw.given_residuals(work, target).draw(sigma_key)
        names = ["tau", *(x for x in (RIDGE_SCALE, RANDOM_SCALE) if x in work.other_scales)]
        moved, ratio = scaled(work, target, dict.fromkeys(names, jnp.log(work.sigma / sigma)))
        ratio -= scaled(work, target, dict.fromkeys(names, jnp.zeros(())))[1]
        moved = moved.with_sigma(sigma)
        work, probability = metropolis(open_uniform(accept_key), ratio, moved, work)
        return work.with_proposals(self.name, probability)


def can_trade(target: Target) -> bool:
    """Whether every term's global scale is free to move."""
    return not any(prior.is_fixed for prior in target.term_priors)


class SplitSigma(Move):
    """Scale σ with the coefficients that the data barely detect. It serves where τ is fixed.

    - Updates: σ, and the βⱼ whose prior variance is below their squared standard error.
    - Holds: τ, λ, ω, the other coefficients, and βⱼ/σ of the small.
    - Exact because: it slice-samples along that path, and the split depends only on what it holds.
    - Cost: one product with X.
    - Source: this library. It is a generalised Gibbs move (Liu and Sabatti, 2000).
    """

    name = "split_sigma"
    _updates = frozenset({"sigma", "beta"})
    _uses_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        variance = work.prior(target).variance
        small = variance * target.tuning.information < 1
        large = jnp.where(small, 0.0, work.beta)
        held = large / jnp.sqrt(variance), held_values(work, target)
        shape, rate, _ = NoiseLaw.given_residuals(work, target, *held)
        assert shape is not None
        z, weights = target.likelihood.working_response(work.latents)
        fitted = work.fitted - target.design.matvec(large)
        direction, residual = fitted + work.fitted_outside(target), z - work.predictor(target)
        slope, bend = (jnp.sum(weights * direction * x) for x in (residual, direction))

        def log_density(x: Array) -> Array:
            misfit = rate - jnp.expm1(x) * (slope - jnp.expm1(x) * bend / 2)
            return (small.sum() - 2 * shape) * x - misfit * jnp.exp(-2 * x) / work.sigma**2

        growth = jnp.exp(slice_step(key, log_density, 4 / target.y.size**0.5))
        beta = jnp.where(small, growth * work.beta, work.beta)
        moved = work._replace(beta=beta, fitted=work.fitted + (growth - 1) * fitted)
        return moved.with_sigma(growth * work.sigma)
