"""Rough correlations between the columns of a dense or a sparse matrix."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Standardized(NamedTuple):
    """Columns of unit length once `mean` is taken off, as the rows of `values`."""

    values: Any
    mean: np.ndarray  # Times √n. It is zero unless `values` is sparse.

    def correlations(self, other: "Standardized") -> np.ndarray:
        products = self.values @ other.values.T
        if sparse.issparse(products):
            return products.toarray() - np.outer(self.mean, other.mean)
        return products


class SampledColumns(NamedTuple):
    """The `chosen` columns of a matrix, whose transpose is `stored`."""

    stored: Any
    chosen: np.ndarray

    def standardized(self, indices: Any, dtype: type = np.float32) -> Standardized:
        """Some columns scaled to unit length about their means. A constant one becomes zeros."""
        values, n = self.stored[self.chosen[indices]].astype(float), self.stored.shape[1]
        if sparse.issparse(values):
            mean, squares = values.sum(axis=1) / n**0.5, values.power(2).sum(axis=1)
            scale = _inverse_root(squares - mean**2, 1e-9 * squares)
            values.data *= np.repeat(scale, np.diff(values.indptr))
            return Standardized(values.astype(dtype), (mean * scale).astype(dtype))
        level = values.mean(axis=1)
        values -= level[:, None]
        squares = np.einsum("ji,ji->j", values, values)
        values *= _inverse_root(squares, 1e-28 * n * level**2)[:, None]
        return Standardized(values.astype(dtype), np.zeros(len(values), dtype))

    def dense(self, indices: Any) -> np.ndarray:
        """Centred columns of unit length."""
        values, mean = self.standardized(indices, float)
        values = values.toarray() if sparse.issparse(values) else values
        return values.T - mean / values.shape[1] ** 0.5


def _inverse_root(squares: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.where(squares > noise, squares, np.inf) ** -0.5
