"""Gaussian errors."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._checks import check_rows, check_values, is_positive
from ..._vectors import dot
from .base import (
    DEFAULT_NOISE_PRIOR,
    Family,
    Latents,
    Line,
    NoisePrior,
    check_noise_prior,
    identity_mean,
)


class Linear(Family):
    """yᵢ ~ N(fᵢ, σ²/weightsᵢ)."""

    noise_prior: NoisePrior = DEFAULT_NOISE_PRIOR
    weights: Any = 1.0

    fixed_weights: ClassVar[bool] = True

    def sigma_prior(self) -> NoisePrior:
        return self.noise_prior

    def check(self, y: Array) -> None:
        check_noise_prior(self.noise_prior)
        check_weights(self.weights, y.size)

    def working_response(self, y: Array, latents: Latents) -> tuple[Array, Array]:
        return y, self.weights

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        return -0.5 * self.weights * ((y - f) / latents["sigma"]) ** 2

    def log_constant(self, y: Array, latents: Latents) -> Array:
        return 0.5 * jnp.log(self.weights / (2 * jnp.pi)) - jnp.log(latents["sigma"])

    mean = identity_mean

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        return f + latents["sigma"] / jnp.sqrt(self.weights) * jax.random.normal(key, f.shape)

    def _noise_variance(self, y: np.ndarray, draws: dict[str, np.ndarray]) -> Any:
        return draws["sigma"] ** 2 * np.mean(1 / self.weights)

    def _along(self, y: Array, f: Array, direction: Array, latents: Latents) -> Line:
        slope, curvature = (dot(direction, x, self.weights) for x in (y - f, direction))
        return lambda step: step * (slope - step * curvature / 2) / latents["sigma"] ** 2


def check_weights(weights: Any, n: int) -> None:
    check_rows("weights", weights, n)
    check_values("weights", weights, is_positive, "positive and finite")
