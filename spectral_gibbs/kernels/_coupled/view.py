"""Coupled regressions, presented to the moves as one regression with a row of β for each.

The `Model` holds the K regressions one after another, with a known σ and nothing unshrunk. Feature
j's column in regression k is number kp + j, and may be empty. The prior is not that model's own:

    βⱼ = MⱼLwⱼ,    wⱼ ~ N(0, vⱼI),    vⱼ = τ²λⱼ² + ρ²,    C = LLᵀ,    C₁₁ = 1.

A feature is *large* with odds τ²λⱼ²s, for the first regression's mean information s, as `split_tau`
would mark it. A small one acts in every regression. A large one acts in those of its *pattern* Mⱼ,
which is drawn from all the subsets with probabilities π. Without patterns, the effects of one
regression would lift the shrinkage from the noise of an unrelated one.

The view's β is w, whose entries are independent with variance vⱼ, and its X takes in Mⱼ and L. So
the single regression's moves of τ and ρ, and its focus, serve as they are.
"""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from ..._linalg.coordinates import DataCoordinates, acts_in
from ..._linalg.design import Design, pick
from ..._models.products import FixedProducts
from ..._models.target import Target
from ..._platform.pytree import Pytree
from .._core import Work

# The names of the further entries in a position.
WHITENED = "_whitened"  # w, as (K, p).
PATTERNS = "_patterns"  # 0 for a small feature, and otherwise a bit for each regression.
PATTERN_PROBABILITIES = "_pattern_probabilities"  # π, for the patterns from 1 to 2ᴷ − 1.
ROOT = "_root"  # L
CORRELATIONS = "correlations"  # Of the effects, for each pair of regressions below the diagonal.
SCALE_RATIOS = "scale_ratios"  # √Cₖₖ, for each regression after the first.
UNRECORDED = WHITENED, PATTERNS, PATTERN_PROBABILITIES, ROOT  # A run keeps no draws of these.


class CoupledDesign(Pytree):
    """The map from the whitened effects to the fit of all the regressions.

    Attributes:
        stacked: The regressions' own X, with K columns for each feature.
        curvature: The diagonal of its XᵀWX.
        unit_information: The s by which features are marked as large.
    """

    stacked: Design
    curvature: Array
    unit_information: Array
    root: Array
    patterns: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.stacked.shape[0], self.patterns.size

    @property
    def masks(self) -> Array:
        """Whether each feature acts in each regression, as (K, p)."""
        return acts_in(self.patterns, len(self.root))

    def mean_information(self, k: int) -> Array:
        """The mean curvature of those of regression k's columns that are not empty."""
        own = self.curvature.reshape(len(self.root), -1)[k]
        return own.sum() / jnp.maximum(jnp.sum(own > 0), 1)

    def effects(self, whitened: Array) -> Array:
        """The coefficients of the stacked X."""
        return (self.masks * combined(self.root, whitened)).ravel()

    def matvec(self, whitened: Array) -> Array:
        return self.stacked.matvec(self.effects(whitened))

    def matvec_of_few(self, whitened: Array) -> Array:
        return self.stacked.matvec_of_few(self.effects(whitened))

    def take(self, members: Array) -> Self:
        columns = (members + self.patterns.size * jnp.arange(len(self.root))[:, None]).ravel()
        own = {"curvature": pick(self.curvature, columns), "patterns": pick(self.patterns, members)}
        return self._with(stacked=self.stacked.take(columns), **own)


class CoupledWork(Work):
    """A `Work` whose `beta` is the whitened effects, and whose features each have a pattern."""

    __slots__ = ()

    @property
    def patterns(self) -> Array:
        return self.latents[PATTERNS]

    def with_entries(self, entries: dict[str, Array]) -> Self:
        """A copy with new values of some of the further entries."""
        return self._replace(latents=self.latents | entries)

    def take(self, members: Array) -> Work:
        return Work.take(self.with_entries({PATTERNS: pick(self.patterns, members)}), members)

    def put(self, members: Array, part: Any) -> Work:
        part = part.with_entries({PATTERNS: self.patterns.at[members].set(part.patterns)})
        beta = self.beta.at[:, members].set(part.beta)
        return part._replace(beta=beta, local=self.local.at[members].set(part.local))


