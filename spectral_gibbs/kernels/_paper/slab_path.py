"""Extend the spectral update for p > n to a prior with a slab c.

The update needs variances that are linear in τ², and 1/vⱼ = 1/(τλⱼ)² + 1/c² is not. So mark j as
saturated with probability vⱼ/c². Hold vⱼ for the marked and vⱼ/τ² for the rest, and let λ follow τ.
The marks' probabilities cancel the Jacobian of that path, which leaves the prior of log λ.

An unmarked vⱼ must stay below c², which puts a ceiling on τ. The grid is laid in the coordinate x
with τ⁻² = exp(−2x) + ceiling⁻², which sends that ceiling to infinity.
"""

import jax.numpy as jnp
from jax import Array, lax

from ..._models.priors.coefficients import CoefficientPrior
from ..._models.target import Target
from ...random._basic import open_uniform


class SlabPath:
    """A random curve through the current (τ, λ), on which v = `fixed` + τ²·`scaled`.

    It offers the grid what a `ScalePrior` does, with x in the place of log τ.
    """

    def __init__(self, key: Array, prior: CoefficientPrior, target: Target) -> None:
        slab, variance = jnp.asarray(prior.slab.scale), prior.variance
        self._prior, self._target = prior, target
        self._is_marked = open_uniform(key, variance.shape) * slab**2 < variance
        self.scaled = scaled = jnp.where(self._is_marked, 0.0, variance / prior.tau**2)
        self.fixed = jnp.where(self._is_marked, variance, 0.0)
        self._floor = scaled.max() / slab**2  # The least τ⁻².
        # (τλⱼ)⁻² = inverseⱼ·(exp(−2x) + floor·slackⱼ), in which nothing cancels near the ceiling.
        self._inverse = 1 / jnp.where(self._is_marked, (prior.tau * prior.widths) ** 2, scaled)
        self._slack = 1 - scaled / jnp.where(self._floor > 0, scaled.max(), 1.0)

    def to_scale(self, x: Array) -> Array:
        """The τ at a point of the path."""
        return self._target.tau_prior.to_scale(self._log_tau(x))

    def local(self, x: Array) -> Array:
        """The λ at a point of the path."""
        spare = jnp.where(self._is_marked, 1.0, jnp.exp(-2 * x) + self._floor * self._slack)
        return lax.rsqrt(self._inverse * spare) / (self.to_scale(x) * self._prior.group_scale)

    def log_density_within(self, x: Array) -> Array:
        """The log prior density of x: that of log τ and of log λ, and the Jacobian from x."""
        local, log_tau = self.local(x), self._log_tau(x)
        of_local = jnp.sum(self._target.local_law.prior.log_density(local) + jnp.log(local))
        return self._target.tau_prior.log_density_within(log_tau) + 2 * (log_tau - x) + of_local

    def log_bounds(self) -> tuple[Array, Array]:
        """The least and the greatest x that τ's prior allows."""
        room = jnp.exp(-2 * jnp.array(self._target.tau_prior.log_bounds())) - self._floor
        lower, upper = jnp.where(room > 0, -jnp.log(room) / 2, jnp.inf)
        return lower, upper

    def _log_tau(self, x: Array) -> Array:
        return -jnp.logaddexp(-2 * x, jnp.log(self._floor)) / 2
