"""One pass over X, which checks its values and describes its columns."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._linalg.design import row_slices
from .._values.codes import Ends
from .._values.numbers import not_finite
from .tables import Table


class ColumnSummary(NamedTuple):
    """Each column's statistics, as they would be with its mean in place of what is missing."""

    mean: np.ndarray  # NaN if all is missing.
    spread: np.ndarray  # The standard deviation.
    missing: np.ndarray  # How many.
    is_whole: np.ndarray  # False for a sparse X.
    ends: Ends

    @classmethod
    def of(cls, table: Table, allow_missing: bool) -> Self:
        """Check and summarise a table, in one pass. A sparse one must be in canonical CSC form."""
        (n, p), parts, ends = table.shape, [], []
        for piece in row_slices(p, n if table.read else table.sparse.nnz // p):
            block = table.read(piece) if table.read else table.sparse[:, piece].astype(float)
            _check(block, piece.start, table, allow_missing)
            with np.errstate(all="ignore"):
                ends.append(Ends.of(block))
                parts.append(_of_dense(block) if table.read else _of_sparse(block))
        mean, spread, missing, is_whole = map(np.concatenate, zip(*parts, strict=True))
        return cls(mean, spread, missing, is_whole, Ends.joined(ends))


def _check(block: Any, first: int, table: Table, allow_missing: bool) -> None:
    values = block.data if sparse.issparse(block) else block
    if values.dtype.kind != "f":
        return
    if (bad := np.isinf(values) if allow_missing else ~np.isfinite(values)).any():
        place = tuple(np.argwhere(bad)[0])
        row, column = [x[place] for x in block.tocoo().coords] if sparse.issparse(block) else place
        (name,) = table.header.as_text([first + column])
        raise not_finite("X", values[place], f"row {row}, column {name!r}")


def _of_dense(block: np.ndarray) -> tuple[np.ndarray, ...]:
    n, missing = len(block), np.zeros(block.shape[1], int)
    is_whole = np.ones(block.shape[1], bool)
    mean = block.mean(axis=0)
    if np.isnan(mean).any():
        missing = (gaps := np.isnan(block)).sum(axis=0)
        block = np.where(gaps, 0.0, block)
        mean = block.sum(axis=0) / (n - missing)
    if block.dtype.kind == "f":
        is_whole = (block == np.rint(block)).all(axis=0)
    deviations = block - mean
    if missing.any():
        deviations[gaps] = 0.0
    return mean, np.sqrt(np.einsum("ij,ij->j", deviations, deviations) / n), missing, is_whole


def _of_sparse(block: sparse.csc_array) -> tuple[np.ndarray, ...]:
    (n, p), counts, gaps = block.shape, np.diff(block.indptr), np.isnan(block.data)
    column = np.repeat(np.arange(p), counts)
    missing = np.bincount(column[gaps], minlength=p)
    block.data[gaps] = 0.0
    mean = block.sum(axis=0) / (n - missing)
    block.data = np.where(gaps, 0.0, block.data - mean[column]) ** 2
    spread = np.sqrt((block.sum(axis=0) + (n - counts) * mean**2) / n)
    return mean, spread, missing, np.zeros(p, bool)
