"""Gaussian errors."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._platform.vectors import dot
from ..._values.checks import check_rows, check_values, is_positive
from .base import (
    DEFAULT_NOISE_PRIOR,
    Family,
    Latents,
    LineFunction,
    NoisePrior,
    check_noise_prior,
    identity_mean,
)

# A row is light if its weight is below this share of that quantile of the weights.
_LIGHT, _HEAVY_QUANTILE = 0.05, 0.9


class Linear(Family):
    """yᵢ ~ N(fᵢ, σ²/weightsᵢ)."""

    noise_prior: NoisePrior = DEFAULT_NOISE_PRIOR
    weights: Any = 1.0

    fixed_weights: ClassVar[bool] = True
    _has_precisions: ClassVar[bool] = True

    def sigma_prior(self) -> NoisePrior:
        return self.noise_prior

    def check(self, y: Array) -> None:
        check_noise_prior(self.noise_prior)
        check_weights(self.weights, y.size)

    def working_response(self, y: Array, latents: Latents) -> tuple[Array, Array]:
        return y, self.weights

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        return -0.5 * self.weights * ((y - f) / _sigma(latents)) ** 2

    def log_constant(self, y: Array, latents: Latents) -> Array:
        return 0.5 * jnp.log(self.weights / (2 * jnp.pi)) - jnp.log(_sigma(latents))

    mean = identity_mean

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        return f + _sigma(latents) / jnp.sqrt(self.weights) * jax.random.normal(key, f.shape)

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        return (draws["sigma"] * self._noise_unit()) ** 2

    def _absorbs_row_effects(self) -> bool:
        """True unless the weights differ tenfold, as in a meta-analysis, which tells them apart."""
        light, heavy = np.quantile(self.weights, [0.1, 0.9])
        return bool(heavy < 10 * light)

    def _row_shares(self) -> np.ndarray | None:
        """A row far lighter than the rest fades out, or its noise alone would rule the variance."""
        weights = np.asarray(self.weights, float)
        counts = np.minimum(weights / (_LIGHT * np.quantile(weights, _HEAVY_QUANTILE)), 1) ** 2
        return None if counts.min() == 1 else counts / counts.sum()

    def _noise_unit(self) -> float:
        variances = 1 / np.asarray(self.weights, float)
        return float(np.average(variances, weights=self._row_shares())) ** 0.5

    def _along(self, y: Array, f: Array, direction: Array, latents: Latents) -> LineFunction:
        slope, curvature = (dot(direction, x, self.weights) for x in (y - f, direction))
        return lambda step: step * (slope - step * curvature / 2) / _sigma(latents) ** 2


def check_weights(weights: Any, n: int) -> None:
    """Raise unless `weights` is one positive number, or one for each of n rows."""
    check_rows("weights", weights, n)
    check_values("weights", weights, is_positive, "positive and finite")


def _sigma(latents: Latents) -> Array | float:
    """σ, which is 1 in a subclass whose errors have a known variance."""
    return latents.get("sigma", 1.0)
