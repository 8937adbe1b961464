"""Pair each column with a few that it is strongly correlated with, at a cost linear in p.

Every column is compared with its neighbours in X, where linked markers and related codes lie. The
columns that y favours are compared with all.
"""

import numpy as np
from scipy import sparse

from ..._linalg.coordinates import Partners
from ..._linalg.design import Blocks
from .correlations import SampledColumns

_EACH = 4
_LEAST_CORRELATION = 0.5
_FAVOURITES = 1024
_BLOCK = 512
_REACH = 64


def no_partners(p: int) -> Partners:
    """An empty table of partners. Its size depends only on p, so data do not change the program."""
    return Partners(np.zeros(p + 1, np.int32), np.zeros(2 * _EACH * p, np.int32))  # type: ignore[arg-type]


def find_partners(columns: SampledColumns, selection_weights: np.ndarray) -> Partners:
    """Find the partners of every column, among its neighbours and the columns that y favours."""
    p = len(selection_weights)
    favourites = np.sort(np.argsort(-selection_weights, kind="stable")[:_FAVOURITES])
    standardized, found = columns.standardized(favourites), []
    for first in range(0, p, _BLOCK):
        near = np.arange(max(first - _REACH, 0), min(first + _BLOCK + _REACH, p))
        block = columns.standardized(near)
        found.append(_best(standardized.correlations(block), favourites, near))
        if p > _FAVOURITES:
            found.append(_best(block.correlations(block), near, near))
    return _paired(found, p)


def partners_in_blocks(storage: Blocks, chosen: np.ndarray) -> Partners:
    """Find the partners in a block-diagonal X, among all the uncentred columns of each block."""
    found = []
    for places, block in storage.each_on_host(chosen):
        block = block.astype(np.float32)
        block /= np.maximum(np.linalg.norm(block, axis=1, keepdims=True), 1)
        found.append(_best(block @ block.T, places, places))
    return _paired(found, len(chosen))


def _paired(found: list[tuple[np.ndarray, ...]], p: int) -> Partners:
    """Keep each column's best, and make every pairing mutual."""
    j, k, strength = map(np.concatenate, zip(*found, strict=True))
    _, distinct = np.unique(j * p + k, return_index=True)
    order = distinct[np.lexsort((np.abs(j - k)[distinct], -strength[distinct], j[distinct]))]
    j, k = j[order], k[order]
    kept = np.arange(len(j)) - np.searchsorted(j, j) < _EACH
    pairs = sparse.csr_array((np.ones(kept.sum()), (j[kept], k[kept])), (p, p))
    pairs = sparse.csr_array(pairs + pairs.T)
    pairs.sort_indices()
    starts, partners = map(np.asarray, no_partners(p))
    starts[:], partners[: pairs.nnz] = pairs.indptr, pairs.indices
    return Partners(starts, partners)  # type: ignore[arg-type]


def _best(
    correlations: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each row's few strong correlations: the row, the column and the strength."""
    strength = np.where(rows[:, None] == columns, 0, np.abs(correlations))
    places, found = np.arange(len(rows)), []
    for _ in range(_EACH):
        best = strength.argmax(axis=1)
        strong = strength[places, best] > _LEAST_CORRELATION
        found.append((rows[strong], columns[best[strong]], strength[places, best][strong]))
        strength[places, best] = 0
    return tuple(map(np.concatenate, zip(*found, strict=True)))
