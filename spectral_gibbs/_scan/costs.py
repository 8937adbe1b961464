"""Rough times of the moves, in nanoseconds on one core. Only their ratios matter.

Effective samples per second are flat near the best schedule, so a factor of two is near enough.
"""

from typing import NamedTuple, Self

from .._design import Sparse
from .._models.target import Target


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
        per_column = 40 + entries * per_entry * (1 if fixed else 1.5)
        return cls(
            n, p, 5 if fixed else 50, per_column, per_pair if target.fixed_gram is None else 0
        )

    def data_round(self, columns: int) -> float:
        return 25e3 + self.n * self.per_row + columns * self.per_column

    def gram_round(self) -> float:
        return 25e3 + 40 * self.p + 0.5 * self.p**2

    def slide(self) -> float:
        return 8e3 + 4 * self.n + 2 * self.p

    def block(self, columns: int) -> float:
        """A joint step against the real likelihood, which needs two Gram matrices."""
        return 2 * (20 * self.n + self.per_pair * columns**2) + columns**3

    def local_scales(self) -> float:
        return 200 * self.p

    def cushioned(self, swept: int, size: int) -> float:
        return self.data_round(swept) * (3 + size / 4) + 0.3 * self.n * size**2

    def decomposition(self, columns: int) -> float:
        """A spectral update on so many columns. On all of a wide X, it works on the n × n side."""
        side = min(self.n, self.p) if columns >= self.p else columns
        gram = self.per_pair * columns * side
        return 150e3 + 90 * side**2 + 0.1 * side**3 + gram + columns * self.per_column
