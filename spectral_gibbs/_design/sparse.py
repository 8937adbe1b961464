"""Sparse X. Its pattern is fixed, so every product is a gather and a scatter planned beforehand."""

import jax
import jax.numpy as jnp
from jax import Array

from .._pytree import Pytree, static
from .gram import panel_gram
from .storage import Blocks, Storage


class Entries(Pytree):
    """A matrix as a list: `values[k]` sits at (`rows[k]`, `columns[k]`). Padding has value 0."""

    rows: Array
    columns: Array
    values: Array

    def matvec(self, vector: Array, total: Array) -> Array:
        terms = self.values * vector.at[self.columns].get(**_TRUSTED)
        return total.at[self.rows].add(terms, **_TRUSTED)

    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)

    def __getitem__(self, i: Array) -> "Entries":
        """One of a stack of equally long lists."""
        return jax.tree.map(lambda leaf: leaf[i], self)


_TRUSTED: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class SparseBlocks(Blocks):
    """`entries[i]` is block i. `pairs` maps weights to the blocks' flattened lower triangles."""

    entries: Entries
    pairs: Entries

    def grams(self, weights: Array) -> Array:
        count, size = self.order.shape
        lower = self.pairs.matvec(weights, jnp.zeros(count * size**2)).reshape(count, size, size)
        return jnp.where(jnp.tri(size, dtype=bool), lower, lower.mT)

    def rmatvec(self, i: Array, vector: Array) -> Array:
        return self.entries[i].transposed().matvec(vector, jnp.zeros(self.order.shape[1]))

    def add_matvec(self, i: Array, coefficients: Array, total: Array) -> Array:
        return self.entries[i].matvec(coefficients, total)


class Sparse(Storage):
    """The Gram matrix is a weighted sum of outer products of X's short vectors.

    Those with few non-zeros come from `pairs`, which maps the weights to the flattened lower
    triangle. The rest are spread out a panel at a time: panel i is `panels[i]`, and
    `members[i]` says which vectors it holds.
    """

    entries: Entries
    pairs: Entries
    panels: Entries
    members: Array
    sweep_blocks: SparseBlocks | None
    size: tuple[int, int] = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.size

    @property
    def work(self) -> float:
        return float(self.entries.values.size)

    def matvec(self, coefficients: Array) -> Array:
        return self.entries.matvec(coefficients, jnp.zeros(self.shape[0]))

    def rmatvec(self, vector: Array) -> Array:
        return self.entries.transposed().matvec(vector, jnp.zeros(self.shape[1]))

    def squared_norms(self) -> Array:
        squares = self.entries.values.astype(jnp.float64) ** 2
        return jnp.zeros(self.shape[1]).at[self.entries.columns].add(squares)

    def gram(self, weights: Array) -> Array:
        side = min(self.shape)
        lower = self.pairs.matvec(weights, jnp.zeros(side**2)).reshape(side, side)
        light = jnp.where(jnp.tri(side, dtype=bool), lower, lower.T)
        count, size = self.members.shape
        if count == 0:
            return light

        def panel(i: Array) -> Array:
            entries = self.panels[i]
            roots = jnp.sqrt(weights.at[self.members[i]].get(mode="clip"))
            spread = jnp.zeros((side, size)).at[entries.rows, entries.columns]
            return spread.add(entries.values * roots[entries.columns], **_TRUSTED)

        return light + panel_gram(panel, count, side)

    def blocks(self) -> Blocks | None:
        return self.sweep_blocks
