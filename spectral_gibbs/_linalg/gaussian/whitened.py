"""Reduce a weighted regression with unshrunk columns to a plain one."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from ..._platform.pytree import Pytree
from ..._platform.vectors import dot
from ..design import Design, pick
from .lapack import cholesky, solve_lower


class Whitened(Pytree):
    """The design T W^½ X, where T integrates out the unshrunk coefficients γ.

    Take z ~ N(Xβ + Uγ, σ²W⁻¹) and γ ~ N(0, σ²D⁻¹), and factor UᵀWU + D = RᵀR. Without γ, the vector
    W^½(z − Xβ) has precision (I − QQᵀ)/σ², where Q = W^½UR⁻¹. That is TᵀT/σ² for

        T = I − Q (I + D^½R⁻¹)⁻¹ Qᵀ.

    Nothing divides by D, so a flat prior is simply a zero in it.
    """

    design: Design
    weights: Array
    columns: Array  # U
    inverse_root: Array  # R⁻¹
    basis: Array  # Q
    damped: Array  # Q (I + D^½R⁻¹)⁻¹

    @classmethod
    def of(cls, design: Design, weights: Array, unshrunk: Array, prior_scale: Array) -> Self:
        columns = jnp.sqrt(weights)[:, None] * unshrunk
        identity = jnp.eye(prior_scale.size)
        gram = dot(unshrunk[:, 0], unshrunk, weights) if len(identity) == 1 else columns.T @ columns
        inverse_root = solve_lower(cholesky(gram + identity / prior_scale**2), identity).T
        damping = solve_lower(identity + inverse_root.T / prior_scale, identity).T
        basis = columns @ inverse_root
        return cls(design, weights, unshrunk, inverse_root, basis, basis @ damping)

    def whiten(self, vector: Array) -> Array:
        """Multiply a vector by T W^½, which makes a residual's noise independent and even."""
        vector = jnp.sqrt(self.weights) * vector
        return vector - self.damped @ dot(vector, self.basis)

    def score(self, whitened: Array) -> Array:
        """The transpose of `whiten`."""
        return jnp.sqrt(self.weights) * (whitened - self.basis @ dot(whitened, self.damped))

    def matvec(self, coefficients: Array) -> Array:
        return self.whiten(self.design.matvec(coefficients))

    def rmatvec(self, whitened: Array) -> Array:
        return self.design.rmatvec(self.score(whitened))

    def overlap(self, products: Array) -> Array:
        """The k × p matrix B for which the whitened Gram matrix is XᵀWX − BᵀB, from UᵀWX."""
        return self.inverse_root.T @ products

    def outer_gram(self, variance: Array) -> tuple[Array, Array]:
        """The whitened X diag(variance) Xᵀ, and its trace before T, which scales its error."""
        root = jnp.sqrt(self.weights)
        gram = lax.optimization_barrier(root * self.design.outer_gram(variance) * root[:, None])
        product = gram @ self.basis
        product -= self.damped @ (self.basis.T @ product) / 2
        correction = jnp.hstack([product, self.damped]) @ jnp.hstack([self.damped, product]).T
        return gram - correction, jnp.diagonal(gram).sum()

    def unshrunk(self, residual: Array, noise: Array) -> Array:
        """γ given the residual z − Xβ. It is a draw if `noise` is N(0, σ²I)."""
        slope = dot(residual, self.columns, self.weights)
        return self.inverse_root @ (slope @ self.inverse_root + noise)

    def unshrunk_mean(self, residual: Array) -> Array:
        return self.unshrunk(residual, jnp.zeros(len(self.inverse_root)))

    def unshrunk_noise(self, residual: Array, gamma: Array) -> Array:
        """The inverse of `unshrunk`: the noise that gives γ."""
        deviation = gamma - self.unshrunk_mean(residual)
        return solve_lower(self.inverse_root.T, deviation, transposed=True)

    def log_volume(self) -> Array:
        """The log determinant of the map from γ's noise to γ."""
        return jnp.log(jnp.diag(self.inverse_root)).sum()


class Moments(NamedTuple):
    """What the moves need of X under the weights W, short of a Gram matrix."""

    sums: Array  # 1ᵀWX
    squares: Array  # The diagonal of XᵀWX.
    products: Array  # UᵀWX

    @classmethod
    def of(cls, design: Design, weights: Array, unshrunk: Array, has_intercept: bool) -> Self:
        sums, squares = design.moments(weights)
        others = unshrunk.T[int(has_intercept) :] * weights[None]
        rows = [sums[None][: int(has_intercept)]]
        rows += [design.rmatvec(others)] if len(others) else []
        return cls(sums, squares, jnp.concatenate(rows))

    def take(self, indices: Array) -> "Moments":
        return Moments(*(pick(values, indices) for values in self))


class Regression(NamedTuple):
    """A whitened design, and its response."""

    X: Whitened
    z: Array  # The working response less the known part of f, not yet whitened.
