"""The Laplace surrogate: one fixed quadratic that stands in for the log-likelihood."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian import solve_lower
from ..._platform.pytree import Pytree


class LaplaceSurrogate(Pytree):
    """The expansion at a fixed point (`beta`, `gamma`). It only shapes proposals.

    Attributes:
        gram, slope: The curvature in β, with γ integrated out, and the slope at β = 0.
        follow: How γ's mean changes with β.
        sag: How far that mean falls besides, for each unit of the step's squared length in `gram`.
        spread: The upper triangular map from standard noise to γ.
        is_current: False once the model has other data or another family.
    """

    beta: Array
    gamma: Array
    gram: Array
    slope: Array
    follow: Array
    intercept_correction: Array
    spread: Array
    is_current: Array

    def log_likelihood(self, beta: Array) -> Array:
        """The quadratic at β, with γ integrated out, up to a constant."""
        step = beta - self.beta
        return step @ (self.slope - self.gram @ (self.beta + step / 2))

    def unshrunk(self, beta: Array, noise: Array) -> Array:
        """The γ that some noise gives, at this β."""
        step = beta - self.beta
        correction = self.intercept_correction * (step @ self.gram @ step)
        mean = self.gamma + self.follow @ step - correction
        return mean + self.spread @ noise

    def unshrunk_noise(self, beta: Array, gamma: Array) -> Array:
        """The noise that gives this γ, at this β."""
        deviation = gamma - self.unshrunk(beta, jnp.zeros_like(gamma))
        return solve_lower(self.spread.T, deviation, transposed=True)

    def in_order(self, order: Array) -> Self:
        """The quadratic with its columns permuted."""
        gram, follow = self.gram[order][:, order], self.follow[:, order]
        return self._with(beta=self.beta[order], gram=gram, slope=self.slope[order], follow=follow)
