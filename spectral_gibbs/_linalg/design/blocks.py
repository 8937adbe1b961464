"""Block-diagonal X, in 16-bit integers. A design's factors give each column its scale."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..._platform.pytree import static
from .storage import pick
from .tiled import Tiled


class Blocks(Tiled):
    """Column j is `values[starts[j] : stops[j]]`, from the row `tops[j]` down. It may be empty.

    The columns of a block share their top and their length, and need not be neighbours.
    """

    starts: Array
    stops: Array
    tops: Array
    num_rows: int = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.num_rows, self.starts.shape[-1]

    @property
    def num_entries(self) -> int:
        return self.values.shape[-1]

    def native_operands(self) -> tuple[ArrayLike, ...]:
        return self.values, self.starts, self.stops, self.tops, np.int64(self.num_rows)

    def each_on_host(self, chosen: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each block as NumPy arrays: its places among the chosen columns, and its transpose."""
        starts, stops, tops = (np.asarray(x)[chosen] for x in (self.starts, self.stops, self.tops))
        order, values = np.argsort(tops, kind="stable"), np.asarray(self.values)
        order = order[stops[order] > starts[order]]
        for places in np.split(order, np.flatnonzero(np.diff(tops[order])) + 1):
            height = stops[places[0]] - starts[places[0]]
            yield places, np.lib.stride_tricks.sliding_window_view(values, height)[starts[places]]

    def _spans(self, j: Array) -> tuple[Array, Array]:
        return pick(self.starts, j), pick(self.stops, j)

    def _rows(self, j: Array, first: Array, size: int) -> Array:
        top = pick(self.tops, j) + first.astype("i8") - pick(self.starts, j)
        return jnp.clip(top + jnp.arange(size), 0, self.num_rows - 1)
