"""Binary outcomes with a probit link."""

import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from ..._platform.vectors import log
from ..._values.checks import check_values
from ...random._basic import open_uniform
from .base import Family, Latents
from .expansion import Expander, Expansion

_FAR_TAIL = -30.0  # Below it, an asymptotic series gives log Φ to 1e-12. Φ underflows near −38.
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Probit(Family):
    """P(yᵢ = 1) = Φ(fᵢ). Its ωᵢ ~ N(fᵢ, 1) is positive just if yᵢ = 1 (Albert and Chib, 1993).

    No such augmentation serves a power of the likelihood, so with `likelihood_weights` the moves
    work on the likelihood itself.
    """

    fixed_weights: ClassVar[bool] = True
    latent_scale: ClassVar[float] = 1.25  # A probit is about 1/1.6 of the log odds.
    _default_slab: ClassVar[float | None] = 1.25
    _has_link_scale: ClassVar[bool] = True
    _counts_successes: ClassVar[bool] = True
    _whole: ClassVar[tuple[str, ...]] = ("y",)

    def check(self, y: Array) -> None:
        check_values("y", y, lambda y: (y == 0) | (y == 1), "0 or 1")

    def init(self, y: Array) -> Latents:
        return {"omega": 0.8 * (2 * y - 1)}

    def update(self, key: Array, y: Array, f: Array, latents: Latents) -> Latents:
        sign = 2 * y - 1
        return {"omega": f - sign * _normal_below(key, sign * f)}

    def working_response(self, y: Array, latents: Latents) -> tuple[Array, Array]:
        return latents["omega"], jnp.ones(())

    def log_likelihood(self, y: Array, f: Array, latents: Latents) -> Array:
        return _log_cdf((2 * y - 1) * f)

    def mean(self, f: Array) -> Array:
        return ndtr(f)

    def sample(self, key: Array, f: Array, latents: Latents) -> Array:
        return 1.0 * (jax.random.normal(key, f.shape) < f)

    def _expander(self, key: Array | None, y: Array, f: Array, latents: Latents) -> Expander:
        def expand(f: Array) -> Expansion:
            value = _log_cdf(x := (2 * y - 1) * f)
            slope = _slope(x, value)
            return Expansion(value, (2 * y - 1) * slope, jnp.clip(slope * (slope + x), 0.0, 1.0))

        return expand

    def _augmentation_inefficiency(self, y: Array, f: Array) -> Array:
        """Given ω, each row has an information of 1."""
        return 1 / self._expander(None, y, f, {})(f).curvature.mean()

    def _weight_growth(self, y: Array, latents: Latents) -> Array:
        return -ndtri(jnp.clip(y.mean(), 1e-9, 1 - 1e-9))

    def _greatest_response(self) -> Any:
        return 1.0

    def _absorbs_row_effects(self) -> bool:
        return True

    def _noise_variance(self, mean_y: float, draws: dict[str, np.ndarray]) -> Any:
        return 1.0

    def _separates(self, y: Array, f: Array) -> Array:
        return (y == 1) == (f > 0)


def _log_cdf(x: Array) -> Array:
    """log Φ(x), with one logarithm where `jax.scipy.special.log_ndtr` takes several."""
    is_far, near, far = x < _FAR_TAIL, jnp.maximum(x, _FAR_TAIL), jnp.minimum(x, _FAR_TAIL)
    s = far**-2
    series = (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s)))) / -far
    rest = jnp.where(is_far, -(far**2) / 2 - _LOG_ROOT_TWO_PI, 0.0)
    return log(jnp.where(is_far, series, lax.erfc(-near / math.sqrt(2)) / 2)) + rest


def _slope(x: Array, log_cdf: Array) -> Array:
    """φ(x)/Φ(x), which is the derivative of log Φ."""
    return jnp.where(x < -1e3, -x - 1 / x, jnp.exp(-(x**2) / 2 - _LOG_ROOT_TWO_PI - log_cdf))


def _normal_below(key: Array, bound: Array) -> Array:
    """Standard normal draws, truncated above at each bound, by inverting the CDF.

    In the far tail, where the CDF underflows, Newton steps on its log invert it.
    """
    uniform, is_far = open_uniform(key, bound.shape), bound < _FAR_TAIL
    draws = ndtri(uniform * lax.erfc(-bound / math.sqrt(2)) / 2)

    def newton(_: Array, x: Array) -> Array:
        value = _log_cdf(x)
        return jnp.where(is_far, x - (value - _log_cdf(bound) - log(uniform)) / _slope(x, value), x)

    return lax.fori_loop(0, 4 * is_far.any(), newton, jnp.where(is_far, bound, draws))
