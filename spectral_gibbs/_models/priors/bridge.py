"""The bridge prior, with the lasso as a special case."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from ..._values.checks import check_scalar
from ...random._basic import split
from ...random._gamma import gamma
from ...random._tilted_stable import log_tilted_stable
from .base import LocalPrior


class Bridge(LocalPrior):
    """The bridge prior, p(βⱼ | τ, σ) ∝ exp(−|βⱼ/(στ)|^α). With α = 1 it is the Bayesian lasso.

    This is a normal scale mixture, because exp(−|x|^α) = E[exp(−x²S)] for a positive stable S of
    index α/2. So λ = 1/√(2S), and given x the law of S is that stable law tilted by x².

    Args:
        exponent: α, in (0, 1].
        global_prior: The prior on τ. None means a half-Cauchy set by `expected_nonzero`.
        expected_nonzero: A guess at how many coefficients matter. None means min(10, p/2).

    Raises:
        ValueError: If a number is out of range, or both of the last two are given.

    Examples:
        >>> lasso = sg.linear_regression(X, y, prior=sg.Bridge(1.0))
    """

    exponent: Any = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_scalar("exponent", self.exponent, lambda a: (a > 0) & (a <= 1), "in (0, 1]")

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        size_key, scale_key = split(key)
        power = gamma(size_key, jnp.full(shape, 1 / self.exponent))  # |x|^α
        return self._given(scale_key, jnp.log(power) / self.exponent)

    def update(self, key: Array, local_scale: Array, beta: Array, tau: Array) -> Array:
        return self._given(key, jnp.log(jnp.abs(beta / tau)))

    def marginal_log_density(self, x: Array) -> Array:
        is_zero = x == 0  # Where the power has no derivative.
        power = jnp.where(is_zero, 0.0, jnp.abs(jnp.where(is_zero, 1.0, x)) ** self.exponent)
        return -math.log(2) - gammaln(1 + 1 / self.exponent) - power

    def _given(self, key: Array, log_size: Array) -> Array:
        log_stable = log_tilted_stable(key, jnp.asarray(self.exponent / 2), 2 * log_size)
        return jnp.exp(-(log_stable + math.log(2)) / 2)
