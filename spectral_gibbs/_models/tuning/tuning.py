"""All that steers the moves without changing their law."""

from typing import Self

import numpy as np
from jax import Array

from ..._linalg.coordinates import Partners
from ..._linalg.design import pick
from ..._platform.pytree import Pytree, static
from ..families.base import Family
from .laplace import LaplaceSurrogate
from .pilot import PilotFit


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
        is_low_rank: Whether, besides, `FEW_DIRECTIONS` hold 99% of the columns' variance.
        augmentation_is_slow: Whether moves given ω would mix so slowly that the real likelihood
            pays.
    """

    start: Array
    row_weight: Array
    information: Array
    selection_weights: Array
    partners: Partners
    quasi_separated: Array | None = None
    laplace: LaplaceSurrogate | None = None
    is_ill_conditioned: bool = static(default=False)
    is_low_rank: bool = static(default=False)
    augmentation_is_slow: bool = static(default=False)

    def prefers_likelihood(self, family: Family) -> bool:
        """Whether a family is better sampled on its real likelihood than given ω."""
        return not family._is_augmented or (self.augmentation_is_slow and family._is_expandable)

    def take(self, members: Array) -> Self:
        """The tuning with the information and the selection weights of only some columns."""
        weights = pick(self.selection_weights, members)
        return self._with(information=pick(self.information, members), selection_weights=weights)

    def renewed(self, pilot: PilotFit) -> Self:
        """The tuning for a model whose y, offset or family has changed, from its new pilot fit."""
        laplace = self.laplace and self.laplace._with(is_current=np.False_)
        return self._with(**pilot.findings, laplace=laplace)
