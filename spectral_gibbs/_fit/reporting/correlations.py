"""Exact correlations among the columns of a fit's X."""

import numpy as np

from ..._data.source import Matrix
from ..._linalg.design.host import row_slices


def some(X: Matrix, chosen: np.ndarray) -> np.ndarray:
    """Of each of the chosen with each other."""
    stored, n, count = X.stored, X.shape[0], len(chosen)
    if stored.is_sparse:
        block = stored.columns(chosen)
        products, sums = (block.T @ block).toarray(), block.sum(axis=0)
    else:
        products, sums = np.zeros((count, count)), np.zeros(count)
        origin = stored.columns(chosen, slice(1))
        for rows in row_slices(n, count):
            block = stored.columns(chosen, rows) - origin
            products, sums = products + block.T @ block, sums + block.sum(axis=0)
    products -= np.outer(sums, sums / n)
    lengths = np.sqrt(np.diag(products))
    correlations = np.clip(products / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(correlations, 1.0)
    return correlations


def with_combination(X: Matrix, chosen: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of every column with a weighted sum of the chosen. It is 0 where either is constant."""
    total, pieces = np.zeros(X.shape[0]), X.stored.pieces()
    for piece in pieces:
        total += X.stored.columns(chosen[piece]) @ weights[piece]
    total -= total.mean()
    products = np.concatenate([total @ X.stored.columns(piece) for piece in pieces])
    sizes = X.spread * total.std() * len(total)
    return np.divide(products, sizes, out=np.zeros_like(sizes), where=sizes > 0)
