"""The draws of a fit to individual rows, as the search for groups sees them."""

import numpy as np
import pandas as pd

from . import correlations as among
from .groups import describe_group, find_groups, group_table
from .posterior import Posterior


class KeptEffects:
    """The `Effects` of the columns whose draws were kept."""

    patience = 100

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._X, self._kept = posterior, posterior.job.X, posterior.job.kept
        self.evidence, self.spread = posterior.evidence, posterior.spread
        self.means = posterior.draws["beta"].mean(axis=(0, 1)) * self.spread

    def draws(self, places: np.ndarray) -> np.ndarray:
        beta = self._posterior.draws["beta"]
        values = (beta[..., places] * self.spread[places]).reshape(beta[..., 0].size, -1)
        return np.ascontiguousarray(values.T)

    def credible(self, level: float) -> np.ndarray:
        return self._posterior.credible(level)

    def correlations(self, places: np.ndarray) -> np.ndarray:
        return among.some(self._X, self._kept[places])

    def with_combination(self, places: np.ndarray, weights: np.ndarray) -> np.ndarray:
        own = self._kept[places], weights / self.spread[places]
        return among.with_combination(self._X, *own)[self._kept]

    def table(self, level: float) -> pd.DataFrame:
        """The table that `Fit.select_groups` returns."""
        rows = [
            (self._X.header.identify(self._kept[x.places]), *describe_group(self, x, level))
            for x in find_groups(self, level)
        ]
        return group_table("columns", rows)
