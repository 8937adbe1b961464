"""Copies of X in the host's memory, in the smallest types that hold it exactly."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

GAP = np.int8(-128)  # Marks a missing entry in a dense X of one byte an entry.

_ALIGNMENT = 64
_TILE = 512
_ENTRIES_AT_ONCE = 2**21


def row_slices(num_rows: int, width: int) -> Iterator[slice]:
    """Pieces small enough that a float64 copy of one does not matter."""
    step = max(_ENTRIES_AT_ONCE // max(width, 1), 1)
    return (slice(top, top + step) for top in range(0, num_rows, step))


def stored_dtype(X: Any) -> np.dtype:
    """A type of 8 or 16 bits if X holds only whole numbers that fit one, and otherwise float64.

    The values of a JAX array are not looked at, since it may be traced or on another host.
    """
    if X.dtype.kind == "b":
        return np.dtype(np.int8)
    if X.dtype.kind in "iu" and X.dtype.itemsize <= 2:
        return X.dtype.newbyteorder("=")
    small = (np.int8, np.uint8, np.int16) if isinstance(X, np.ndarray) else ()
    return _first_to_hold(X, small)


def _first_to_hold(values: np.ndarray, types: tuple[DTypeLike, ...]) -> np.dtype:
    pieces = list(row_slices(len(values), math.prod(values.shape[1:])))
    with np.errstate(invalid="ignore", over="ignore"):
        for dtype in types:
            if all(np.array_equal(values[rows].astype(dtype), values[rows]) for rows in pieces):
                return np.dtype(dtype)
    return np.dtype(np.float64)


def check_sparse(X: Any) -> None:
    """SciPy's own loops trust the indices, and so do ours."""
    if X.format not in ("csr", "csc"):
        return
    limit, used = X.shape[X.format == "csr"], X.indices[: X.indptr[-1]]
    if np.any(np.diff(X.indptr) < 0) or not 0 <= used.min(initial=0) <= used.max(initial=0) < limit:
        raise ValueError(
            "`X` is not a valid sparse matrix: it has an index outside it. Rebuild it."
        )


def compact(X: Any) -> Any:
    """A copy whose columns are contiguous: an array in Fortran order, or a canonical CSC array."""
    if not sparse.issparse(X):
        columns = aligned_zeros(X.shape[::-1], stored_dtype(X))
        for top in range(0, len(X), _TILE):
            columns[:, top : top + _TILE] = X[top : top + _TILE].T
        return columns.T
    check_sparse(X)
    X = sparse.csc_array(X, dtype=np.float64, copy=True)
    X.sum_duplicates()
    X.eliminate_zeros()
    values = X.data.astype(_first_to_hold(X.data, (np.int8, np.float32)), copy=False)
    index = np.int32 if max(X.nnz, *X.shape) < 2**31 else np.int64
    indices = X.indices.astype(index, copy=False), X.indptr.astype(index)
    return sparse.csc_array((values, *indices), X.shape)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An array that JAX on a CPU can adopt without a copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned_padded(values: np.ndarray, size: int, dtype: DTypeLike) -> np.ndarray:
    """A copy of a vector that JAX can adopt, with zeros after it up to a size."""
    padded = aligned_zeros((size,), dtype)
    padded[: len(values)] = values
    return padded
