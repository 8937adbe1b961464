"""All that steers the moves without changing their law."""

import dataclasses
from typing import Self

from jax import Array

from ..._linalg.coordinates import Partners
from ..._linalg.design import pick
from ..._platform.pytree import Pytree, static
from ..likelihood import Likelihood
from .conditioning import ColumnSpectrum
from .laplace import LaplaceSurrogate
from .shared_curvature import SharedCurvature

JOINT_MOVES, REAL_LIKELIHOOD = "joint_moves", "real_likelihood"  # What new data may need.


class Tuning(Pytree):
    """The findings of the pilot fit, which `Model.replace` renews, and of the data profile.

    Attributes:
        start: The unshrunk coefficients γ at their best fit with β = 0.
        row_weight, information: Roughly the log-likelihood's curvature in a row's f, and in each
            βⱼ.
        selection_weights: How much y favours each column, for random choices of columns.
        partners: Each column's few strongly correlated ones, for the swaps.
        quasi_separated: A mask of the columns whose non-zero rows all pull one way, if any does.
        laplace: A fixed quadratic that is close to the log-likelihood, if one was found.
        is_ill_conditioned: Whether sweeps would crawl, so that decompositions pay.
        is_low_rank: Whether `FEW_DIRECTIONS` hold 99% of the columns' variance.
        augmentation_is_slow: Whether moves given ω would mix so slowly that the real likelihood
            pays.
        shared: On an accelerator, the curvature that chains share, unless the weights are fixed.
        needs: For each of those two that is false but could come true, whether it has, for the
            data that `Model.replace` gave. These are not static, so a model keeps its structure.
        spectrum: What judges the conditioning of those data, if X is collinear or was never seen.
    """

    start: Array
    row_weight: Array
    information: Array
    selection_weights: Array
    partners: Partners
    quasi_separated: Array | None = None
    laplace: LaplaceSurrogate | None = None
    shared: SharedCurvature | None = None
    needs: dict[str, Array] = dataclasses.field(default_factory=dict)
    spectrum: ColumnSpectrum | None = None
    is_ill_conditioned: bool = static(default=False)
    is_low_rank: bool = static(default=False)
    augmentation_is_slow: bool = static(default=False)

    def prefers_likelihood(self, likelihood: Likelihood) -> bool:
        """Whether the data are better sampled on their real likelihood than given ω."""
        return not likelihood.is_augmented or (
            self.augmentation_is_slow and likelihood.is_expandable
        )

    def take(self, members: Array) -> Self:
        """The tuning with the information and the selection weights of only some columns."""
        weights = pick(self.selection_weights, members)
        return self._with(information=pick(self.information, members), selection_weights=weights)

    def settled(self) -> Self:
        """The tuning for data that will never be replaced, whose scan then compiles less."""
        return self._with(needs={}, spectrum=None)
