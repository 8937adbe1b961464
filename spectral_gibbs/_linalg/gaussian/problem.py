"""The interface that the wide and the tall algebra share."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._platform.pytree import Pytree
from .whitened import Whitened

EPSILON = float(np.finfo(np.float64).eps)


class Evidence(NamedTuple):
    """The terms of z's marginal likelihood: log|M| and zᵀM⁻¹z, for M = I + X diag(v) Xᵀ."""

    log_det: Array
    quadratic: Array


class Cholesky(Pytree):
    """A Cholesky factorisation at one value of v."""

    evidence: Evidence

    def draw(self, key: Array, problem: "Problem", sigma: Array) -> tuple[Array, Array]:
        """A draw of β, and an estimate of the rounding error in `evidence`."""
        raise NotImplementedError


class Problem(Pytree):
    """The regression z ~ N(Xβ, σ²I), β ~ N(0, σ² diag(v)), after whitening."""

    X: Whitened
    z: Array

    def factorizer(self, local: Array, slab: Array | None) -> Callable[[Array], Cholesky]:
        """The factorisation as a function of τ, sharing what does not depend on τ."""
        raise NotImplementedError

    def less(self, known: Array) -> Self:
        """The regression for what is left of β beyond a `known` part."""
        return self._with(z=self.z - self.X.matvec(known))


def prior_variance(tau: Array, local: Array, slab: Array | None) -> Array:
    """Each vⱼ: (τλⱼ)², or under a slab of scale c, 1/(1/(τλⱼ)² + 1/c²)."""
    variance = (tau * local) ** 2
    return variance if slab is None else 1 / (1 / variance + 1 / slab**2)


def solve_with_probe(solve: Callable[[Array], Array], vector: Array) -> tuple[Array, Array]:
    """Apply an inverse to a vector, and estimate how much it magnifies a typical one."""
    probe = np.sqrt(2) * np.cos(np.arange(vector.size) ** 2.0)
    solved, magnified = solve(jnp.stack([vector, probe], axis=1)).T
    return solved, jnp.sqrt(jnp.mean(magnified**2))
