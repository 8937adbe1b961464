"""A dense or sparse X on the host, in the smallest type that holds it exactly."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from .._linalg.design import (
    GAP,
    Design,
    adopt,
    aligned_zeros,
    compact,
    make_design,
    row_slices,
    stored_dtype,
)
from .._platform import current_device, machine
from .._values.codes import BED_READER
from .column_summary import ColumnSummary
from .source import DataSource
from .tables import Table

_BYTES_PER_NONZERO = 36  # While it is being copied.


@dataclass(frozen=True, kw_only=True)
class HostMatrix(DataSource):
    """An array in Fortran order, or a CSC array, and what a small type cannot hold.

    Attributes:
        fill: What a `GAP` stands for in each column, if there are gaps.
        apart: The columns at `apart_indices`. They are unshrunk, and `values` has zeros for them.
    """

    values: Any
    fill: np.ndarray | None = None
    apart: np.ndarray | None = None
    apart_indices: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.values)

    @property
    def num_bytes(self) -> int:
        return _BYTES_PER_NONZERO * self.values.nnz if self.is_sparse else self.values.nbytes

    def pieces(self) -> list[slice]:
        n, p = self.shape
        return list(row_slices(p, self.values.nnz // p if self.is_sparse else n))

    def columns(self, chosen: Any, rows: Any = slice(None)) -> Any:
        block = self.values[rows, chosen].astype(float, copy=False)
        if self.fill is not None:
            block = np.where(block == GAP, self.fill[chosen], block)
        if self.apart is not None:
            found, own = np.nonzero(np.arange(self.shape[1])[chosen, None] == self.apart_indices)
            block[:, found] = self.apart[rows][:, own]
        return block

    def _stored_design(self, mesh: Mesh | None) -> Design:
        if current_device().has_own_memory:
            _check_fits(self.num_bytes // (mesh.size if mesh else 1), machine.device_bytes())
        if mesh is None:
            return adopt(self.values, self.fill)
        return make_design(self.values if self.fill is None else self.columns(slice(None)), mesh)


def store(
    table: Table, allow_missing: bool, unshrunk: tuple[int, ...], earlier: DataSource | None = None
) -> tuple[HostMatrix, ColumnSummary]:
    """Check a table and copy it.

    Missing values get their column's mean, or that of an `earlier` X.
    """
    if table.sparse is not None:
        _check_fits(_BYTES_PER_NONZERO * table.sparse.nnz, machine.host_bytes())
        table = table._replace(sparse=compact(table.sparse))
    summary = ColumnSummary.of(table, allow_missing)
    if earlier and earlier.ends is not None:
        code = summary.ends.beside(earlier.ends).code(table.shape[0] + earlier.shape[0])
    else:
        code = summary.ends.code(table.shape[0])
    if code is not None and code.value == BED_READER and allow_missing:
        table = table.without(code.value, code.columns)
        summary = ColumnSummary.of(table, allow_missing)
    elif code is not None:
        first = "" if code.value == BED_READER else "Make those entries NaN. "
        code.warn(f'{first}Fit with `missing="mean"`, or impute them.')

    fill = earlier.mean if earlier else summary.mean
    for name in table.header.as_text(np.flatnonzero(np.isnan(fill) & (summary.missing > 0))):
        raise ValueError(f"`X` column {name!r} is all missing, so it has no mean. Drop it.")
    if table.read is not None:
        return _store_dense(table, summary, fill, unshrunk), summary
    values = table.sparse
    gaps = np.flatnonzero(np.isnan(values.data)) if summary.missing.any() else np.zeros(0, int)
    values.data[gaps] = fill[np.searchsorted(values.indptr, gaps, "right") - 1]
    return HostMatrix.unstandardized(table.header, table.shape[1], values=values), summary


def _store_dense(
    table: Table, summary: ColumnSummary, fill: np.ndarray, unshrunk: tuple[int, ...]
) -> HostMatrix:
    """Copy a dense table, in small integers if its shrunk columns allow."""
    (n, p), read = table.shape, table.read
    assert read is not None
    shrunk = np.setdiff1d(np.arange(p), unshrunk)
    ends = np.where(summary.is_whole, [-summary.ends.bottom.value, summary.ends.top.value], np.nan)
    ends, has_gaps = ends[:, shrunk], summary.missing[shrunk].any()
    dtype = stored_dtype(ends)
    if has_gaps and (dtype != np.int8 or np.min(ends) == GAP):
        dtype = np.dtype(float)
    _check_fits(n * p * dtype.itemsize, machine.host_bytes())

    def filled(piece: slice, stand_in: Any) -> np.ndarray:
        block = read(piece)
        return np.where(np.isnan(block), stand_in, block) if summary.missing[piece].any() else block

    values, is_small = aligned_zeros((p, n), dtype).T, dtype.kind != "f"
    is_apart = np.isin(np.arange(p), unshrunk) & is_small
    for piece in row_slices(p, n):
        block = filled(piece, GAP if is_small else fill[piece])
        values[:, piece] = np.where(is_apart[piece], 0, block) if is_apart[piece].any() else block
    for_gaps = fill if is_small and has_gaps else None
    stored = HostMatrix.unstandardized(table.header, p, values=values, fill=for_gaps)
    if not is_apart.any():
        return stored
    apart = np.hstack([filled(slice(j, j + 1), fill[j]) for j in unshrunk], dtype=float)
    return replace(stored, apart=apart, apart_indices=unshrunk)


def _check_fits(needed: int, free: int) -> None:
    if needed > free:
        raise MemoryError(
            f"`X` needs about {machine.gigabytes(needed)} of memory for a copy, and "
            f"{machine.gigabytes(free)} is available. Drop columns, or use a larger machine."
        )
