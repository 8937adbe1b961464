"""Foresee whether sweeps would crawl, as they do where columns are collinear and y is precise."""

import numpy as np

from .correlations import SampledColumns

FEW_DIRECTIONS = 32

_COLUMNS = 256
_MOST_INFLATION = 10.0
_RATIOS = np.geomspace(1e-3, 1e12, 61)


def judge_conditioning(
    columns: SampledColumns, z: np.ndarray, unshrunk: np.ndarray, num_rows: int
) -> tuple[bool, bool]:
    """Whether the data are ill-conditioned, and if so, whether a few directions hold most of X.

    A tall X can afford about p sweeps for each decomposition. For a wide one the inflation is often
    far too low, since the columns that it uses cannot explain y, so the bar is low too.
    """
    n, p = len(z), len(columns.chosen)
    count = min(_COLUMNS, p, n // 2)
    both = np.column_stack([columns.dense(np.linspace(0, p - 1, count).astype(int)), z - z.mean()])
    both -= unshrunk @ np.linalg.lstsq(unshrunk, both)[0]
    X, z = both[:, :-1], both[:, -1]
    X = X[:, np.einsum("ij,ij->j", X, X) > 1e-9]
    if not (X.size and 0 < z @ z < np.inf):
        return False, False
    values, vectors = np.linalg.eigh(X.T @ X)
    values, shares = np.maximum(values, 0), (z @ X @ vectors) ** 2 / (z @ z)
    bar = _MOST_INFLATION if p > num_rows else max(p, _MOST_INFLATION)
    is_ill_conditioned = _variance_inflation(values, shares, n, num_rows) > bar
    is_low_rank = bool(values[:-FEW_DIRECTIONS].sum() < 0.01 * values.sum())
    return is_ill_conditioned, is_ill_conditioned and is_low_rank


def _variance_inflation(values: np.ndarray, shares: np.ndarray, n: int, num_rows: int) -> float:
    """How many times a coefficient's posterior variance exceeds its variance given the others.

    That is about the number of sweeps that it needs to move. This is the mean for a ridge
    regression on some evenly spaced columns, with the penalty of greatest marginal likelihood.
    """
    pivots = 1 + np.outer(_RATIOS, values)
    explained = _RATIOS * np.sum(shares / pivots, axis=1)
    misfit = np.log(pivots).sum(axis=1) + (n - 1) * np.log(np.maximum(1 - explained, 1e-12))
    ratio = _RATIOS[misfit.argmin()] * num_rows / n
    return float(np.mean((1 + ratio * values.mean()) / (1 + ratio * values)))
