"""The algebra for n ≥ p, on the p × p precision of β."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, Self

import jax.numpy as jnp
from jax import Array

from ..._platform.pytree import static
from ...random._basic import normal
from .lapack import cho_solve, cholesky, solve_lower
from .pencil import DECOMPOSITIONS, Pencil
from .problem import (
    EPSILON,
    Cholesky,
    Evidence,
    Problem,
    Spectrum,
    prior_variance,
    solve_with_probe,
)
from .whitened import Whitened

_LEAST_RATIO = 1e-14


class Quadratic(Protocol):
    """The log-likelihood slopeᵀβ − βᵀ·gram·β/2, times σ²."""

    @property
    def gram(self) -> Array: ...

    @property
    def slope(self) -> Array: ...


class Tall(Problem):
    """Holds XᵀX and Xᵀz. `norms` is the diagonal before whitening, which sets the rounding error.

    Unless `absolute` is set, quadratic forms lack the constant zᵀz, which saves a pass over X.
    """

    gram: Array
    slope: Array
    norms: Array
    absolute: bool = static()

    @classmethod
    def of(
        cls, X: Whitened, z: Array, weighted_gram: Array, products: Array, *, absolute: bool
    ) -> Self:
        """From XᵀWX and UᵀWX."""
        overlap = X.overlap(products)
        gram = weighted_gram - overlap.T @ overlap
        return cls(X, z, gram, X.rmatvec(z), jnp.diag(weighted_gram), absolute)

    def factorizer(self, local: Array, slab: Array | None) -> Callable[[Array], "TallCholesky"]:
        return lambda tau: self.factor(jnp.sqrt(prior_variance(tau, local, slab)), 0.0)

    def less(self, known: Array) -> Self:
        return super().less(known)._with(slope=self.slope - self.gram @ known)

    def spectrum(
        self, local: Array, slab: Array | None, reference: Array, decomposition: str
    ) -> "TallSpectrum":
        """Decompose β's posterior covariance at τ = `reference`, in units of τλ.

        Its eigenvalues lie in (0, 1] however widely the λ range. Those of ΛXᵀXΛ do not, and the
        absolute error of the largest would swamp the small ones.
        """
        base = self.factor(reference * local, 0.0 if slab is None else 1 / slab**2)
        pencil = DECOMPOSITIONS[decomposition].of(base.covariance(), base.mean)
        return TallSpectrum(pencil, base, reference, slab)

    def factor(self, sd: Array, ridge: Array | float) -> "TallCholesky":
        """Factor the posterior precision of β/sd, for the prior precision 1/sd² + ridge."""
        prior = 1 + ridge * sd**2
        precision = sd * self.gram * sd[:, None] + jnp.diag(prior)
        root = cholesky(precision)
        mean = cho_solve(root, sd * self.slope)
        if self.absolute:  # From the residuals, since zᵀz − … cancels on precise data.
            residual = self.z - self.X.matvec(sd * mean)
            quadratic = residual @ residual + prior @ mean**2
        else:
            quadratic = -(sd * mean) @ self.slope
        pivots = jnp.diag(root)
        error = EPSILON * jnp.max(sd**2 * self.norms / pivots**2)
        return TallCholesky(Evidence(2 * jnp.log(pivots).sum(), quadratic), root, sd, mean, error)


class TallCholesky(Cholesky):
    root: Array
    sd: Array
    mean: Array  # Of β/sd.
    error: Array

    def covariance(self) -> Array:
        """Of β/(σ·sd)."""
        inverse = solve_lower(self.root, jnp.eye(self.sd.size))
        return inverse.T @ inverse

    def color(self, noise: Array) -> Array:
        """β from its noise. It is a draw if the noise is N(0, σ²I)."""
        return self.sd * (self.mean + solve_lower(self.root, noise, transposed=True))

    def noise(self, beta: Array) -> Array:
        """The inverse of `color`."""
        return (beta / self.sd - self.mean) @ self.root

    def draw(self, key: Array, problem: Problem, sigma: Array) -> tuple[Array, Array]:
        return self.color(sigma * normal(key, self.sd.shape)), self.error


class TallSpectrum(Spectrum):
    """With C the covariance at the reference, the precision at τ is C⁻¹ + tI = C⁻¹(I + tC)."""

    pencil: Pencil
    base: TallCholesky
    reference: Array
    slab: Array | None

    def shift(self, tau: Array) -> Array:
        return jnp.maximum((self.reference / tau) ** 2, _LEAST_RATIO) - 1

    def _prior_precision(self, tau: Array) -> Array:
        ratio = (self.reference / tau) ** 2
        return ratio if self.slab is None else ratio + (self.base.sd / self.slab) ** 2

    def evidence(self, tau: Array) -> Evidence:
        t = self.shift(tau)
        log_det, quadratic = self.pencil.evidence(t)
        log_det -= self.base.sd.size * 2 * jnp.log(self.reference / tau)
        if self.slab is not None:
            log_det -= jnp.log1p((tau / self.reference * self.base.sd / self.slab) ** 2).sum()
        base = self.base.evidence
        return Evidence(base.log_det + log_det, base.quadratic + t * quadratic)

    def draw(self, key: Array, problem: Problem, tau: Array, sigma: Array) -> tuple[Array, Array]:
        """Perturb z and the prior mean, and solve for the posterior mean."""
        base, t = self.base, self.shift(tau)
        n = problem.z.size
        noise = sigma * normal(key, (n + base.sd.size,))
        push = base.sd * problem.X.rmatvec(noise[:n])
        push += jnp.sqrt(self._prior_precision(tau)) * noise[n:]
        target = base.mean + cho_solve(base.root, push)
        solved, magnification = solve_with_probe(partial(self.pencil.solve, t), target)
        error = base.error + EPSILON * jnp.abs(t) * magnification
        if isinstance(problem, Tall) and problem.absolute:  # The shift cancels, if large.
            error += EPSILON * n * base.evidence.quadratic / jnp.abs(self.evidence(tau).quadratic)
        return base.sd * solved, error
