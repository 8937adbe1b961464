"""Lay out a SciPy matrix for `Sparse`, once, on the host."""

import heapq

import jax
import numpy as np
from scipy import sparse

from .. import _platform
from .gram import panel_limit, split_evenly
from .sparse import Entries, Sparse

# A vector's outer product is cheaper by pairs than by a dense product below about this density.
_LIGHT_DENSITY = 0.08
_MOST_PAIRS_PER_ENTRY = 24


def planning_bytes(X: sparse.sparray) -> int:
    """Roughly the most memory that `plan` takes, which is several times what it keeps."""
    pairs_per_entry = min(X.nnz // max(X.shape) + 1, _MOST_PAIRS_PER_ENTRY)
    return X.nnz * (100 + 70 * pairs_per_entry)


def plan(X: sparse.csc_array) -> Sparse:
    """Plan for a float64 matrix in canonical form: sorted, with no duplicates."""
    n, p = X.shape
    if X.nnz == 0:  # An explicit zero, so that there is something to index.
        X = sparse.csc_array(([0.0], ([0], [0])), shape=(n, p))
    vectors = X if p > n else sparse.csc_array(X.T)
    side = min(n, p)

    counts = np.diff(vectors.indptr).astype(np.int64)
    by_count = np.argsort(counts, kind="stable")
    counts = counts[by_count]
    affordable = np.cumsum(counts * (counts + 1) // 2) <= _MOST_PAIRS_PER_ENTRY * X.nnz
    light = affordable & (counts <= _LIGHT_DENSITY * side)

    kept = by_count[light]
    later, earlier, owner, product = _pairs(vectors[:, kept])
    members, panels = _deal(vectors, by_count[~light], panel_limit(side))
    listed, starts = X.tocoo(), _indices(X.indptr)
    return jax.device_put(
        Sparse(
            entries=_entries(listed.row, listed.col, listed.data),
            begins=starts[:-1],  # type: ignore[arg-type]
            ends=starts[1:],  # type: ignore[arg-type]
            pairs=_sorted_pieces(later * side + earlier, kept[owner], product),
            panels=panels,
            members=members,  # type: ignore[arg-type]
            longest=int(np.diff(starts).max()),
            size=(n, p),
        )
    )


def _pairs(vectors: sparse.csc_array) -> tuple[np.ndarray, ...]:
    """The lower triangle of each column's outer product: row, column, owner and value."""
    vectors.sort_indices()
    owner = np.repeat(np.arange(vectors.shape[1], dtype=np.int32), np.diff(vectors.indptr))
    entry = np.arange(vectors.nnz)
    partners = entry - vectors.indptr[owner] + 1
    later = np.repeat(entry, partners)
    earlier = np.arange(len(later)) - np.repeat(np.cumsum(partners) - 1 - entry, partners)
    product = vectors.data[later] * vectors.data[earlier]
    return vectors.indices[later].astype(np.int64), vectors.indices[earlier], owner[later], product


def _deal(vectors: sparse.csc_array, chosen: np.ndarray, most: int) -> tuple[np.ndarray, Entries]:
    """Deal the chosen columns into groups with similar numbers of non-zeros, to spare padding.

    Returns each group's members, and its entries with columns numbered within the group.
    """
    count, size = split_evenly(len(chosen), most) if len(chosen) else (0, 0)
    loads = np.diff(vectors.indptr)
    members = np.full((count, size), vectors.shape[1])
    open_groups = [(0, 0, group) for group in range(count)]
    for column in chosen[np.argsort(-loads[chosen], kind="stable")]:
        load, filled, group = heapq.heappop(open_groups)
        members[group, filled] = column
        if filled + 1 < size:
            heapq.heappush(open_groups, (load + int(loads[column]), filled + 1, group))

    groups = [vectors[:, group[group < vectors.shape[1]]].tocoo() for group in members]
    padded = np.zeros((3, count, max([1] + [group.nnz for group in groups])))
    for i, listed in enumerate(groups):
        padded[:, i, : listed.nnz] = listed.row, listed.col, listed.data
    return members, _entries(*padded)


def _sorted_pieces(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Entries:
    """Entries sorted by target, which speeds the scatter, in pieces that fit a cache."""
    order = np.argsort(rows, kind="stable")
    most = 2**24 if _platform.on_accelerator() else 2**15
    count, size = split_evenly(max(len(order), 1), most)
    padding = 0, count * size - len(order)
    return _entries(
        *(np.pad(x[order], padding).reshape(count, size) for x in (rows, columns, values))
    )


def _entries(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Entries:
    """Entries in the narrowest types that hold them exactly."""
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    values = narrow if np.array_equal(narrow, values) else values
    return Entries(_indices(rows), _indices(columns), values)  # type: ignore[arg-type]


def _indices(values: np.ndarray) -> np.ndarray:
    """Unsigned, so that JAX does not test each for being negative."""
    return values.astype(np.uint32 if values.max(initial=0) < 2**31 else np.int64)
