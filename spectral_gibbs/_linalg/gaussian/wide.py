"""The algebra for p > n, on the n × n covariance of z."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array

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


class Wide(Problem):
    def factorizer(self, local: Array, slab: Array | None) -> Callable[[Array], Cholesky]:
        if slab is not None:
            return lambda tau: self._factor(prior_variance(tau, local, slab))
        gram, size = self.X.outer_gram(local**2)
        return lambda tau: self._factor((tau * local) ** 2, (tau**2 * gram, tau**2 * size))

    def spectrum(self, scaled: Array, fixed: Array | None, decomposition: str) -> Spectrum:
        """Decompose for the path v = fixed + τ² scaled, after whitening by the part without τ."""
        gram, size = self.X.outer_gram(scaled)
        base, z = None, self.z
        if fixed is not None:
            base = self._factor(fixed)
            whiten = partial(solve_lower, base.root)
            half = whiten(jnp.column_stack([gram, z]))
            gram, z = whiten(half[:, :-1].T), half[:, -1]
        return _WideSpectrum(DECOMPOSITIONS[decomposition].of(gram, z), scaled, size, base)

    def _factor(self, variance: Array, known: tuple[Array, Array] | None = None) -> "WideCholesky":
        gram, size = known or self.X.outer_gram(variance)
        root = cholesky(jnp.eye(len(gram)) + gram)
        half = solve_lower(root, self.z)
        evidence = Evidence(2 * jnp.log(jnp.diag(root)).sum(), half @ half)
        return WideCholesky(evidence, root, variance, size)


class WideCholesky(Cholesky):
    root: Array
    variance: Array
    size: Array

    def draw(self, key: Array, problem: Problem, sigma: Array) -> tuple[Array, Array]:
        solve = partial(cho_solve, self.root)
        return _draw(key, problem, self.variance, sigma, solve, self.size)


class _WideSpectrum(Spectrum):
    pencil: Pencil
    scaled: Array
    size: Array
    base: WideCholesky | None

    def evidence(self, tau: Array) -> Evidence:
        log_det, quadratic = self.pencil.evidence(tau**2)
        return Evidence(log_det + (self.base.evidence.log_det if self.base else 0.0), quadratic)

    def draw(self, key: Array, problem: Problem, tau: Array, sigma: Array) -> tuple[Array, Array]:
        base, variance, size = self.base, tau**2 * self.scaled, tau**2 * self.size
        if base is None:
            return _draw(key, problem, variance, sigma, partial(self.pencil.solve, tau**2), size)

        def solve(vectors: Array) -> Array:
            inner = self.pencil.solve(tau**2, solve_lower(base.root, vectors))
            return solve_lower(base.root, inner, transposed=True)

        return _draw(key, problem, variance + base.variance, sigma, solve, size + base.size)


def _draw(
    key: Array,
    problem: Problem,
    variance: Array,
    sigma: Array,
    solve: Callable[[Array], Array],
    size: Array,
) -> tuple[Array, Array]:
    """Draw β and z from the prior, and correct β by regression on how far that z is off."""
    noise = sigma * normal(key, (variance.size + problem.z.size,))
    beta = jnp.sqrt(variance) * noise[: variance.size]
    miss = problem.z - problem.X.matvec(beta) - noise[variance.size :]
    solved, magnification = solve_with_probe(solve, miss)
    return beta + variance * problem.X.rmatvec(solved), EPSILON * size * magnification
