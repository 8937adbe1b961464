"""Sums over spans of places, which subtract nothing and so lose nothing to cancellation."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from ..._platform.vectors import running_sum


class Tails(NamedTuple):
    """Spans that run from `first` to the end of their stratum. Each operation costs O(n)."""

    first: Array
    order: Array  # A span for each place, which begins there or at a place tied with it.
    starts: Array  # Whether a stratum starts at each place.

    def totals(self, values: Array) -> Array:
        """For each span, the sum of its places' values."""
        restarts = jnp.append(self.starts[1:], True)[::-1]
        return running_sum(values[::-1], restarts)[::-1][self.first]

    def cover(self, weights: Array) -> Array:
        """At the last of some tied places, the sum of the weights of the spans that cover them."""
        return running_sum(weights[self.order], self.starts)


class Spans(NamedTuple):
    """Spans with any ends. Each operation costs O(n log n).

    Level k cuts the places into blocks of 2ᵏ⁺¹, and sums outwards from each block's middle. A span
    straddles one such middle at just one level, where it is the sum of two entries.
    """

    ladder: Array  # (level, place): the places in the order of those sums. It is its own inverse.
    entries: Array  # (2, ...): each span's two, in the flattened table. One past its end is 0.

    @classmethod
    def of(cls, first: Array, last: Array, size: int) -> Self:
        """From `first` to `last`, both included. If `last` is less, the span is empty."""
        depth = max(size - 1, 1).bit_length()
        half, places = 1 << jnp.arange(depth)[:, None], jnp.arange(1 << depth)
        ladder = jnp.where(places & half, places, places ^ (half - 1)).astype(jnp.int32)
        ends = jnp.stack(jnp.broadcast_arrays(first, last)).astype(jnp.int64)
        level = jnp.maximum(63 - lax.clz(ends[0] ^ ends[1]), 0)
        used = jnp.stack([ends[0] <= ends[1], ends[0] < ends[1]])
        return cls(ladder, jnp.where(used, (level << depth) + ladder[level, ends], ladder.size))

    def totals(self, values: Array) -> Array:
        """For each span, the sum of its places' values."""
        rungs = values.at[self.ladder].get(mode="fill", fill_value=0.0)
        table = running_sum(rungs.ravel(), self._restarts())
        return table.at[self.entries].get(mode="fill", fill_value=0.0).sum(axis=0)

    def cover(self, weights: Array) -> Array:
        """At each place, the sum of the weights of the spans that cover it: one for each place."""
        table = jnp.zeros(self.ladder.size).at[self.entries].add(weights[None], mode="drop")
        rungs = running_sum(table[::-1], self._restarts().reshape(self.ladder.shape)[::-1].ravel())
        rungs = rungs[::-1].reshape(self.ladder.shape)
        return jnp.take_along_axis(rungs, self.ladder[:, : weights.size], axis=1).sum(axis=0)

    def _restarts(self) -> Array:
        depth, width = self.ladder.shape
        return (jnp.arange(width)[None] & ((1 << jnp.arange(depth)[:, None]) - 1) == 0).ravel()
