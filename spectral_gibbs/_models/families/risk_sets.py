"""Sums over the rows that are at risk at each event, once the rows are sorted."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import xlogy

from ..._platform.vectors import running_sum
from .spans import Spans, Tails


class Efron(NamedTuple):
    """The l-th of d tied events finds each of those d rows at risk with probability 1 − l/d."""

    gone: Array  # l/d, at the place of each event.
    last: Array  # For each place, the last with its stratum and time.
    is_first: Array  # Whether it is the first such.
    order: Array  # The row at each place.

    def over_ties(self, values: Array) -> Array:
        """At each place, the sum over the places that are tied with it."""
        return running_sum(values, self.is_first)[self.last]


class RiskSets(NamedTuple):
    """Sorted places run through each stratum from its last time back to its first.

    A row is then at risk at a span of places. The baseline hazard may jump at each place. Breslow's
    ties make one jump, at their last place, and Efron's make one each.

    A row's `power` is a case weight. It multiplies both its event and its risk, and each of Efron's
    jumps stands for the mean weight of its tied events.
    """

    observed: Array  # Times the power.
    place: Array  # For each row, the last place with its stratum and time.
    deaths: Array  # The events that each place's jump stands for.
    spans: Tails | Spans
    efron: Efron | None
    power: Array | None
    constant: Array | float  # It makes a common power w give just w times the log-likelihood.

    @classmethod
    def of(
        cls,
        time: Array,
        observed: Array,
        strata: Array,
        entry: Array | None,
        efron: bool,
        power: Array | None,
    ) -> Self:
        """Sort the rows, once, so that every sum over risk sets costs O(n) or O(n log n)."""
        n, places = time.size, jnp.arange(time.size)
        observed, strata = (jnp.broadcast_to(x, (n,)) for x in (observed, strata))
        order = jnp.lexsort((-time, strata))
        starts = jnp.append(True, jnp.diff(strata[order]) != 0)
        is_first = starts | jnp.append(True, jnp.diff(time[order]) != 0)
        last = lax.cummin(jnp.where(jnp.append(is_first[1:], True), places, n), reverse=True)
        by_row = jnp.zeros(n, int).at[order].set
        place, first = by_row(last), by_row(lax.cummax(jnp.where(is_first, places, 0)))
        spans: Tails | Spans = Tails(first, order, starts)
        if entry is not None:
            spans = Spans.of(first, places_after(time, strata, entry, strata) - 1, n)

        constant: Array | float = 0.0
        if power is not None:
            observed, constant = observed * power, jnp.sum(observed * xlogy(power, power))
        deaths = jnp.zeros(n).at[place].add(observed)
        if not efron:
            return cls(observed, place, deaths, spans, None, power, constant)
        events = 1.0 * (observed[order] > 0)
        counts = running_sum(events, is_first)
        shares = events / jnp.maximum(counts[last], 1)
        ties = Efron(shares * (counts - 1), last, is_first, order)
        return cls(observed, place, shares * deaths[last], spans, ties, power, constant)

    def rates(self, risk: Array) -> Array:
        """For each place's jump, the total of `risk` that is exposed to it. With no jump, 1."""
        at_risk = self.spans.cover(risk := self._weighted(risk))
        if (efron := self.efron) is not None:
            dying = efron.over_ties((self.deaths > 0) * risk[efron.order])
            at_risk = at_risk[efron.last] - efron.gone * dying
        return jnp.where(self.deaths > 0, at_risk, 1.0)

    def exposures(self, jumps: Array) -> Array:
        """For each row, the baseline hazard that it is exposed to."""
        total = self.spans.totals(jumps)
        if self.efron is not None:
            total -= (self.observed > 0) * self.efron.over_ties(self.efron.gone * jumps)[self.place]
        return self._weighted(total)

    def _weighted(self, values: Array) -> Array:
        return values if self.power is None else self.power * values

    def of_own_event(self, values: Array) -> Array:
        """For each row with an event, the mean over the jumps at its time."""
        if self.efron is None:
            return values[self.place]
        sums, counts = (self.efron.over_ties(self.deaths * x) for x in (values, 1.0))
        return (sums / jnp.maximum(counts, 1))[self.place]


def places_after(time: Array, strata: Array, when: Array, where: Array) -> Array:
    """How many sorted places come before the moment `when` of the stratum `where`.

    Those are the places of earlier strata, and that stratum's places with later times.
    """
    when, where = jnp.broadcast_arrays(when, where)
    strata = jnp.append(where.ravel(), jnp.broadcast_to(strata, time.shape))
    order = jnp.lexsort((-jnp.append(when.ravel(), time), strata))  # Stable, so moments lead.
    passed = jnp.zeros(order.size, int).at[order].set(jnp.cumsum(order >= when.size))
    return passed[: when.size].reshape(when.shape)
