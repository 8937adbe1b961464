"""The posterior's unnormalised density: the data, the likelihood and the priors, and no more."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from .._linalg.design import Design, pick
from .._linalg.gaussian import Moments, Regression, Tall, Whitened
from .._platform.pytree import Pytree, static
from .._platform.vectors import total
from .factors import Factor
from .families.base import Family, Latents
from .families.expansion import Expansion
from .groups import Groups
from .likelihood import Likelihood
from .names import GROUP_SCALE, RIDGE_SCALE, SLAB_SCALE
from .priors.coefficients import CoefficientPrior
from .priors.local_law import LocalScaleLaw
from .priors.scale_prior import ScalePrior
from .priors.slab import Slab


class JointDensity(Pytree):
    """y given f = offset + Uγ + Xβ + Zu, with a shrinkage prior on β.

    Attributes:
        likelihood: The family, y and the rows' weights.
        noise_terms: The shape of σ⁻²'s gamma law from its prior and the number of rows, and the
            rate from its prior. None if there is no σ.
        design: X, the shrunk columns.
        unshrunk: U, whose first column is the intercept's if there is one. Cox and ordinal
            models have one here, which is no part of their state.
        unshrunk_scales: The prior scale of each column of U.
        local_law, slab, tau_prior: The prior of β, or under a sum that of its sparse term.
        ridge_law: The law of λ in the ridge that a sum adds, or None if there is no sum.
        other_scales: The priors of the scales beside τ, λ and σ, by their public names.
        factors: Z, for the random intercepts u.
    """

    likelihood: Likelihood
    noise_terms: tuple[Any, Any] | None
    offset: Array
    design: Design
    unshrunk: Array
    unshrunk_scales: Array
    local_law: LocalScaleLaw
    slab: Slab
    tau_prior: ScalePrior
    ridge_law: LocalScaleLaw | None
    other_scales: dict[str, ScalePrior]
    groups: Groups | None
    factors: tuple[Factor, ...]
    has_intercept: bool = static()

    @property
    def family(self) -> Family:
        return self.likelihood.family

    @property
    def y(self) -> Array:
        return self.likelihood.y

    @property
    def has_sigma(self) -> bool:
        """Whether the family has a scale σ for its noise."""
        return self.family.sigma_prior() is not None

    @property
    def may_separate(self) -> bool:
        """Whether the likelihood could stay high as all of f grows."""
        return not self.has_sigma and self.family._may_separate

    @property
    def term_priors(self) -> list[ScalePrior]:
        """The prior of each term's global scale."""
        return [self.tau_prior, *([self.other_scales[RIDGE_SCALE]] if self.ridge_law else [])]

    @property
    def ridge_scale(self) -> str | None:
        """The name of the scale of the term whose λ are all 1, if there is one."""
        return RIDGE_SCALE if self.ridge_law else "tau" if self.local_law.is_constant else None

    @property
    def suits_laplace(self) -> bool:
        """Whether a Laplace surrogate could serve: β is sparse, and no random intercepts move."""
        return self.ridge_scale is None and not self.factors

    def prior_of(self, scale: str) -> ScalePrior:
        """The prior of τ or of one of the other scales, by its public name."""
        return self.tau_prior if scale == "tau" else self.other_scales[scale]

    def coefficient_prior(
        self, tau: Array, local: Array, scales: dict[str, Array]
    ) -> CoefficientPrior:
        """The prior of β/σ given τ, λ, and the other `scales` by their public names."""
        group_scale = 1.0 if self.groups is None else pick(scales[GROUP_SCALE], self.groups.codes)
        slab = self.slab if self.slab.df is None else Slab(scales[SLAB_SCALE])
        return CoefficientPrior(tau, local, group_scale, slab, scales.get(RIDGE_SCALE))

    def log_density(self, gamma: Array, fitted: Array | float, latents: Latents) -> Array:
        """The log-likelihood with ω integrated out, plus γ's log prior, at γ and Xβ."""
        f = self.offset + self.unshrunk @ gamma + fitted
        return self.likelihood.total(f, latents) + self.log_prior_of_unshrunk(gamma)

    def log_prior_of_unshrunk(self, gamma: Array) -> Array:
        """The log prior density of γ/σ, up to a constant."""
        return -jnp.sum((gamma / self.unshrunk_scales) ** 2) / 2

    def regression(self, latents: Latents, known: Array | float = 0.0) -> Regression:
        """The weighted Gaussian regression given the latent variables, less a `known` part of f."""
        z, weights = self.likelihood.working_response(latents)
        weights = jnp.broadcast_to(weights, z.shape).astype(float)
        return Regression(self.whitened(weights), z - self.offset - known)

    def fixed_weights(self) -> Array:
        """The working weights of a family in which they never change."""
        return self.regression(self.family._starting_latents(self.y)).X.weights

    def surrogate(self, expansion: Expansion, gamma: Array) -> Regression:
        """The Gaussian regression with an expansion's slope and curvature. Its z leaves out Xβ."""
        residual, weights = expansion.as_regression()
        return Regression(self.whitened(weights), residual + self.unshrunk @ gamma)

    def surrogate_at(self, gamma: Array, fitted: Array | float, latents: Latents) -> Regression:
        """The likelihood's second-order expansion at γ and Xβ, with nothing drawn at random."""
        f = self.offset + self.unshrunk @ gamma + fitted
        return self.surrogate(self.likelihood.expander(None, f, latents)(f), gamma)

    def surrogate_problem(self, X: Whitened, z: Array) -> Tall:
        """The p × p algebra of a surrogate, whose z here includes Xβ."""
        gram, products = self.design.inner_gram(X.weights), self.new_moments(X.weights).products
        return Tall.of(X, X.whiten(z), gram, products, absolute=False)

    def intercept_correction(self, weights: Array, latents: Latents) -> Array:
        """How far γ should fall below a surrogate's answer, for each unit of Σwᵢ(change in fᵢ)².

        Under a log link, a spread in f raises the mean response, which the quadratic misses and
        the intercept must undo.
        """
        growth = self.family._weight_growth(self.y, latents) * self.has_intercept
        is_intercept, whole = jnp.arange(self.unshrunk.shape[1]) == 0, total(weights)
        return is_intercept * growth / jnp.where(whole > 0, 2 * whole, jnp.inf)

    def whitened(self, weights: Array) -> Whitened:
        """X under these weights, with the unshrunk coefficients integrated out."""
        return Whitened.of(self.design, weights, self.unshrunk, self.unshrunk_scales)

    def new_moments(self, weights: Array) -> Moments:
        """The columns' weighted sums, squares and products with U, from a pass over X."""
        return Moments.of(self.design, weights, self.unshrunk, self.has_intercept)
