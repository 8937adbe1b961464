"""The tall algebra for a response that moves with τ, as it does within a focus."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian.lapack import cho_solve, solve_lower
from ..._linalg.gaussian.pencil import Eigen
from ..._linalg.gaussian.problem import EPSILON, Evidence
from ..._linalg.gaussian.tall import Tall, TallSpectrum
from ..._platform.pytree import Pytree
from ...random._basic import normal


class FocusedSpectrum(Pytree):
    """For the response z − cg, where c = τ − τ₀ and z is the response at the reference τ₀.

    The posterior mean is linear in the response, so g is carried through the eigenvectors beside z,
    and each τ still costs O(p). The quadratic form lacks a constant.
    """

    still: TallSpectrum  # For z alone.
    pencil: Eigen
    rotated: Array  # The counterpart of `pencil.rotated` for g.
    cross: Array  # gᵀM⁻¹z at τ₀.
    square: Array  # gᵀM⁻¹g at τ₀.
    size: Array  # gᵀg, which scales the rounding error in those.

    @classmethod
    def of(
        cls, problem: Tall, g: Array, local: Array, slab: Array | None, reference: Array
    ) -> Self:
        still = problem.spectrum(local, slab, reference, "eigh")
        assert isinstance(still.pencil, Eigen)
        slope = still.base.sd * problem.X.rmatvec(g)
        mean = cho_solve(still.base.root, slope)
        cross, square = g @ problem.z - slope @ still.base.mean, g @ g - slope @ mean
        return cls(
            still, still.pencil, mean @ still.pencil.vectors, cross, jnp.maximum(square, 0.0), g @ g
        )

    def _at(self, tau: Array) -> Eigen:
        return self.pencil._with(
            rotated=self.pencil.rotated - (tau - self.still.reference) * self.rotated
        )

    def evidence(self, tau: Array) -> Evidence:
        c, base = tau - self.still.reference, self.still.base
        drifted = base._with(
            evidence=Evidence(jnp.zeros(()), c * (c * self.square - 2 * self.cross))
        )
        return self.still._with(pencil=self._at(tau), base=drifted).evidence(tau)

    def draw(self, key: Array, tau: Array, sigma: Array) -> tuple[Array, Array]:
        """A draw of β, and an estimate of the rounding error in `measure(tau)`.

        Noise with the reference's covariance C is scaled by (I + tC)^(−½), which commutes with C.
        """
        base, pencil, t = self.still.base, self._at(tau), self.still.shift(tau)
        noise = solve_lower(base.root, sigma * normal(key, base.sd.shape), transposed=True)
        pivots = pencil.pivots(t)
        rotated = pencil.rotated / pivots + noise @ pencil.vectors / jnp.sqrt(pivots)
        drift = self.size * ((tau - self.still.reference) / sigma) ** 2
        error = base.error + EPSILON * (jnp.abs(t) / pivots.min() + drift)
        return base.sd * (pencil.vectors @ rotated), error
