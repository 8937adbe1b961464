"""Step 2: the noise's scale σ, whose inverse square is gamma under every conditioning used here."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian import Evidence
from ..._models.names import RANDOM_SCALE
from ..._models.target import Target
from ..._platform.vectors import dot
from ...random._gamma import gamma
from .._core import Move, Work, kernel


class NoiseLaw(NamedTuple):
    """σ⁻² ~ Gamma(`shape`, `rate` + Q/2), for a sum of squares Q. With no shape, σ is `known`."""

    shape: Array | None
    rate: Array
    known: Array

    @classmethod
    def of(cls, work: Work, target: Target) -> Self:
        """σ's law with β and γ integrated out, for which Q is zᵀM⁻¹z."""
        return cls._given(work, target, held_values(work, target))

    @classmethod
    def given_residuals(cls, work: Work, target: Target, *held: Array) -> Self:
        """σ's law given the residuals, γ, and any `held` values that are N(0, σ²). Its Q is 0."""
        z, weights = target.likelihood.working_response(work.latents)
        residual = z - work.predictor(target)
        law = cls._given(
            work, target, jnp.concatenate([work.gamma / target.unshrunk_scales, *held])
        )
        return law._replace(rate=law.rate + dot(residual, residual, weights) / 2)

    @classmethod
    def _given(cls, work: Work, target: Target, held: Array) -> Self:
        if target.noise_terms is None or "sigma" in target.held:
            return cls(None, jnp.zeros(()), work.sigma)
        (shape, rate), num_flat = target.noise_terms, jnp.isinf(target.unshrunk_scales).sum()
        return cls(shape + (held.size - num_flat) / 2, rate + dot(held, held) / 2, work.sigma)

    def log_likelihood(self, evidence: Evidence) -> Array:
        """log p(z | τ, λ), with the coefficients and σ integrated out, up to a constant."""
        if self.shape is None:
            return -(evidence.log_det + evidence.quadratic / self.known**2) / 2
        return -evidence.log_det / 2 - self.shape * jnp.log(self.rate + evidence.quadratic / 2)

    def draw(self, key: Array, quadratic: Array | float = 0.0) -> Array:
        """Draw σ, given Q."""
        if self.shape is None:
            return self.known
        return jnp.sqrt((self.rate + quadratic / 2) / gamma(key, self.shape))


def held_values(work: Work, target: Target) -> Array:
    """The parameters beside β and γ that inform σ, scaled so that each is N(0, σ²) a priori."""
    intercepts = [
        work.random_intercepts[factor.levels] / work.scale(RANDOM_SCALE)[k]
        for k, factor in enumerate(target.factors)
    ]
    other = jnp.zeros(0) if target.other_term is None else target.other_term
    return jnp.concatenate([*intercepts, other])


@kernel
def noise_scale() -> Move:
    """Draw σ given everything else. For a family without σ it does nothing.

    σ² ~ InvGamma(a + (n + m)/2, b + (Σwᵢ(zᵢ − fᵢ)² + Σβⱼ²/vⱼ)/2), where the second sum runs over
    the m coefficients whose priors are not flat.

    - Updates: σ.
    - Holds: all else. With many columns the coefficients pin σ, which `traded_tau` avoids.
    - Exact because: it is a draw from the full conditional.
    - Cost: O(n + p).
    - Source: the conjugate normal–inverse-gamma update.

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape.

    Examples:
        >>> state, info = K.noise_scale(key, state, model)
    """
    return NoiseScale()


class NoiseScale(Move):
    """The move behind the kernel `noise_scale`: σ from its full conditional."""

    name = "noise_scale"
    _updates = frozenset({"sigma"})
    _uses_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if not target.has_sigma:
            return work
        held = work.beta / jnp.sqrt(work.prior(target).variance), held_values(work, target)
        return work.with_sigma(NoiseLaw.given_residuals(work, target, *held).draw(key))
