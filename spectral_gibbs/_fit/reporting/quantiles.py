"""Credible intervals."""

import numpy as np

from ..._linalg.design import row_slices
from ..._values.checks import check_scalar


def interval_ends(level: float) -> list[float]:
    """The two probabilities that bound a central interval of this `level`."""
    check_scalar("level", level, lambda x: (x > 0) & (x < 1), "between 0 and 1, such as 0.95")
    return [(1 - level) / 2, (1 + level) / 2]


def column_quantiles(beta: np.ndarray, probabilities: list[float]) -> np.ndarray:
    """Quantiles over chains and draws, a few columns at a time."""
    chains, draws, p = beta.shape
    found = np.empty((len(probabilities), p))
    for piece in row_slices(p, chains * draws):
        found[:, piece] = np.quantile(beta[..., piece], probabilities, axis=(0, 1))
    return found
