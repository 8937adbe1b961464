"""Rough times of the moves, in nanoseconds on one core. Only their ratios matter.

Effective samples per second are flat near the best scan, so a factor of two is near enough.
"""

from typing import NamedTuple, Self

from ..._linalg.design import Blocks, Sparse
from ..._models.target import Target

_OVERHEAD = 25e3  # Of a move, however small.
_PER_COLUMN = 40  # For its random numbers and its proposal.


class Costs(NamedTuple):
    """The size of a regression, and the time that each of its rows and columns takes.

    Attributes:
        per_row, per_column: In a round of moves.
        per_pair: For two columns, in a Gram matrix.
    """

    n: int
    p: int
    per_row: float
    per_column: float
    per_pair: float

    @classmethod
    def of(cls, target: Target) -> Self:
        """The costs of a target, from how its X is stored and whether its weights change."""
        storage, (n, p) = target.design.storage, target.design.shape
        entries, fixed = storage.num_entries / storage.shape[1], target.likelihood.has_fixed_weights
        per_entry, per_pair = 0.15, 0.03 * n
        if isinstance(storage, Sparse):
            per_entry, per_pair = 1.0, min(3 * entries**2 / n, per_pair)
        if isinstance(storage, Blocks):
            per_entry, per_pair = 0.3, 3.0 * entries
        per_column = _PER_COLUMN + entries * per_entry * (1 if fixed else 1.5)
        per_pair *= target.products.gram is None
        return cls(n, p, 5 if fixed else 50, per_column, per_pair)

    def on(self, columns: int) -> Self:
        """The costs on only so many of the columns, as within a focus."""
        return self._replace(p=columns)

    def sweep(self) -> float:
        """The time of a sweep through X, with its share of a round's other moves."""
        return _OVERHEAD + self.n * self.per_row + self.p * self.per_column

    def gram_sweep(self) -> float:
        """The time of a sweep through a Gram matrix."""
        return _OVERHEAD + _PER_COLUMN * self.p + 0.5 * self.p**2

    def gram(self, side: int, length: int) -> float:
        """The time to form the Gram matrix of `side` vectors of this `length`."""
        return self.per_pair * side**2 * length / self.n

    def decomposition(self) -> float:
        """The time of a spectral update on all the columns, on the shorter side of X."""
        side, length = sorted((self.n, self.p))
        eigh = 90 * side**2 + 0.1 * side**3
        return 6 * _OVERHEAD + eigh + self.gram(side, length) + self.p * self.per_column


def rounded(wanted: float, least: int, most: int) -> int:
    """The nearest whole number from `least` to `most`."""
    return min(max(round(wanted), least), most)
