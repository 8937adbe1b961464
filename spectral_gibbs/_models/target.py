"""The posterior as the moves see it."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from .._linalg.coordinates.coordinates import block_grams
from .._linalg.design.design import Design
from .._linalg.design.storage import pick
from .._linalg.gaussian.tall import Tall
from .._linalg.gaussian.whitened import Moments, Regression, Whitened
from .._platform.pytree import Pytree, static
from .._platform.vectors import total
from .factors import Factor
from .families.base import Family, Latents
from .families.expansion import Expansion
from .groups import Groups
from .names import RIDGE_SCALE
from .priors.local_law import LocalScaleLaw
from .priors.scale_prior import ScalePrior
from .priors.slab import Slab
from .tuning.profile import DataProfile


class Target(Pytree):
    """f = offset + Uγ + Xβ + Zu, with a prior on the shrunk coefficients β. `Model` makes one.

    Attributes:
        response: y, in the form that the family's private methods take.
        design: X.
        unshrunk: U, whose first column is the intercept's if there is one. A Cox model has one
            here, which is no part of its state.
        unshrunk_scales: The prior scale of each column of U.
        scales, slab, tau_prior: The prior of β, or under a sum that of its first term.
        other: Under a sum, the first two of those for the other term.
        further: The priors of the further scales, by their names in a position.
        factors: Z, for the random intercepts u.
        row_weight, information: Roughly the log-likelihood's curvature in a row's f, and in each
            βⱼ, whatever the state.
        appeal: How much y favours each column, whatever the state.
        fixed_moments, fixed_gram, fixed_blocks: Kept from the start, if the weights never change.
    """

    y: Array
    response: Any
    offset: Array
    family: Family
    design: Design
    unshrunk: Array
    unshrunk_scales: Array
    scales: LocalScaleLaw
    slab: Slab
    tau_prior: ScalePrior
    other: tuple[LocalScaleLaw, Slab] | None
    other_scales: dict[str, ScalePrior]
    groups: Groups | None
    factors: tuple[Factor, ...]
    row_weight: Array
    information: Array
    selection_weights: Array
    survey: DataProfile
    fixed_moments: Moments | None
    fixed_gram: Array | None
    fixed_blocks: Array | None
    has_intercept: bool = static()

    @property
    def has_sigma(self) -> bool:
        return self.family.sigma_prior() is not None

    @property
    def may_separate(self) -> bool:
        """Whether the likelihood could stay high as all of f grows."""
        return not self.has_sigma and self.family._may_separate

    @property
    def uses_likelihood(self) -> bool:
        """Whether the default scan moves against the real likelihood, and not given ω."""
        return not self.family._is_augmented or (
            self.survey.augmentation_is_slow and self.family._is_expandable
        )

    @property
    def term_priors(self) -> list[ScalePrior]:
        """Of each term's global scale."""
        return [self.tau_prior, *([self.other_scales[RIDGE_SCALE]] if self.other else [])]

    @property
    def ridge_scale(self) -> str | None:
        """The name of the scale of the term whose λ are all 1, if there is one."""
        return RIDGE_SCALE if self.other else "tau" if self.scales.is_constant else None

    @property
    def suits_laplace(self) -> bool:
        """An anchor is laid for a sparse β, with nothing else in f that moves."""
        return self.ridge_scale is None and not self.factors

    def prior_of(self, scale: str) -> ScalePrior:
        return self.tau_prior if scale == "tau" else self.other_scales[scale]

    def turned(self) -> Self:
        """With the two terms of a sum in each other's places."""
        assert self.other is not None
        return self._with(
            scales=self.other[0],
            slab=self.other[1],
            tau_prior=self.other_scales[RIDGE_SCALE],
            other=(self.scales, self.slab),
            other_scales=self.other_scales | {RIDGE_SCALE: self.tau_prior},
        )

    def take(self, members: Array) -> Self:
        """The same regression on some of the columns. The caller must allow for the rest."""
        design, blocks = self.design.take(members), self.fixed_blocks
        if blocks is not None:  # Only a twin reads them, so XLA drops this wherever none runs.
            blocks = block_grams(design, self.fixed_weights())
        return self._with(
            design=design,
            fixed_blocks=blocks,
            scales=self.scales.take(members),
            groups=self.groups and self.groups.take(members),
            information=pick(self.information, members),
            selection_weights=pick(self.selection_weights, members),
            fixed_moments=self.fixed_moments and self.fixed_moments.take(members),
            fixed_gram=None
            if self.fixed_gram is None
            else pick(pick(self.fixed_gram, members).T, members),
        )

    def fixed_weights(self) -> Array:
        return self.regression(self.family._starting_latents(self.y)).X.weights

    def regression(self, latents: Latents, known: Array | float = 0.0) -> Regression:
        """The weighted Gaussian regression given the latent variables, and a `known` part of f."""
        if not self.family._is_augmented:
            raise ValueError(
                f"The family {type(self.family).__name__} has no `working_response`, which this "
                "kernel needs. Use the default scan, or `likelihood_sweep`, `likelihood_block` and "
                "`split_tau`."
            )
        z, weights = self.family.working_response(self.y, latents)
        weights = jnp.broadcast_to(weights, z.shape).astype(float)
        return Regression(self.whitened(weights), z - self.offset - known)

    def surrogate(self, expansion: Expansion, gamma: Array) -> Regression:
        """The Gaussian regression with this slope and curvature. Its z leaves out Xβ."""
        residual, weights = expansion.as_regression()
        return Regression(self.whitened(weights), residual + self.unshrunk @ gamma)

    def local_regression(self, gamma: Array, fitted: Array | float, latents: Latents) -> Regression:
        """The surrogate at γ and Xβ, with nothing drawn at random."""
        f = self.offset + self.unshrunk @ gamma + fitted
        return self.surrogate(self.family._expander(None, self.response, f, latents)(f), gamma)

    def surrogate_problem(self, X: Whitened, z: Array) -> Tall:
        """A surrogate's p × p algebra. Here z includes Xβ."""
        gram, products = self.design.inner_gram(X.weights), self.new_moments(X.weights).products
        return Tall.of(X, X.whiten(z), gram, products, absolute=False)

    def intercept_correction(self, weights: Array, latents: Latents) -> Array:
        """How far γ should fall below a surrogate's answer, for each unit of Σwᵢ(change in fᵢ)².

        Under a log link, a spread in f raises the mean response, which the quadratic misses and
        the intercept must undo.
        """
        growth = self.family._weight_growth(self.y, latents) * self.has_intercept
        return (jnp.arange(self.unshrunk.shape[1]) == 0) * growth / (2 * total(weights))

    def log_density(self, gamma: Array, fitted: Array | float, latents: Latents) -> Array:
        """The likelihood without ω, and γ's prior, at γ and Xβ."""
        f = self.offset + self.unshrunk @ gamma + fitted
        return self.family._total(self.response, f, latents) + self.log_prior_of_unshrunk(gamma)

    def log_prior_of_unshrunk(self, gamma: Array) -> Array:
        return -jnp.sum((gamma / self.unshrunk_scales) ** 2) / 2

    def whitened(self, weights: Array) -> Whitened:
        return Whitened.of(self.design, weights, self.unshrunk, self.unshrunk_scales)

    def moments(self, weights: Array) -> Moments:
        """Under the family's working weights."""
        return self.fixed_moments or self.new_moments(weights)

    def new_moments(self, weights: Array) -> Moments:
        return Moments.of(self.design, weights, self.unshrunk, self.has_intercept)

    def gram(self, weights: Array) -> Array:
        """XᵀWX."""
        return self.design.inner_gram(weights) if self.fixed_gram is None else self.fixed_gram
