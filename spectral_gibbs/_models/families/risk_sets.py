"""Sums over the rows that are still at risk, in O(n) once the rows are sorted."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from ..._vectors import running_sum


class RiskSets(NamedTuple):
    """Sorted places run through each stratum from its last time back to its first.

    The rows at risk at a time are then those from the stratum's start to the last place that has
    that time. All arrays but `observed` and `place` are in sorted order.
    """

    observed: Array
    order: Array  # The row at each place.
    place: Array  # For each row, the last place with its stratum and time.
    starts: Array  # Whether a stratum starts here.
    deaths: Array  # The number of events at a time, at its last place, and otherwise 0.

    @classmethod
    def of(cls, time: Array, observed: Array, strata: Array) -> Self:
        n = time.size
        observed, strata = (jnp.broadcast_to(x, (n,)) for x in (observed, strata))
        order = jnp.lexsort((-time, strata))
        starts = jnp.append(True, jnp.diff(strata[order]) != 0)
        is_last = jnp.append(starts[1:] | (jnp.diff(time[order]) != 0), True)
        last = lax.cummin(jnp.where(is_last, jnp.arange(n), n), reverse=True)
        place = jnp.zeros(n, int).at[order].set(last)
        return cls(observed, order, place, starts, jnp.zeros(n).at[place].add(observed))

    def at_risk(self, risk: Array) -> Array:
        """At each time's last place, the total of `risk` over the rows at risk then."""
        return running_sum(risk[self.order], self.starts)

    def jumps(self, risk: Array, sizes: Array) -> Array:
        """Of the baseline hazard. `sizes` is `deaths` for Breslow's, or gamma draws of them."""
        return jnp.where(self.deaths > 0, sizes / self.at_risk(risk), 0.0)

    def accumulate(self, jumps: Array) -> Array:
        """At each place, the sum of the jumps there and at its stratum's earlier times."""
        return running_sum(jumps[::-1], jnp.append(self.starts[1:], True)[::-1])[::-1]
