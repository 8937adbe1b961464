"""Sparse X. Its pattern is fixed, so every product is a gather and a scatter planned beforehand."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._pytree import Pytree, static
from .gram import mirror, panel_gram
from .sparse_columns import SparseColumns
from .storage import Storage


class Entries(Pytree):
    """A matrix as a list: `values[k]` sits at (`rows[k]`, `columns[k]`). Padding has value 0."""

    rows: Array
    columns: Array
    values: Array

    def matvec(self, vector: Array, total: Array) -> Array:
        terms = self.values * jnp.asarray(vector).at[self.columns].get(**_TRUSTED)
        return total.at[self.rows].add(terms, **_TRUSTED)

    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)

    def __getitem__(self, i: Array) -> "Entries":
        """One of a stack of equally long lists."""
        return jax.tree.map(lambda leaf: leaf[i], self)


_TRUSTED: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class Sparse(Storage):
    """The Gram matrix is a weighted sum of outer products of X's short vectors.

    Those with few non-zeros come from `pairs`, whose pieces map the weights to the flattened
    lower triangle. The rest are spread out a panel at a time: panel i is `panels[i]`, and
    `members[i]` says which vectors it holds.

    `entries` is X by columns, which `begins`, `ends` and `longest` describe as in `SparseColumns`.
    """

    entries: Entries
    begins: Array
    ends: Array
    pairs: Entries
    panels: Entries
    members: Array
    longest: int = static()
    size: tuple[int, int] = static()

    @property
    def shape(self) -> tuple[int, int]:
        return self.size

    @property
    def product_cost(self) -> int:
        return 8 * self.entries.values.size

    def matvec(self, coefficients: Array) -> Array:
        return self.entries.matvec(coefficients, jnp.zeros(self.shape[0]))

    def rmatvec(self, vector: Array) -> Array:
        return self.entries.transposed().matvec(vector, jnp.zeros(self.shape[1]))

    def squared_norms(self, weights: Array) -> Array:
        squares = self.entries._with(values=self.entries.values.astype(jnp.float64) ** 2)
        return squares.transposed().matvec(weights, jnp.zeros(self.shape[1]))

    def gram(self, weights: Array) -> Array:
        side = min(self.shape)
        count, size = self.members.shape

        def add_pairs(i: Array, total: Array) -> Array:
            return self.pairs[i].matvec(weights, total)

        def panel(i: Array) -> Array:
            entries = self.panels[i]
            roots = jnp.sqrt(jnp.asarray(weights).at[self.members[i]].get(mode="clip"))
            spread = jnp.zeros((side, size)).at[entries.rows, entries.columns]
            return spread.add(entries.values * roots[entries.columns], **_TRUSTED)

        lower = panel_gram(panel, count, side).ravel() if count else jnp.zeros(side**2)
        return mirror(lax.fori_loop(0, len(self.pairs.rows), add_pairs, lower).reshape(side, side))

    def take(self, indices: Array) -> Storage:
        return self._columns().take(indices)

    def pass_on(
        self, j: Array, multiple: Array, weights: Array, vector: Array
    ) -> tuple[Array, Array]:
        return self._columns().pass_on(j, multiple, weights, vector)

    def block(self, first: Array) -> Array:
        return self._columns().block(first)

    def _columns(self) -> SparseColumns:
        return SparseColumns(
            self.entries.rows,
            self.entries.values,
            self.begins,
            self.ends,
            self.shape[0],
            self.longest,
        )
