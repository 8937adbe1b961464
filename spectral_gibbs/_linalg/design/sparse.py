"""Sparse X, by compressed columns."""

import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from scipy import sparse

from ..._platform.pytree import static
from .storage import pick
from .tiled import Tiled


class Sparse(Tiled):
    """Column j is the entries from `starts[j]` up to `starts[j + 1]`, in order of row.

    The arrays of entries are padded to a power of two, so that matrices of one shape, such as the
    folds of a cross-validation, mostly share their compiled programs.
    """

    rows: Array
    starts: Array
    num_rows: int = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.num_rows, self.starts.shape[-1] - 1

    @property
    def num_entries(self) -> int:
        return 3 * self.values.shape[-1] // 4

    def native_operands(self) -> tuple[ArrayLike, ...]:
        return self.values, self.rows, self.starts, np.int64(self.num_rows)

    def on_host(self, rows: np.ndarray | slice) -> sparse.csr_array:
        starts = np.asarray(self.starts)
        values, indices = (np.asarray(x)[: starts[-1]] for x in (self.values, self.rows))
        starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts  # Or SciPy widens all.
        return sparse.csr_array((values, indices, starts), self.shape[::-1])[:, rows]

    def _spans(self, j: Array) -> tuple[Array, Array]:
        return pick(self.starts, j), pick(self.starts, j + 1)

    def _rows(self, j: Array, first: Array, size: int) -> Array:
        return lax.dynamic_slice(self.rows, (first,), (size,))