def combined(matrix: Array, rows: Array) -> Array:
    """A small matrix times a few long rows, in a form that XLA fuses with what is around it."""
    return jnp.stack([sum(x * row for x, row in zip(each, rows, strict=True)) for each in matrix])


def as_one_regression(work: Work, target: Target) -> tuple[CoupledWork, Target]:
    """The view of the stacked regressions. Its features' tuning is that of all their columns."""
    latents = dict(work.latents)
    whitened, curvature = latents.pop(WHITENED), target.moments(target.fixed_weights()).squares
    count, p = whitened.shape
    own = CoupledWork(*work._replace(beta=whitened, local=work.local[:p], latents=latents))
    design = CoupledDesign(target.design, curvature, jnp.ones(()), latents[ROOT], own.patterns)
    design = design._with(unit_information=(unit := design.mean_information(0)))
    weights = target.tuning.selection_weights.reshape(count, p).max(axis=0)
    tuning = target.tuning._with(information=jnp.full(p, unit), selection_weights=weights)
    return own, target._with(design=design, tuning=tuning, products=FixedProducts())


def as_stacked(work: CoupledWork, target: Target) -> Work:
    """The inverse of `as_one_regression`, with the entries that a run records made up to date.

    A feature that acts only where its columns are empty is shown with no effects. Those would be
    draws from a prior that is symmetric, but whose tails are too heavy for them to be averaged.

    The correlations are those of C, less what the patterns take away. Each feature counts by the
    mean square of its effects that the data see, since its prior variance has a heavy tail too.
    """
    design, count = design_of(work, target), len(work.beta)
    seen = design.masks & (design.curvature.reshape(count, -1) > 0)
    C, beta = design.root @ design.root.T, design.effects(seen.any(axis=0) * work.beta)
    squares = seen * beta.reshape(count, -1) ** 2 / jnp.diag(C)[:, None]
    sizes = squares.sum(axis=0) / jnp.maximum(seen.sum(axis=0), 1)
    covariance = C * ((design.masks * sizes) @ design.masks.T)
    sds, below = jnp.sqrt(jnp.diag(covariance)), jnp.tril_indices(count, -1)
    recorded = {CORRELATIONS: (covariance / jnp.maximum(jnp.outer(sds, sds), 1e-300))[below]}
    recorded |= {SCALE_RATIOS: jnp.sqrt(jnp.diag(C)[1:]), WHITENED: work.beta}
    work = work.with_entries(recorded)
    return Work(*work._replace(beta=beta, local=jnp.tile(work.local, count)))


def design_of(work: CoupledWork, target: Target) -> CoupledDesign:
    """The view's design, under the L and the patterns that the moves have reached."""
    design: Any = target.design
    return design._with(root=work.latents[ROOT], patterns=work.patterns)


def renewed(work: CoupledWork, target: Target) -> Target:
    """The view's target, for a move of the single regression. It must not change L or a pattern."""
    return target._with(design=design_of(work, target))


def odds_of_large(work: Work, target: Target) -> Array:
    """The prior odds that each feature is large."""
    design: Any = target.design
    return work.prior(target).odds_of_large(design.unit_information)


def coordinates_of(work: CoupledWork, target: Target) -> DataCoordinates:
    """The stacked X at the current residual, for a loop over its columns."""
    design, (z, weights) = design_of(work, target), target.likelihood.working_response(work.latents)
    sums, weights = jnp.zeros_like(design.curvature), jnp.broadcast_to(weights, z.shape)
    own = design.stacked, weights, sums, jnp.zeros((0, sums.size)), None
    return DataCoordinates(design.curvature, z - work.predictor(target), *own)
