"""Work through a long axis in equal pieces, so that no widened copy of X is ever held."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


class Pieces(NamedTuple):
    """`number` pieces of one `size` cover a `length`. The last slides back to fit."""

    length: int
    number: int
    size: int

    @classmethod
    def of(cls, length: int, most: int, multiple: int = 1) -> Self:
        """The fewest pieces of up to about `most`. If there are several, each is a `multiple`."""
        number = -(-length // max(most, 1))
        size = min(multiple * -(-length // (number * multiple)), length)
        return cls(length, -(-length // size), size)

    def first(self, i: Array) -> Array:
        return jnp.minimum(i * self.size, self.length - self.size)

    def places(self, i: Array) -> Array:
        return self.first(i) + jnp.arange(self.size)

    def get(self, array: Array, i: Array, axis: int = 0) -> Array:
        if self.number == 1:
            return array
        return lax.dynamic_slice_in_dim(array, self.first(i), self.size, axis)

    def fresh(self, vector: Array, i: Array) -> Array:
        """Piece i along the last axis, with zeros where it overlaps the one before."""
        piece = self.get(vector, i, vector.ndim - 1)
        return piece if self.number == 1 else jnp.where(self.places(i) >= i * self.size, piece, 0.0)

    def stack(self, piece: Callable[[Array], Array]) -> Array:
        """The results of `piece(i)`. One piece needs no loop."""
        if self.number == 1:
            return piece(np.int64(0))[None]  # type: ignore[arg-type]
        return lax.map(piece, jnp.arange(self.number))

    def sum(self, piece: Callable[[Array], Array], size: int) -> Array:
        """The sum over the pieces of `piece(i)`, which is a vector of this size."""
        if self.number == 1:
            return self.stack(piece)[0]
        return lax.fori_loop(0, self.number, lambda i, total: total + piece(i), jnp.zeros(size))

    def join(self, piece: Callable[[Array], Array]) -> Array:
        """The results of `piece(i)`, which has a piece on its last axis, side by side."""
        return self.joined(self.stack(piece))

    def joined(self, stack: Array) -> Array:
        """Lay the pieces' stacked results side by side on their last axis, with no overlap."""
        whole = jnp.moveaxis(stack[:-1], 0, -2)
        whole = whole.reshape(*whole.shape[:-2], (self.number - 1) * self.size)
        return jnp.concatenate([whole, stack[-1, ..., -self.length % self.size :]], axis=-1)
