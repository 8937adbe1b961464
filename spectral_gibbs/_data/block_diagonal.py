"""A block-diagonal X, as summary statistics give."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from .._linalg.design import Blocks, Design, row_slices
from .header import Header
from .source import DataSource


@dataclass(frozen=True, kw_only=True)
class BlockDiagonal(DataSource):
    """Column j is `steps[j]` times `values[starts[j] : stops[j]]`, from the row `tops[j]` down.

    The values are 16-bit integers. The columns of a block share their top and their length.
    A column may be empty, and is then in no block.
    """

    values: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    tops: np.ndarray
    steps: np.ndarray
    num_rows: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.num_rows, len(self.starts)

    @property
    def is_sparse(self) -> bool:
        return True

    @property
    def num_bytes(self) -> int:
        return self.values.nbytes

    def pieces(self) -> list[slice]:
        return list(row_slices(self.shape[1], self.values.size // self.shape[1]))

    def columns(self, chosen: Any, rows: Any = slice(None)) -> sparse.csc_array:
        starts, tops, steps = self.starts[chosen], self.tops[chosen], self.steps[chosen]
        edges = np.append(0, np.cumsum(heights := self.stops[chosen] - starts))
        depths = np.arange(edges[-1]) - np.repeat(edges[:-1], heights)
        values = self.values[np.repeat(starts, heights) + depths] * np.repeat(steps, heights)
        arrays = values, np.repeat(tops, heights) + depths, edges
        return sparse.csc_array(arrays, (self.num_rows, len(starts)))[rows]

    def blocks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Each block's rows, its columns, and its values as floats."""
        order = np.argsort(self.starts, kind="stable")
        order = order[self.stops[order] > self.starts[order]]
        for columns in np.split(order, 1 + np.flatnonzero(np.diff(self.tops[order]))):
            values = self.values[self.starts[columns[0]] : self.stops[columns[-1]]]
            block = values.reshape(len(columns), -1).T * self.steps[columns]
            yield slice(top := self.tops[columns[0]], top + len(block)), columns, block

    def row_edges(self, count: int) -> tuple[int, ...]:
        """Where the rows of each of so many equal runs of columns begin, and where the last end."""
        bottoms = (self.tops + self.stops - self.starts).reshape(count, -1)
        return 0, *bottoms.max(axis=1).tolist()

    def take(self, chosen: np.ndarray) -> "BlockDiagonal":
        """An unnamed source of some columns, which shares its values with this one."""
        own = {name: getattr(self, name)[chosen] for name in ("starts", "stops", "tops", "steps")}
        shared = {"values": self.values, "num_rows": self.num_rows}
        return self.unstandardized(Header(len(chosen)), len(chosen), **own, **shared)

    def _stored_design(self, mesh: Mesh | None) -> Design:
        arrays = self.values, self.starts, self.stops, self.tops, self.steps
        values, starts, stops, tops, factor = jax.device_put(arrays, may_alias=True)
        return Design(Blocks(values, starts, stops, tops, self.num_rows), None, factor)
