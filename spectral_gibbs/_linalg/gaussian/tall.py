"""The algebra for n ≥ p, on the p × p precision of β."""

from collections.abc import Callable
from typing import Protocol, Self

import jax.numpy as jnp
from jax import Array

from ..._platform.pytree import static
from ...random._basic import normal
from .lapack import cho_solve, cholesky, solve_lower
from .problem import EPSILON, Cholesky, Evidence, Problem, prior_variance
from .whitened import Whitened


class Quadratic(Protocol):
    """The log-likelihood slopeᵀβ − βᵀ·gram·β/2, times σ²."""

    @property
    def gram(self) -> Array: ...

    @property
    def slope(self) -> Array: ...


class Tall(Problem):
    """A regression with n ≥ p, as XᵀX and Xᵀz.

    `norms`, the diagonal before whitening, sets the error.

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
        """Build it from the whitened X and z, XᵀWX, and the `products` UᵀWX."""
        overlap = X.overlap(products)
        gram = weighted_gram - overlap.T @ overlap
        return cls(X, z, gram, X.rmatvec(z), jnp.diag(weighted_gram), absolute)

    def factorizer(self, local: Array, slab: Array | None) -> Callable[[Array], "TallCholesky"]:
        return lambda tau: self.cholesky(jnp.sqrt(prior_variance(tau, local, slab)), 0.0)

    def less(self, known: Array) -> Self:
        return super().less(known)._with(slope=self.slope - self.gram @ known)

    def cholesky(self, sd: Array, ridge: Array | float) -> "TallCholesky":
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
    """The lower Cholesky factor `root` of the posterior precision of β/`sd`."""

    root: Array
    sd: Array
    mean: Array  # Of β/sd.
    error: Array

    def covariance(self) -> Array:
        """The posterior covariance of β/(σ·sd)."""
        inverse = solve_lower(self.root, jnp.eye(self.sd.size))
        return inverse.T @ inverse

    def color(self, noise: Array) -> Array:
        """β from its noise. It is a draw if the noise is N(0, σ²I)."""
        return self.sd * (self.mean + solve_lower(self.root, noise, transposed=True))

    def noise(self, beta: Array) -> Array:
        """The noise that `color` maps to this β."""
        return (beta / self.sd - self.mean) @ self.root

    def draw(self, key: Array, problem: Problem, sigma: Array) -> tuple[Array, Array]:
        return self.color(sigma * normal(key, self.sd.shape)), self.error
