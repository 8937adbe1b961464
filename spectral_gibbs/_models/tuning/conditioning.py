"""Foresee whether sweeps would crawl, as they do where columns are collinear and y is precise.

The test is a ridge regression on some evenly spaced columns. Their spectrum depends on X alone, so
a model can keep it, and judge each new y at little cost. NumPy runs it when a model is built, and
JAX when X or y is traced.
"""

from typing import Any, Self

import numpy as np
from jax import Array

from ..._linalg.gaussian import eigh
from ..._platform.pytree import Pytree, static
from ..._values.checks import array_module

FEW_DIRECTIONS = 32
MOST_COLUMNS = 256

_MOST_INFLATION = 10.0
_RATIOS = np.geomspace(1e-3, 1e12, 61)  # Of the ridge's prior variance to the noise's.


def evenly_spaced(p: int, num_rows: int, most: int = MOST_COLUMNS) -> np.ndarray:
    """The columns to look at, on so many rows."""
    return np.linspace(0, p - 1, max(min(most, p, num_rows // 2), 1)).astype(int)


class ColumnSpectrum(Pytree):
    """The principal components of some columns on some `rows`, apart from the unshrunk ones.

    Attributes:
        scores, values: The components, as columns, and their sums of squares.
        is_used: 1 for each component, and 0 for those that stand for empty columns.
        unshrunk: An orthonormal basis for the constant and the unshrunk columns.
        bar: The inflation of variance beyond which the data are ill-conditioned.
    """

    rows: Array
    scores: Array
    values: Array
    is_used: Array
    unshrunk: Array
    bar: float = static()

    @classmethod
    def of(cls, columns: Any, unshrunk: Any, rows: Any, shape: tuple[int, int]) -> Self:
        """From those rows of the columns and of U, for an X of this shape.

        A tall X can afford about p sweeps for each decomposition. For a wide one the inflation is
        often far too low, since the columns that it uses cannot explain y, so the bar is low too.
        """
        xp, (n, p) = array_module(columns, unshrunk), shape
        decompose = np.linalg.eigh if xp is np else eigh
        known = _unit(xp.column_stack([xp.ones(len(columns)), unshrunk]))
        sizes, directions = decompose(known.T @ known)
        basis = known @ (directions * xp.where(sizes > 1e-12, sizes, np.inf) ** -0.5)
        X = _unit(columns - columns.mean(axis=0))
        X -= basis @ (basis.T @ X)
        values, vectors = decompose(X.T @ X)
        is_used = xp.arange(values.size) >= xp.sum(xp.sum(X**2, axis=0) <= 1e-9)
        bar = _MOST_INFLATION if p > n else max(float(p), _MOST_INFLATION)
        return cls(rows, X @ vectors, xp.maximum(values, 0), 1.0 * is_used, basis, bar)

    @property
    def is_low_rank(self) -> bool:
        """Whether `FEW_DIRECTIONS` hold 99% of the columns' variance."""
        return bool(self.values[:-FEW_DIRECTIONS].sum() < 0.01 * self.values.sum())

    @property
    def is_collinear(self) -> bool:
        """Whether a y that was precise enough would be ill-conditioned."""
        return bool(self._inflation(_RATIOS[-1]) > self.bar)

    def is_ill_conditioned(self, z: Any, count: Any) -> Any:
        """Judge a working response of `count` rows, at the likeliest penalty."""
        xp = array_module(self, z, count)
        z = xp.asarray(z)[self.rows]
        z = _unit(z - self.unshrunk @ (z @ self.unshrunk))
        pivots = 1 + xp.outer(_RATIOS, self.values)
        explained = _RATIOS * xp.sum((z @ self.scores) ** 2 / pivots, axis=1)
        misfit = xp.log(pivots).sum(axis=1) + (z.size - 1) * xp.log(
            xp.maximum(1 - explained, 1e-12)
        )
        return self._inflation(xp.asarray(_RATIOS)[misfit.argmin()] * count / z.size) > self.bar

    def _inflation(self, ratio: Any) -> Any:
        """How many times a coefficient's posterior variance exceeds its variance given the others.

        That is about the number of sweeps that it needs to move. This is the mean over the columns.
        """
        shares = self.is_used / (self.is_used.sum() + 1e-300)
        return (1 + ratio * (shares @ self.values)) * (shares @ (1 / (1 + ratio * self.values)))


def _unit(columns: Any) -> Any:
    """A vector, or each column of a matrix, scaled to length 1 unless it is 0."""
    xp = array_module(columns)
    lengths = xp.linalg.norm(columns, axis=0)
    return columns / xp.where(lengths > 0, lengths, 1.0)
