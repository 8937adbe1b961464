"""The fit's own copy of X, and the standardisation that goes with it."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from .._design import Design, compact, make_design, row_slices
from .tables import Names, Table


@dataclass(frozen=True)
class Matrix:
    """X = stored + shift. The model sees (X − center)·factor, which is never formed.

    Shifting is exact work for dense floats, whose origins may be far away. Small integers and
    mostly-zero columns stay as they are, and their means are no large multiple of their spread.
    """

    stored: Any
    shift: np.ndarray
    center: np.ndarray
    factor: np.ndarray  # 0 for a column that standardising makes empty.
    spread: np.ndarray  # Standard deviations, by which effects are compared.
    names: Names

    @classmethod
    def of(cls, table: Table, *, standardize: bool, intercept: bool) -> Self:
        stored = compact(table.values)
        mean, spread = (_sparse_moments if sparse.issparse(stored) else _dense_moments)(stored)
        spread[spread <= 8 * np.finfo(float).eps * np.abs(mean)] = 0.0

        zero = np.zeros_like(mean)
        if not standardize:
            return cls(stored, zero, zero, zero + 1, spread, table.names)
        scale = spread if intercept else np.hypot(mean, spread)
        factor = np.divide(1, scale, out=zero.copy(), where=scale > 0)
        center = mean if intercept else zero
        if sparse.issparse(stored):
            shift = np.where(np.abs(center) > 3 * spread, center, 0.0)
            if shift.any():
                ones = sparse.csc_array(np.ones((stored.shape[0], 1)))
                stored = compact(stored - ones @ sparse.csc_array(shift[None]))
        elif stored.dtype.kind == "f":
            shift = center
            stored -= shift
        else:
            shift = zero
        return cls(stored, shift, center, factor, spread, table.names)

    def design(self, mesh: Mesh | None) -> Design:
        rest = self.center - self.shift
        center, factor = jax.device_put((rest if rest.any() else None, self.factor))
        return make_design(self.stored, mesh, owned=True)._with(center=center, factor=factor)


def _dense_moments(stored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n, p = stored.shape
    mean, spread = np.empty(p), np.empty(p)
    for piece in row_slices(p, n):
        columns = stored.T[piece]
        mean[piece], spread[piece] = columns.mean(axis=1), columns.std(axis=1)
    return mean, spread


def _sparse_moments(stored: sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
    n, p = stored.shape
    mean, spread = np.empty(p), np.empty(p)
    for piece in row_slices(p, stored.nnz // p):
        part = stored[:, piece].astype(float)
        counts, mean[piece] = np.diff(part.indptr), part.sum(axis=0) / n
        part.data = (part.data - np.repeat(mean[piece], counts)) ** 2
        spread[piece] = np.sqrt((part.sum(axis=0) + (n - counts) * mean[piece] ** 2) / n)
    return mean, spread
