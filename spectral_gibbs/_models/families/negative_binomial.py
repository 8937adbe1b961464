"""Overdispersed counts with a log link."""

from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import stats
from jax.scipy.special import gammaln

from ..._values.checks import check_positive, check_values, is_count
from ...random._basic import split
from ...random._gamma import gamma
from ...random._polya_gamma import polya_gamma
from ...random._slice import slice_step
from . import expansion
from .base import (
    NO_INTERCEPT,
    Intercept,
    Latents,
    Power,
    ScaleMixture,
    polya_gamma_power,
    polya_gamma_response,
    weighted,
)
from .poisson import draw_counts

DEFAULT_DISPERSION_PRIOR = (1.0, 0.1)
_NOTICEABLE_OVERDISPERSION = 0.1


class NegativeBinomial(ScaleMixture):
    """yᵢ has mean μ = exp(fᵢ) and variance μ + μ²/r, with ωᵢ | f ~ PG(yᵢ + r, fᵢ − log r).

    If `dispersion` is None, r is sampled under a gamma prior of the given shape and rate.
    """

    dispersion: Any = None
    dispersion_prior: tuple[Any, Any] = DEFAULT_DISPERSION_PRIOR

    _has_link_scale: ClassVar[bool] = True
    _ratio_name: ClassVar[str | None] = "rate ratio"
    _prefers_likelihood: ClassVar[bool] = True  # ω is far above the information, or dear to draw.
    _whole: ClassVar[tuple[str, ...]] = ("y",)

    def check(self, y: Array) -> None:
        check_values("y", y, is_count, "whole numbers from 0 up")
        if self.dispersion is not None:
            check_positive("dispersion", self.dispersion)
        if not isinstance(self.dispersion_prior, tuple) or len(self.dispersion_prior) != 2:
            raise ValueError("`dispersion_prior` must be a pair: a gamma prior's shape and rate.")
        for k, value in enumerate(self.dispersion_prior):
            check_positive(f"dispersion_prior[{k}]", value)

    def _size(self, latents: Latents) -> Array:
        return latents["dispersion"] if self.dispersion is None else self.dispersion

    def init(self, y: Array) -> Latents:
        latents = {"dispersion": jnp.ones(())} if self.dispersion is None else {}
        return latents | {"omega": (y + self._size(latents)) / 4}

    def update(self, key: Array, y: Array, f: Array, latents: Latents) -> Latents:
        size_key, omega_key = split(key)
        new = self._move_parameters(size_key, y, f, latents, 1.0, NO_INTERCEPT)
        return new | self._draw_omega(omega_key, y, f, latents | new, 1.0)

    def _move_parameters(
        self, key: Array, y: Array, f: Array, latents: Latents, power: Power, intercept: Intercept
    ) -> Latents:
        """Slice-sample log r."""
        shape, rate = self.dispersion_prior

        def log_density(step: Array) -> Array:
            moved = {"dispersion": (size := latents["dispersion"] * jnp.exp(step))}
            terms = self.log_likelihood(y, f, moved) + self.log_constant(y, moved)
            return weighted(power, terms).sum() + shape * step - rate * size

        if self.dispersion is not None:
            return {}
        return {"dispersion": latents["dispersion"] * jnp.exp(slice_step(key, log_density, 3.0))}

    def _draw_omega(
        self, key: Array, y: Array, f: Array, latents: Latents, power: Power
    ) -> Latents:
        size = self._size(latents)
        return {"omega": polya_gamma(key, polya_gamma_power(power) * (y + size), f - jnp.log(size))}

    def _working_response(self, y: Array, latents: Latents, power: Power) -> tuple[Array, Array]:
        size, omega = self._size(latents), latents["omega"]
        excess = polya_gamma_power(power) * (y - size) / 2
        return polya_gamma_response(excess, omega) + jnp.log(size), omega

    def _log_prior(self, latents: Latents) -> Array | float:
        if self.dispersion is not None:
            return 0.0
        shape, rate = self.dispersion_prior
        return stats.gamma.logpdf(latents["dispersion"], shape, scale=1 / rate)

    def _sample_prior(self, key: Array) -> Latents:
        shape, rate = self.dispersion_prior
        return {"dispersion": gamma(key, shape) / rate} if self.dispersion is None else {}

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        size = self._size(latents)
        logit = f - jnp.log(size)
        return expansion.binomial(y, size, logit).value

    def log_constant(self, y: Array, latents: Latents) -> Array:
        size = self._size(latents)
        return gammaln(y + size) - gammaln(size) - gammaln(y + 1)

    def mean(self, f: Array) -> Array:
        return jnp.exp(f)

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        rate_key, count_key = jax.random.split(key)
        size = jnp.broadcast_to(self._size(latents), f.shape)
        rate = gamma(rate_key, size) / size * jnp.exp(f)
        return draw_counts(count_key, rate)

    def _expander(
        self, key: Array | None, y: Array, f: Array, latents: Latents
    ) -> expansion.Expander:
        size = self._size(latents)
        return lambda f: expansion.binomial(y, size, f - jnp.log(size))

    def _weight_growth(self, y: Array, latents: Latents) -> Array:
        return 1 - 2 * y.mean() / (y.mean() + self._size(latents))

    def _absorbs_row_effects(self) -> bool:
        return self.dispersion is None

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        return np.log1p(1 / mean_y + 1 / draws.get("dispersion", self.dispersion))

    def _doubts(self, y: np.ndarray, draws: dict[str, np.ndarray]) -> Iterator[str]:
        """Say if the prior pulls log r down by more than a posterior standard deviation."""
        if self.dispersion is not None:
            return
        size, (shape, rate) = draws["dispersion"], self.dispersion_prior
        pull = (rate * size.mean() - shape) * np.log(size).std()
        if pull > 1 and y.mean() / size.mean() > _NOTICEABLE_OVERDISPERSION:
            yield (
                f"The dispersion, near {np.median(size):.0f}, is held down by its prior: the "
                "counts vary less than that implies, so intervals are too wide. Use "
                '`family="poisson"`, or a `dispersion_prior` with a lower rate, such as (1, 1e-4).'
            )

    def _information_factor(self, y: Array, latents: Latents) -> Array | float:
        if self.dispersion is not None:
            return 1.0
        size, count = latents["dispersion"], y + 0.1
        return jnp.sum(size * count / (size + count)) / jnp.sum(count / (1 + count))
