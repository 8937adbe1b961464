"""The collapsed density for p > n, from the eigenvalues of the n × n matrix XΛ²Xᵀ.

With XΛ²Xᵀ = V diag(d) Vᵀ and M = I + τ²XΛ²Xᵀ,

    log|M| = Σ log(1 + τ²dᵢ),        zᵀM⁻¹z = Σ (Vᵀz)ᵢ²/(1 + τ²dᵢ).

X and z have already been multiplied by the root of the weights, so this serves every family.
"""

from functools import partial
from typing import Self

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian import Evidence, Wide, WideCholesky, solve_lower
from .spectrum import DECOMPOSITIONS, Pencil, Spectrum


class WideSpectrum(Spectrum):
    """The decomposition for the prior variances v = fixed + τ²·scaled.

    In the paper, `scaled` is λ² and nothing is fixed. Under a slab, the fixed part of M is first
    whitened away by its Cholesky factor.

    Attributes:
        trace: That of X diag(scaled) Xᵀ, which sets the rounding error.
        base: The factorisation for the fixed part alone, or None if there is none.
    """

    problem: Wide
    pencil: Pencil
    scaled: Array
    trace: Array
    base: WideCholesky | None

    @classmethod
    def of(cls, problem: Wide, scaled: Array, fixed: Array | None, decomposition: str) -> Self:
        """Form the matrix, in O(n²p), and decompose it, in O(n³)."""
        (gram, trace), z, base = problem.X.outer_gram(scaled), problem.z, None
        if fixed is not None:
            base = problem.cholesky(fixed)
            half = solve_lower(base.root, jnp.column_stack([gram, z]))
            gram, z = solve_lower(base.root, half[:, :-1].T), half[:, -1]
        return cls(problem, DECOMPOSITIONS[decomposition].of(gram, z), scaled, trace, base)

    def evidence(self, tau: Array) -> Evidence:
        log_det, quadratic = self.pencil.evidence(tau**2)
        return Evidence(log_det + (self.base.evidence.log_det if self.base else 0.0), quadratic)

    def draw(self, key: Array, tau: Array, sigma: Array) -> tuple[Array, Array]:
        base, variance, trace = self.base, tau**2 * self.scaled, tau**2 * self.trace
        if base is None:
            inverse = partial(self.pencil.solve, tau**2)
            return self.problem.draw(key, variance, sigma, inverse, trace)

        def solve(vectors: Array) -> Array:
            inner = self.pencil.solve(tau**2, solve_lower(base.root, vectors))
            return solve_lower(base.root, inner, transposed=True)

        return self.problem.draw(key, variance + base.variance, sigma, solve, trace + base.trace)
