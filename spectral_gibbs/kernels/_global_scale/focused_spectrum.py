"""The tall spectrum for a response that moves with τ, as it does within a focus."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian import EPSILON, Evidence, cho_solve, solve_lower
from ...random._basic import normal
from .._paper.spectrum import Eigen, Spectrum
from .._paper.tall_spectrum import TallSpectrum


class FocusedSpectrum(Spectrum):
    """The decomposition for the response z − (τ − τ₀)g, where τ₀ is the reference.

    The posterior mean is linear in the response, so g is carried through the eigenvectors beside z,
    and each τ still costs O(p). The quadratic form lacks a constant.

    Attributes:
        of_z: The spectrum for z alone.
        rotated: For g, what the pencil's own `rotated` is for z.
        cross, square: gᵀM⁻¹z and gᵀM⁻¹g at τ₀.
        norm: gᵀg, which scales the rounding error in those.
    """

    of_z: TallSpectrum
    pencil: Eigen
    rotated: Array
    cross: Array
    square: Array
    norm: Array

    @classmethod
    def of(cls, of_z: TallSpectrum, g: Array) -> Self:
        """Carry the whitened g through an eigendecomposition that was made for z."""
        problem, pencil, base = of_z.problem, of_z.pencil, of_z.base
        assert isinstance(pencil, Eigen)
        slope = base.sd * problem.X.rmatvec(g)
        mean = cho_solve(base.root, slope)
        cross, square = g @ problem.z - slope @ base.mean, g @ g - slope @ mean
        return cls(of_z, pencil, mean @ pencil.vectors, cross, jnp.maximum(square, 0.0), g @ g)

    def _pencil_at(self, tau: Array) -> Eigen:
        rotated = self.pencil.rotated - (tau - self.of_z.reference) * self.rotated
        return self.pencil._with(rotated=rotated)

    def evidence(self, tau: Array) -> Evidence:
        c = tau - self.of_z.reference
        change = Evidence(jnp.zeros(()), c * (c * self.square - 2 * self.cross))
        base = self.of_z.base._with(evidence=change)
        return self.of_z._with(pencil=self._pencil_at(tau), base=base).evidence(tau)

    def draw(self, key: Array, tau: Array, sigma: Array) -> tuple[Array, Array]:
        """Draw β by scaling noise of covariance C with (I + tC)^(−½), which commutes with C."""
        base, pencil, t = self.of_z.base, self._pencil_at(tau), self.of_z.shift(tau)
        noise = solve_lower(base.root, sigma * normal(key, base.sd.shape), transposed=True)
        pivots = pencil.pivots(t)
        rotated = pencil.rotated / pivots + noise @ pencil.vectors / jnp.sqrt(pivots)
        cancelled = self.norm * ((tau - self.of_z.reference) / sigma) ** 2
        error = base.error + EPSILON * (jnp.abs(t) / pivots.min() + cancelled)
        return base.sd * (pencil.vectors @ rotated), error
