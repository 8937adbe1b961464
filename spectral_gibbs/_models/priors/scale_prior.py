"""The prior on τ, or on another scale, as the updates of its log need it."""

import jax.numpy as jnp
from jax import Array

from ..._platform.pytree import Pytree, static
from .global_scale import Fixed, GlobalPrior
from .slab import SlabFactor


class ScalePrior(Pytree):
    """A prior on a scale, times the `factors` that a slab adds for coefficients which follow it."""

    base: GlobalPrior
    factors: tuple[SlabFactor, ...] = ()
    is_held: bool = static(default=False)

    @property
    def is_fixed(self) -> bool:
        """Whether the moves must leave the scale as it is."""
        return self.is_held or isinstance(self.base, Fixed)

    def times(self, factor: SlabFactor) -> "ScalePrior":
        """The prior times one more factor."""
        return self._with(factors=(*self.factors, factor))

    def clip(self, tau: Array) -> Array:
        return jnp.clip(tau, *self.base.bounds())

    def log_bounds(self) -> tuple[Array, Array]:
        lower, upper = self.base.bounds()
        return jnp.log(lower * 1.0), jnp.log(upper * 1.0)

    def to_scale(self, log_tau: Array) -> Array:
        """The scale from its log, kept within the bounds in spite of rounding."""
        return self.clip(jnp.exp(log_tau))

    def log_density_within(self, log_tau: Array) -> Array:
        """The log density of log τ, for a value known to be within the bounds."""
        tau = self.to_scale(log_tau)
        factors = sum(factor.log_density(tau) for factor in self.factors)
        return self.base.log_density(tau) + log_tau + factors

    def log_density(self, log_tau: Array) -> Array:
        """The log density of the scale's log, which is −inf beyond the bounds."""
        lower, upper = self.log_bounds()
        inside = (lower <= log_tau) & (log_tau <= upper)
        return jnp.where(inside, self.log_density_within(log_tau), -jnp.inf)
