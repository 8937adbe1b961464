"""Binomial counts with a logit link."""

from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from scipy import special

from ..._platform.vectors import binomial_total, softplus
from ..._values.checks import array_module, check_rows, check_values, is_count
from ...random._polya_gamma import polya_gamma
from . import expansion
from .base import (
    Latents,
    LineFunction,
    Power,
    ScaleMixture,
    VarianceTest,
    polya_gamma_power,
    polya_gamma_response,
)


class Logistic(ScaleMixture):
    """yᵢ ~ Binomial(trialsᵢ, logit⁻¹ fᵢ), with ωᵢ | f ~ PG(trialsᵢ, fᵢ)."""

    trials: Any = 1.0

    latent_scale: ClassVar[float] = 2.0
    _default_slab: ClassVar[float | None] = 2.0
    _has_link_scale: ClassVar[bool] = True
    _ratio_name: ClassVar[str | None] = "odds ratio"
    _counts_successes: ClassVar[bool] = True
    _whole: ClassVar[tuple[str, ...]] = ("y", "trials")

    def check(self, y: Array) -> None:
        check_rows("trials", self.trials, y.size)
        check_values("trials", self.trials, is_count, "whole numbers from 0 up")
        trials = array_module(self.trials).asarray(self.trials)
        wanted = "counts from 0 to `trials` (1 by default)"
        check_values("y", y, lambda y: is_count(y) & (y <= trials), wanted)

    def init(self, y: Array) -> Latents:
        return {"omega": jnp.broadcast_to(self.trials / 4, y.shape)}

    def _draw_omega(
        self, key: Array, y: Array, f: Array, latents: Latents, power: Power
    ) -> Latents:
        return {"omega": polya_gamma(key, polya_gamma_power(power) * self.trials, f)}

    def _working_response(self, y: Array, latents: Latents, power: Power) -> tuple[Array, Array]:
        excess = polya_gamma_power(power) * (y - self.trials / 2)
        return polya_gamma_response(excess, latents["omega"]), latents["omega"]

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        return y * f - self.trials * softplus(f)

    def log_constant(self, y: Array, latents: Latents) -> Array:
        return gammaln(self.trials + 1) - gammaln(y + 1) - gammaln(self.trials - y + 1)

    def mean(self, f: Array) -> Array:
        return self.trials * jax.nn.sigmoid(f)

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        return jax.random.binomial(key, self.trials, jax.nn.sigmoid(f))

    def _total(self, y: Array, f: Array, latents: Latents) -> Array:
        if jnp.ndim(self.trials):
            return super()._total(y, f, latents)
        return self._along(y, f, f, latents)(jnp.zeros(()))

    def _along(self, y: Array, f: Array, direction: Array, latents: Latents) -> LineFunction:
        if jnp.ndim(self.trials):
            return super()._along(y, f, direction, latents)
        return partial(binomial_total, y, jnp.asarray(self.trials, float), f, direction)

    def _expander(
        self, key: Array | None, y: Array, f: Array, latents: Latents
    ) -> expansion.Expander:
        return partial(expansion.binomial, y, self.trials - y)

    def _weight_growth(self, y: Array, latents: Latents) -> Array:
        return 1 - 2 * y.mean() / jnp.maximum(jnp.mean(self.trials), 1e-9)

    def _greatest_response(self) -> Any:
        return self.trials

    def _absorbs_row_effects(self) -> bool:
        return bool(np.max(self.trials) <= 1)

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        return np.pi**2 / 3

    def _separates(self, y: Array, f: Array) -> Array:
        return y == jnp.where(f > 0, self.trials, 0.0)

    def _variance_test(self, y: np.ndarray, f: np.ndarray) -> VarianceTest | None:
        if np.all(self.trials < 2):
            return None
        rate, trials = special.expit(f), self.trials
        variance = trials * rate * special.expit(-f)
        excess = (y - trials * rate) ** 2 - y * (1 - rate) ** 2 - (trials - y) * rate**2
        remedy = (
            'If successes are rare, use `family="negative_binomial"` with `offset=np.log(trials)`. '
            "Otherwise write a beta-binomial `Family`."
        )
        of_excess = 2 * variance**2 * (1 - 1 / np.maximum(trials, 1))
        return VarianceTest("binomial", remedy, variance, excess, of_excess)

    def _augmentation_inefficiency(self, y: Array, f: Array) -> Array:
        """The mean of ω over the information, times the cost of ω, which grows with the trials."""
        size = jnp.maximum(jnp.abs(f), 1e-6)
        weights = self.trials * jnp.tanh(size / 2) / (2 * size)
        information = expansion.binomial(y, self.trials - y, f).curvature
        return weights.sum() / information.sum() * (3 + jnp.mean(self.trials)) / 4
