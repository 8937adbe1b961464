"""The prior of the shrunk coefficients given all the scales, and how visible that makes each."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._platform.vectors import total
from .slab import Slab


class CoefficientPrior(NamedTuple):
    """βⱼ/σ ~ N(0, vⱼ), with vⱼ = slab(κⱼ²τ²λⱼ²) + κⱼ²ρ².

    Attributes:
        tau, local: τ and λ.
        group_scale: κ, for each column's group. It is 1 if there are no groups.
        slab: What caps the first part of vⱼ, if anything does.
        ridge_scale: ρ, or None if no ridge is added.
    """

    tau: Array
    local: Array
    group_scale: Array | float
    slab: Slab
    ridge_scale: Array | None

    @property
    def widths(self) -> Array:
        """κλ, which takes the place of λ in the paper's formulas."""
        return self.group_scale * self.local

    @property
    def sparse_variance(self) -> Array:
        """The part of each vⱼ that τ and λ govern."""
        return self.slab.variance(self.tau, self.widths)

    @property
    def ridge_variance(self) -> Array | float:
        """The part of each vⱼ that an added ridge gives."""
        return 0.0 if self.ridge_scale is None else (self.group_scale * self.ridge_scale) ** 2

    @property
    def variance(self) -> Array:
        """Each coefficient's whole prior variance vⱼ, in units of σ²."""
        return self.sparse_variance + self.ridge_variance

    def detection_threshold(self, information: Array) -> Array:
        """The λⱼ at which βⱼ's prior standard deviation equals its standard error."""
        return lax.rsqrt((self.tau * self.group_scale) ** 2 * information)

    def detectability(self, information: Array) -> Array:
        """From 0 to 1: how well the data would detect each λⱼ, were it in an average column."""
        typical = self.slab.variance(self.tau * jnp.mean(self.group_scale), self.local)
        typical *= total(information) / information.size
        return typical / (4 + typical)

    def odds_of_large(self, information: Array) -> Array:
        """The odds of marking each βⱼ as large, in a move that scales only the small ones."""
        return (self.tau * self.widths) ** 2 * (information + self.slab.precision)
