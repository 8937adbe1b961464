"""The collapsed density for n ≥ p, from the eigenvalues of a p × p matrix.

The paper decomposes ΛXᵀXΛ. Its eigenvalues range as widely as λ², and the rounding error of the
largest would swamp the small ones. So we decompose C, the posterior covariance of β/(στ₀λ) at a
reference τ₀. Without a slab it has the same eigenvectors, and its eigenvalues lie in (0, 1].
At any other τ the posterior precision is C⁻¹ + tI = C⁻¹(I + tC), for t = (τ₀/τ)² − 1.
"""

from functools import partial
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.gaussian import EPSILON, Evidence, Tall, TallCholesky, cho_solve, solve_with_probe
from ..._models.priors.coefficients import CoefficientPrior
from ...random._basic import normal
from .spectrum import DECOMPOSITIONS, Pencil, Spectrum

_LEAST_RATIO = 1e-14


class TallSpectrum(Spectrum):
    """The decomposition of C, beside the Cholesky factorisation `base` at τ₀ = `reference`."""

    problem: Tall
    pencil: Pencil
    base: TallCholesky
    reference: Array
    slab: Array | None

    @classmethod
    def of(
        cls, problem: Tall, prior: CoefficientPrior, information: Array, decomposition: str
    ) -> Self:
        """Decompose at the prior's τ, or higher if the data would detect no coefficient there."""
        widths, slab = prior.widths, prior.slab
        reference = reference_tau(prior, information)
        base = problem.cholesky(reference * widths, slab.precision)
        pencil = DECOMPOSITIONS[decomposition].of(base.covariance(), base.mean)
        return cls(problem, pencil, base, reference, slab.scale)

    def shift(self, tau: Array) -> Array:
        """The t at which I + tC gives the posterior at this τ."""
        return jnp.maximum((self.reference / tau) ** 2, _LEAST_RATIO) - 1

    def evidence(self, tau: Array) -> Evidence:
        t = self.shift(tau)
        log_det, quadratic = self.pencil.evidence(t)
        log_det -= self.base.sd.size * 2 * jnp.log(self.reference / tau)
        if self.slab is not None:
            log_det -= jnp.log1p((tau / self.reference * self.base.sd / self.slab) ** 2).sum()
        base = self.base.evidence
        return Evidence(base.log_det + log_det, base.quadratic + t * quadratic)

    def draw(self, key: Array, tau: Array, sigma: Array) -> tuple[Array, Array]:
        """Draw β by perturbing z and the prior mean, and solving for the posterior mean."""
        base, t, n = self.base, self.shift(tau), self.problem.z.size
        prior_precision = (self.reference / tau) ** 2
        prior_precision += 0.0 if self.slab is None else (base.sd / self.slab) ** 2
        noise = sigma * normal(key, (n + base.sd.size,))
        push = base.sd * self.problem.X.rmatvec(noise[:n]) + jnp.sqrt(prior_precision) * noise[n:]
        at_reference = base.mean + cho_solve(base.root, push)
        solved, magnification = solve_with_probe(partial(self.pencil.solve, t), at_reference)
        error = base.error + EPSILON * jnp.abs(t) * magnification
        if self.problem.absolute:  # A large shift cancels most of the reference's quadratic form.
            error += EPSILON * n * base.evidence.quadratic / jnp.abs(self.evidence(tau).quadratic)
        return base.sd * solved, error


def reference_tau(prior: CoefficientPrior, information: Array) -> Array:
    """The τ₀ of a tall spectrum: the prior's τ, or the least at which the data detect anything."""
    return jnp.maximum(prior.tau, lax.rsqrt(jnp.maximum(prior.widths**2 @ information, 1.0)))
