"""Swaps: two correlated columns may exchange their λ, and are then redrawn.

An attempt picks a λ, not a column, with a probability that depends on that λ alone. Swaps only
reorder the λ, so all the picks can be made at the start. The column that holds the λ then picks one
of its partners, and the exchange is judged with both coefficients integrated out. The prior of the
λ is the same either way.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct, lax

from ..._platform.fallbacks import fallback_for
from ..._platform.pytree import select
from ..._platform.vectors import weighted_picks
from ...random._basic import box_muller, key_words, open_uniform
from .coordinates import Coordinates

_MOST_INFORMATION = 2e12  # Beyond it, rounding would spoil the 2 × 2 algebra.

Exchanged = tuple[
    Any, Array, Array | bool
]  # A new state; whether it swapped; and whether it tried.


class Partners(NamedTuple):
    """Column j's are `columns[starts[j] : starts[j + 1]]`, and it is one of each of theirs."""

    starts: Array
    columns: Array

    def number(self, j: Array) -> Array:
        return self.starts[j + 1] - self.starts[j]

    def pick(self, j: Array, uniform: Array) -> Array:
        count = self.number(j)
        return self.columns[self.starts[j] + jnp.minimum((uniform * count).astype(int), count - 1)]


class Variances(NamedTuple):
    """What a column's prior variance would be, with any column's λ."""

    squares: Array  # (τλ)², which moves.
    group_squares: Array  # κ², which stays.
    precision: Array  # Of the slab.
    floor: Array

    def at(self, columns: Array, sources: Array) -> Array:
        square, stretch = self.squares[sources], self.group_squares[columns]
        return stretch * (square / (1 + self.precision * stretch * square) + self.floor)


def _native_swaps(
    coordinates: Coordinates,
    key: Array,
    partners: Partners,
    variances: Variances,
    *values: Array,
    attempts: int,
) -> tuple[Array, ...]:
    results = [values[0], ShapeDtypeStruct(values[0].shape, "int64"), ShapeDtypeStruct((2,), float)]
    operands = key_words(key), *partners, *variances, *values, np.int64(attempts)
    return coordinates.call("swaps", results, *operands)


@fallback_for(_native_swaps, lambda coordinates: coordinates.is_native())
def swaps(
    coordinates: Coordinates,
    key: Array,
    partners: Partners,
    variances: Variances,
    beta: Array,
    selection_weights: Array,
    sigma: Array,
    *,
    attempts: int,
) -> tuple[Array, ...]:
    """Make so many attempts at a swap. `selection_weights` says how often each λ is picked.

    Returns:
        The residual or slopes at the end; the new β; the column whose λ each ends with; and the
        numbers of swaps that were accepted and that were proposed.
    """
    uniforms, variances = open_uniform(key, (attempts, 7)), Variances(*map(jnp.asarray, variances))
    noises = box_muller(uniforms[:, 3::2], uniforms[:, 4::2])

    def exchange(state: Any, t: Array, pair: Array, sources: Array, bar: Array) -> Exchanged:
        (cursor, beta), (j, k) = state, pair
        own, old = coordinates.curvature[pair], beta[pair]
        v = variances.at(pair[None], jnp.stack([sources, sources[::-1]]))
        usable = (v.sum() * own.sum() < _MOST_INFORMATION) & (v > 0).all()

        cross = coordinates.cross(cursor, j, k)
        slopes = jnp.stack([coordinates.slope(cursor, each) for each in (j, k)])
        q = slopes + own * old + cross * old[::-1]
        now, swapped = (_PairPosterior.of(own, cross, q, each) for each in v)
        bar = bar**2 * jnp.prod(swapped.pivots / now.pivots)
        take = usable & (swapped.fit() - now.fit() > sigma**2 * jnp.log(bar))
        drawn = select(take, swapped, now).draw(sigma * noises[t])
        step, take = lax.optimization_barrier((jnp.where(usable, drawn - old, 0.0), take))
        cursor = coordinates.move(coordinates.move(cursor, j, step[0]), k, step[1])
        return (cursor, beta.at[pair].add(step)), take, usable

    start = coordinates.cursor(), beta
    (cursor, beta), *found = attempt_swaps(exchange, start, partners, selection_weights, uniforms)
    return coordinates.end(cursor), beta, *found


def attempt_swaps(
    exchange: Callable[..., Exchanged],
    state: Any,
    partners: Partners,
    selection_weights: Array,
    uniforms: Array,
) -> tuple[Any, Array, Array]:
    """Pick pairs of columns, from the first three of each row of uniforms, and try each.

    Args:
        exchange: It takes the state, the attempt's number, the pair, the columns that their λ came
            from, and the bar which the likelihood ratio must pass.

    Returns:
        The last state; the column whose λ each ends with; and the numbers of swaps that were
        accepted and that were proposed.
    """
    partners, p = Partners(*map(jnp.asarray, partners)), selection_weights.size
    picks = weighted_picks(selection_weights, uniforms[:, 0])

    def attempt(i: Array, loop: tuple) -> tuple:
        (state, source, holders, counts), t = loop, order[i]
        j = holders[picks[t]]
        k = partners.pick(j, uniforms[t, 1])
        pair, bar = jnp.stack([j, k]), uniforms[t, 2] * partners.number(k) / partners.number(j)
        state, take, was_tried = exchange(state, t, pair, source[pair], bar)
        after = jnp.where(take, pair[::-1], pair)
        places = source.at[pair].set(source[after]), holders.at[source[pair]].set(after)
        return state, *places, counts + jnp.array([take, was_tried])

    # A λ that starts in a column with no partners stays there, so its picks are skipped.
    order = jnp.argsort(is_alone := partners.number(picks) == 0)
    start = state, jnp.arange(p), jnp.arange(p, dtype="i4"), jnp.zeros(2)
    state, source, _, counts = lax.fori_loop(0, jnp.sum(~is_alone), attempt, start)
    return state, source, counts


class _PairPosterior(NamedTuple):
    """The posterior of two coefficients. Its precision is LDLᵀ, and `solved` is L⁻¹q."""

    pivots: Array
    link: Array
    solved: Array

    @classmethod
    def of(cls, own: Array, cross: Array, q: Array, variance: Array) -> "_PairPosterior":
        diagonal = own + 1 / variance
        link = cross / diagonal[0]
        return cls(diagonal.at[1].add(-link * cross), link, q.at[1].add(-link * q[0]))

    def fit(self) -> Array:
        return jnp.sum(self.solved**2 / self.pivots)

    def draw(self, noise: Array) -> Array:
        beta = self.solved / self.pivots + noise / jnp.sqrt(self.pivots)
        return beta.at[0].add(-self.link * beta[1])
