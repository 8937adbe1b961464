"""Gaussian errors of known variance, as summary statistics have."""

from typing import Any, ClassVar

import numpy as np
from jax import Array

from ..._platform.vectors import dot
from .linear import Linear, check_weights


class Summaries(Linear):
    """yᵢ ~ N(fᵢ, 1/weightsᵢ), where XᵀX holds correlations and the trait has variance 1."""

    noise_prior: Any = None

    _may_separate: ClassVar[bool] = False

    def sigma_prior(self) -> None:  # type: ignore[override]
        return None

    def check(self, y: Array) -> None:
        check_weights(self.weights, y.size)

    def _outcomes(self, y: Array) -> dict[str, Any]:
        return {}

    def _row_shares(self) -> None:
        return None

    def _variance(self, f: Array, row_shares: Array | None) -> Array:
        return dot(f, f)

    def _whole_variance(self, explained: np.ndarray, mean_y: float, draws: Any) -> Any:
        return 1.0
