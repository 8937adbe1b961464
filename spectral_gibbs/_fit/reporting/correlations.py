"""Exact correlations among the columns of a fit's X."""

import numpy as np

from ..._data import DataSource
from ..._linalg.design import row_slices


def some(X: DataSource, chosen: np.ndarray) -> np.ndarray:
    """The correlation matrix of the chosen columns."""
    n, count = X.shape[0], len(chosen)
    if X.is_sparse:
        block = X.columns(chosen)
        products, sums = (block.T @ block).toarray(), block.sum(axis=0)
    else:
        products, sums = np.zeros((count, count)), np.zeros(count)
        origin = X.columns(chosen, slice(1))
        for rows in row_slices(n, count):
            block = X.columns(chosen, rows) - origin
            products, sums = products + block.T @ block, sums + block.sum(axis=0)
    products -= np.outer(sums, sums / n)
    lengths = np.sqrt(np.diag(products))
    correlations = np.clip(products / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(correlations, 1.0)
    return correlations


def with_combination(X: DataSource, chosen: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Every column's correlation with a weighted sum of the chosen, or 0 if either is constant."""
    total, pieces = np.zeros(X.shape[0]), X.pieces()
    for piece in pieces:
        total += X.columns(chosen[piece]) @ weights[piece]
    total -= total.mean()
    products = np.concatenate([total @ X.columns(piece) for piece in pieces])
    sizes = X.spread * total.std() * len(total)
    return np.divide(products, sizes, out=np.zeros_like(sizes), where=sizes > 0)
