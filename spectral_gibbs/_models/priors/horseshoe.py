"""The horseshoe, plain or regularised."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from ...random._basic import open_uniform
from ...random._horseshoe import horseshoe_local_scale
from .base import Capped
from .global_scale import GlobalPrior
from .local_law import HalfCauchyLaw, LocalScaleLaw


class Horseshoe(Capped):
    """The horseshoe prior: βⱼ ~ N(0, σ²vⱼ), with vⱼ = τ²λⱼ² and λⱼ ~ HalfCauchy(1).

    With a slab of scale c, 1/vⱼ = 1/(τλⱼ)² + 1/c², so that no coefficient's prior is wider than
    N(0, σ²c²). This is the regularised horseshoe of Piironen and Vehtari (2017).

    Args:
        global_prior: The prior on τ. None means a half-Cauchy set by `expected_nonzero`.
        slab_scale: c, or None for no slab.
        slab_df: A d with which c is sampled, as in brms: c² ~ InverseGamma(d/2, d·`slab_scale`²/2).
            None holds c at `slab_scale`.
        expected_nonzero: A guess at how many coefficients matter. None means min(10, p/2).

    Raises:
        ValueError: If a number is not positive, `slab_df` comes without `slab_scale`, or both
            `global_prior` and `expected_nonzero` are given.

    Examples:
        >>> model = model.replace(prior=sg.Horseshoe(slab_scale=2.0, expected_nonzero=2))
    """

    global_prior: GlobalPrior | None = None
    slab_scale: Any = None

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jnp.tan(math.pi / 2 * open_uniform(key, shape))

    def update(self, key: Array, local_scale: Array, beta: Array, tau: Array) -> Array:
        slab_ratio = 0.0 if self.slab_scale is None else tau / self.slab_scale
        return horseshoe_local_scale(key, beta / tau, slab_ratio)

    def log_density(self, local_scale: Array) -> Array:
        return math.log(2 / math.pi) - jnp.log(1 + local_scale**2)

    def _local_law(self) -> LocalScaleLaw:
        is_redefined = self._defines("log_density", Horseshoe)
        return LocalScaleLaw(self) if is_redefined else HalfCauchyLaw(self)
