"""Rough times of the moves, in nanoseconds on one core. Only their ratios matter.

Effective samples per second are flat near the best recipe, so a factor of two is near enough.
"""

from typing import NamedTuple, Self

from ... import _platform
from ..._linalg.design.blocks import Blocks
from ..._linalg.design.sparse import Sparse
from ..._models.target import Target

_OVERHEAD = 25e3  # Of a move, however small.
_PER_COLUMN = 40  # For its random numbers and its offer.


class Costs(NamedTuple):
    n: int
    p: int
    per_row: float  # Of a round.
    per_column: float  # Of a round.
    per_pair: float  # Of columns, in a Gram matrix.

    @classmethod
    def of(cls, target: Target) -> Self:
        storage, (n, p) = target.design.storage, target.design.shape
        entries, fixed = storage.num_entries / storage.shape[1], target.family.fixed_weights
        per_entry, per_pair = 0.15, 0.03 * n
        if isinstance(storage, Sparse):
            per_entry, per_pair = 1.0, min(3 * entries**2 / n, per_pair)
        if isinstance(storage, Blocks):
            per_entry, per_pair = 0.3, 3.0 * entries
        per_column = _PER_COLUMN + entries * per_entry * (1 if fixed else 1.5)
        return cls(
            n, p, 5 if fixed else 50, per_column, per_pair if target.fixed_gram is None else 0
        )

    def on(self, columns: int) -> Self:
        """Within a focus."""
        return self._replace(p=columns)

    def sweep(self) -> float:
        """With its share of a round's other moves."""
        return _OVERHEAD + self.n * self.per_row + self.p * self.per_column

    def gram_sweep(self) -> float:
        return _OVERHEAD + _PER_COLUMN * self.p + 0.5 * self.p**2

    def gram(self, side: int, length: int) -> float:
        """A Gram matrix, with a row and a column for each of `side` vectors of this `length`."""
        return self.per_pair * side**2 * length / self.n

    def decomposition(self) -> float:
        """A spectral update on all the columns. If X is wide, it works on the n × n side."""
        side, length = sorted((self.n, self.p))
        eigh = 90 * side**2 + 0.1 * side**3
        return 6 * _OVERHEAD + eigh + self.gram(side, length) + self.p * self.per_column


def count_of(
    wanted: float, least: int = 1, most: int = 10**6, *, on_accelerator: int | None = None
) -> int:
    if on_accelerator is not None and _platform.on_accelerator():
        return on_accelerator
    return min(max(round(wanted), least), most)
