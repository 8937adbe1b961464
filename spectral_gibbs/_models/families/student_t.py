"""Heavy-tailed errors."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from ..._values.checks import check_positive, check_scalar
from ...random._gamma import gamma
from .base import (
    DEFAULT_NOISE_PRIOR,
    Latents,
    NoisePrior,
    Power,
    ScaleMixture,
    check_noise_prior,
    identity_mean,
)


class StudentT(ScaleMixture):
    """yᵢ ~ N(fᵢ, σ²/ωᵢ) with ωᵢ ~ Gamma(df/2, rate df/2), so that (yᵢ − fᵢ)/σ is Student's t."""

    df: Any = 4.0
    noise_prior: NoisePrior = DEFAULT_NOISE_PRIOR

    def sigma_prior(self) -> NoisePrior:
        return self.noise_prior

    def check(self, y: Array) -> None:
        check_positive("df", self.df)
        check_noise_prior(self.noise_prior)

    def init(self, y: Array) -> Latents:
        return {"omega": jnp.ones_like(y)}

    def _draw_omega(
        self, key: Array, y: Array, f: Array, latents: Latents, power: Power
    ) -> Latents:
        """A power of the t density is a mixture too, in which it multiplies ω's gamma shape."""
        rate = (self.df + ((y - f) / latents["sigma"]) ** 2) / 2
        shape = power * jnp.full_like(y, (self.df + 1) / 2)
        return {"omega": jnp.where(shape == 0, 0.0, gamma(key, shape)) / rate}

    def _working_response(self, y: Array, latents: Latents, power: Power) -> tuple[Array, Array]:
        return y, latents["omega"]

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        return -(self.df + 1) / 2 * jnp.log1p(((y - f) / latents["sigma"]) ** 2 / self.df)

    def log_constant(self, y: Array, latents: Latents) -> Array:
        ratio = gammaln((self.df + 1) / 2) - gammaln(self.df / 2)
        return ratio - 0.5 * jnp.log(jnp.pi * self.df) - jnp.log(latents["sigma"])

    mean = identity_mean

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        return f + latents["sigma"] * jax.random.t(key, self.df, f.shape)

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        check_scalar("df", self.df, lambda df: df > 2, "above 2 for the noise to have a variance")
        return draws["sigma"] ** 2 * self.df / (self.df - 2)
