"""A block-diagonal X, as a job holds it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from scipy import sparse

from .._linalg.design.blocks import Blocks
from .._linalg.design.design import Design
from .._linalg.design.host import row_slices


@dataclass(frozen=True)
class StoredBlocks:
    """The arrays of `Blocks`, behind the interface of `Stored`. Column j is times `steps[j]`."""

    values: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    tops: np.ndarray
    steps: np.ndarray
    num_rows: int

    is_sparse = True

    @property
    def shape(self) -> tuple[int, int]:
        return self.num_rows, len(self.starts)

    @property
    def num_bytes(self) -> int:
        return self.values.nbytes

    def pieces(self) -> list[slice]:
        return list(row_slices(self.shape[1], self.values.size // self.shape[1]))

    def columns(self, chosen: Any, rows: slice = slice(None)) -> sparse.csc_array:
        starts, tops = self.starts[chosen], self.tops[chosen]
        edges = np.append(0, np.cumsum(heights := self.stops[chosen] - starts))
        depths = np.arange(edges[-1]) - np.repeat(edges[:-1], heights)
        values = self.values[np.repeat(starts, heights) + depths] * np.repeat(
            self.steps[chosen], heights
        )
        arrays = values, np.repeat(tops, heights) + depths, edges
        return sparse.csc_array(arrays, (self.num_rows, len(starts)))[rows]

    def blocks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Each block's rows, its columns, and its values as floats."""
        order = np.argsort(self.starts, kind="stable")
        for columns in np.split(order, 1 + np.flatnonzero(np.diff(self.tops[order]))):
            values = self.values[self.starts[columns[0]] : self.stops[columns[-1]]]
            block, top = (
                values.reshape(len(columns), -1).T * self.steps[columns],
                self.tops[columns[0]],
            )
            yield slice(top, top + len(block)), columns, block

    def dense_columns(self, chosen: Any) -> np.ndarray:
        return self.columns(chosen).toarray()

    def design(self, mesh: Any) -> Design:
        arrays = self.values, self.starts, self.stops, self.tops, self.steps
        values, starts, stops, tops, factor = jax.device_put(arrays, may_alias=True)
        return Design(Blocks(values, starts, stops, tops, self.num_rows), None, factor)
