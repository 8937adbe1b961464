"""A slab, or the lack of one, behind one interface."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from ..._linalg.gaussian import prior_variance
from ..._platform.pytree import Pytree
from ..._platform.vectors import sum_log1p, total
from ...random._gamma import gamma
from .global_scale import GlobalPrior


class SlabFactor(Pytree):
    """The factor on τ's density from coefficients that keep λⱼ and βⱼ/στ. Without a slab, 1."""

    def log_density(self, tau: Array) -> Array | float:
        return 0.0


class _BindingSlabFactor(SlabFactor):
    """The factor under a slab: √∏(1 + τ²·`widths`) · exp(−τ²·`squares`/2)."""

    widths: Array  # (λⱼ/c)²
    squares: Array  # Σ(βⱼ/στc)²

    def log_density(self, tau: Array) -> Array:
        return (sum_log1p(self.widths, tau**2) - tau**2 * self.squares) / 2


class Slab(Pytree):
    """1/vⱼ = 1/(τλⱼ)² + 1/c², for the `scale` c. None means no slab.

    With `df`, c is sampled and `scale` is its prior's. `Work.slab` gives the one in force.
    """

    scale: Array | None = None
    df: Array | None = None

    @property
    def precision(self) -> Array | float:
        return 0.0 if self.scale is None else 1 / self.scale**2

    def variance(self, tau: Array, local: Array) -> Array:
        return prior_variance(tau, local, self.scale)

    def factor(self, local: Array, unit: Array, among: ArrayLike = True) -> SlabFactor:
        """The factor on τ's density if the coefficients `among` all keep λ and `unit` = β/στ."""
        if self.scale is None:
            return SlabFactor()
        widths, squares = (jnp.where(among, x**2 * self.precision, 0.0) for x in (local, unit))
        return _BindingSlabFactor(widths, total(squares))


class SlabPrior(GlobalPrior):
    """c² ~ InverseGamma(df/2, df·scale²/2)."""

    df: Any
    scale: Any

    def log_density(self, tau: Array) -> Array:
        half = self.df / 2
        constant = math.log(2) + half * jnp.log(half * self.scale**2) - gammaln(half)
        return constant - (self.df + 1) * jnp.log(tau) - half * (self.scale / tau) ** 2

    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self.scale / jnp.sqrt(gamma(key, jnp.full(shape, self.df / 2)) / (self.df / 2))
