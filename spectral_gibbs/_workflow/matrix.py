"""The fit's own copy of X, and the standardisation that goes with it."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from .._design import Design, aligned_transpose, make_design
from .memory import row_slices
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
        if sparse.issparse(table.values):
            stored = sparse.csc_array(table.values, dtype=float, copy=True)
            stored.sum_duplicates()
            mean, spread = _sparse_moments(stored)
        else:
            stored = aligned_transpose(table.values).T
            mean, spread = _dense_moments(stored)
        spread[spread <= 8 * np.finfo(float).eps * np.abs(mean)] = 0.0

        zero = np.zeros_like(mean)
        if not standardize:
            return cls(stored, zero, zero, zero + 1, spread, table.names)
        scale = spread if intercept else np.hypot(mean, spread)
        factor = np.divide(1, scale, out=zero.copy(), where=scale > 0)
        center = mean if intercept else zero
        if sparse.issparse(stored):
            shift = np.where(np.abs(center) > 3 * spread, center, 0.0)
            ones = sparse.csc_array(np.ones((stored.shape[0], 1)))
            stored = sparse.csc_array(stored - ones @ sparse.csc_array(shift[None]))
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
    counts = np.diff(stored.indptr)
    column = np.repeat(np.arange(p), counts)
    mean = stored.sum(axis=0) / n
    squares = np.bincount(column, (stored.data - mean[column]) ** 2, p) + (n - counts) * mean**2
    return mean, np.sqrt(squares / n)
