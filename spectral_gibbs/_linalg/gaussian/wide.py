"""The algebra for p > n, on the n × n covariance of z."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array

from ...random._basic import normal
from .lapack import cho_solve, cholesky, solve_lower
from .problem import EPSILON, Cholesky, Evidence, Problem, prior_variance, solve_with_probe


class Wide(Problem):
    """A regression with p > n, which is solved through the n × n matrix M = I + X diag(v) Xᵀ."""

    def factorizer(self, local: Array, slab: Array | None) -> Callable[[Array], Cholesky]:
        if slab is not None:
            return lambda tau: self.cholesky(prior_variance(tau, local, slab))
        gram, trace = self.X.outer_gram(local**2)
        return lambda tau: self.cholesky((tau * local) ** 2, (tau**2 * gram, tau**2 * trace))

    def cholesky(self, variance: Array, known: tuple[Array, Array] | None = None) -> "WideCholesky":
        """Factor M for these prior variances. X diag(v) Xᵀ and its trace may be `known`."""
        gram, trace = known or self.X.outer_gram(variance)
        root = cholesky(jnp.eye(len(gram)) + gram)
        half = solve_lower(root, self.z)
        evidence = Evidence(2 * jnp.log(jnp.diag(root)).sum(), half @ half)
        return WideCholesky(evidence, root, variance, trace)

    def draw(
        self,
        key: Array,
        variance: Array,
        sigma: Array,
        solve: Callable[[Array], Array],
        trace: Array,
    ) -> tuple[Array, Array]:
        """Draw β, given a way to `solve` with M, and estimate the rounding error in that.

        It draws β and z from the prior, and corrects β by regression on how far that z is off
        (Bhattacharya, Chakraborty and Mallick, 2016).
        """
        noise = sigma * normal(key, (variance.size + self.z.size,))
        beta = jnp.sqrt(variance) * noise[: variance.size]
        miss = self.z - self.X.matvec(beta) - noise[variance.size :]
        solved, magnification = solve_with_probe(solve, miss)
        return beta + variance * self.X.rmatvec(solved), EPSILON * trace * magnification


class WideCholesky(Cholesky):
    """The lower Cholesky factor `root` of M, for these prior variances."""

    root: Array
    variance: Array
    trace: Array

    def draw(self, key: Array, problem: Problem, sigma: Array) -> tuple[Array, Array]:
        assert isinstance(problem, Wide)
        return problem.draw(key, self.variance, sigma, partial(cho_solve, self.root), self.trace)
