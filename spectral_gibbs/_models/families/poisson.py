"""Counts with a log link."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from ..._values.checks import check_values, is_count
from . import expansion
from .base import Family, Latents, VarianceTest


class Poisson(Family):
    """yᵢ ~ Poisson(exp fᵢ). Put the log of any exposure in the offset."""

    _default_slab: ClassVar[float | None] = 2.0
    _has_link_scale: ClassVar[bool] = True
    _ratio_name: ClassVar[str | None] = "rate ratio"
    _whole: ClassVar[tuple[str, ...]] = ("y",)

    def check(self, y: Array) -> None:
        check_values("y", y, is_count, "whole numbers from 0 up")

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        return expansion.poisson(y, 1.0, f).value

    def log_constant(self, y: Array, latents: Latents) -> Array:
        return -gammaln(y + 1)

    def mean(self, f: Array) -> Array:
        return jnp.exp(f)

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        return draw_counts(key, jnp.exp(f))

    def _weight_growth(self, y: Array, latents: Latents) -> float:
        return 1.0

    def _variance_test(self, y: np.ndarray, f: np.ndarray) -> VarianceTest:
        mean, remedy = np.exp(f), 'Use `family="negative_binomial"`.'
        return VarianceTest("Poisson", remedy, mean, (y - mean) ** 2 - y, 2 * mean**2)

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        return np.log1p(1 / mean_y)


def draw_counts(key: Array, mean: Array) -> Array:
    """JAX draws Poisson counts in float32, which spoils large ones. Those are skewed normals."""
    small_key, large_key = jax.random.split(key)
    small = jax.random.poisson(small_key, jnp.minimum(mean, 1e4)).astype(float)
    z = jax.random.normal(large_key, mean.shape)
    return jnp.where(mean < 1e4, small, jnp.round(mean + jnp.sqrt(mean) * z + (z**2 - 1) / 6))
