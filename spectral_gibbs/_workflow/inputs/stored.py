"""A private copy of X, as small as holds it exactly."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from ..._design import (
    GAP,
    Design,
    adopt,
    aligned_zeros,
    compact,
    make_design,
    row_slices,
    stored_dtype,
)
from .. import machine
from .profile import Profile
from .tables import Table

_BYTES_PER_NONZERO = 36  # While it is being copied.


@dataclass(frozen=True)
class Stored:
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
        """Of the columns, each small enough to take as floats."""
        n, p = self.shape
        return list(row_slices(p, self.values.nnz // p if self.is_sparse else n))

    def columns(self, chosen: Any, rows: slice = slice(None)) -> Any:
        """As floats. They are sparse if the matrix is, and may be a view."""
        block = self.values[rows, chosen].astype(float, copy=False)
        if self.fill is not None:
            block = np.where(block == GAP, self.fill[chosen], block)
        if self.apart is not None:
            found, own = np.nonzero(np.arange(self.shape[1])[chosen, None] == self.apart_indices)
            block[:, found] = self.apart[rows, own]
        return block

    def dense_columns(self, chosen: Any) -> np.ndarray:
        block = self.columns(chosen)
        return block.toarray() if self.is_sparse else block

    def design(self, mesh: Mesh | None) -> Design:
        if mesh is None:
            return adopt(self.values, self.fill)
        return make_design(self.values if self.fill is None else self.columns(slice(None)), mesh)


def store(
    table: Table,
    allow_missing: bool,
    fill: np.ndarray | None = None,
    unshrunk: tuple[int, ...] = (),
) -> tuple[Stored, Profile]:
    """Missing values get the `fill`, which by default is their column's mean."""
    if table.sparse is not None:
        _check_fits(_BYTES_PER_NONZERO * table.sparse.nnz)
        table = table._replace(sparse=compact(table.sparse))
    profile = Profile.of(table, allow_missing)
    fill = profile.mean if fill is None else fill
    for name in table.header.as_text(np.flatnonzero(np.isnan(fill) & (profile.missing > 0))):
        raise ValueError(f"`X` column {name!r} is all missing, so it has no mean. Drop it.")
    if table.read is not None:
        return _store_dense(table, profile, fill, unshrunk), profile
    values = table.sparse
    gaps = np.flatnonzero(np.isnan(values.data)) if profile.missing.any() else np.zeros(0, int)
    values.data[gaps] = fill[np.searchsorted(values.indptr, gaps, "right") - 1]
    return Stored(values), profile


def _store_dense(
    table: Table, profile: Profile, fill: np.ndarray, unshrunk: tuple[int, ...]
) -> Stored:
    (n, p), read = table.shape, table.read
    assert read is not None
    shrunk = np.setdiff1d(np.arange(p), unshrunk)
    ends, has_gaps = (
        np.append(profile.low[shrunk], profile.high[shrunk]),
        profile.missing[shrunk].any(),
    )
    dtype = stored_dtype(ends)
    if has_gaps and (dtype != np.int8 or ends.min() == GAP):
        dtype = np.dtype(float)
    _check_fits(n * p * dtype.itemsize)

    values, is_small = aligned_zeros((p, n), dtype).T, dtype.kind != "f"
    apart_indices = unshrunk if is_small else ()
    apart = np.empty((n, len(apart_indices)))
    for piece in row_slices(p, n):
        block, places = read(piece), np.arange(p)[piece]
        filled = (
            np.where(np.isnan(block), fill[piece], block) if profile.missing[piece].any() else block
        )
        if is_small:
            found, own = np.nonzero(places[:, None] == np.array(apart_indices, int))
            apart[:, own] = filled[:, found]
            filled = np.nan_to_num(block, nan=float(GAP)) if has_gaps else block
            filled = np.where(np.isin(places, apart_indices), 0, filled) if len(found) else filled
        values[:, piece] = filled
    gapped = is_small and has_gaps
    return Stored(values, fill if gapped else None, apart if apart_indices else None, apart_indices)


def _check_fits(needed: int) -> None:
    if needed > (free := machine.host_bytes()):
        raise MemoryError(
            f"`X` needs about {machine.gigabytes(needed)} of memory for a copy, and "
            f"{machine.gigabytes(free)} is available. Drop columns, or use a larger machine."
        )
