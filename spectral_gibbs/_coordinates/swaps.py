"""Swaps: two correlated columns may exchange their prior variances, and are then redrawn.

An attempt picks a variance, not a column, with a chance that depends on that variance alone. Swaps
only reorder the variances, so all the picks can be made at the start. The column that holds the
variance then picks one of its partners, and the exchange is judged with both coefficients
integrated out. The prior is the same either way.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct, lax

from .._platform import twin_of
from ..random._basic import box_muller, key_words, open_uniform
from .coordinates import Coordinates

_MOST_INFORMATION = 1e12  # Beyond it, rounding would spoil the 2 × 2 algebra.


class Partners(NamedTuple):
    """Column j's are `columns[starts[j] : starts[j + 1]]`, and it is one of each of theirs."""

    starts: Array
    columns: Array

    def number(self, j: Array) -> Array:
        return self.starts[j + 1] - self.starts[j]

    def pick(self, j: Array, uniform: Array) -> Array:
        count = self.number(j)
        return self.columns[self.starts[j] + jnp.minimum((uniform * count).astype(int), count - 1)]


def _native_swaps(
    coordinates: Coordinates, key: Array, partners: Partners, *values: Array, attempts: int
) -> tuple[Array, ...]:
    results = [values[0], ShapeDtypeStruct(values[0].shape, "int64")]
    return coordinates.call(
        "swaps", results, key_words(key), *partners, *values, np.int64(attempts)
    )


@twin_of(_native_swaps, lambda coordinates: coordinates.is_native())
def swaps(
    coordinates: Coordinates,
    key: Array,
    partners: Partners,
    beta: Array,
    variance: Array,
    appeal: Array,
    sigma: Array,
    *,
    attempts: int,
) -> tuple[Array, ...]:
    """The cursor at the end, the new β, and the column whose variance each column ends with.

    `appeal` is each variance's weight in the picks.
    """
    partners = Partners(*map(jnp.asarray, partners))

    def attempt(loop: tuple, draws: tuple[Array, Array]) -> tuple[tuple, None]:
        (coordinates, beta, source), (picked, u) = loop, draws
        j = jnp.argmax(source == picked)
        count, k = partners.number(j), partners.pick(j, u[1])
        pair = jnp.stack([j, k])
        block, own, v = coordinates.block(pair), coordinates.curvature[pair], variance[source[pair]]
        usable = (count > 0) & (v.sum() * own.sum() < _MOST_INFORMATION) & (v > 0).all()

        cross = block.curvature[0, 1]
        q = block.slope + own * beta[pair] + cross * beta[pair[::-1]]
        now, swapped = (_Posterior.of(own, cross, q, each) for each in (v, v[::-1]))
        bar = (u[2] * partners.number(k) / count) ** 2 * jnp.prod(swapped.pivots / now.pivots)
        take = usable & (swapped.fit() - now.fit() > sigma**2 * jnp.log(bar))
        noise = sigma * box_muller(u[3::2], u[4::2])
        drawn = jnp.where(take, swapped.draw(noise), now.draw(noise))
        step = jnp.where(usable, drawn - beta[pair], 0.0)
        source = source.at[pair].set(source[jnp.where(take, pair[::-1], pair)])
        return (block.move(step), beta.at[pair].add(step), source), None

    uniforms, cumulative = open_uniform(key, (attempts, 7)), jnp.cumsum(appeal)
    picks = jnp.searchsorted(cumulative[:-1], uniforms[:, 0] * cumulative[-1])
    start = coordinates, beta, jnp.arange(beta.size)
    moved, beta, source = lax.scan(attempt, start, (picks, uniforms))[0]
    return moved.cursor, beta, source


class _Posterior(NamedTuple):
    """Of two coefficients. Its precision is LDLᵀ, and `solved` is L⁻¹ times the slopes at 0."""

    pivots: Array
    link: Array
    solved: Array

    @classmethod
    def of(cls, own: Array, cross: Array, q: Array, variance: Array) -> "_Posterior":
        diagonal = own + 1 / variance
        link = cross / diagonal[0]
        return cls(diagonal.at[1].add(-link * cross), link, q.at[1].add(-link * q[0]))

    def fit(self) -> Array:
        return jnp.sum(self.solved**2 / self.pivots)

    def draw(self, noise: Array) -> Array:
        beta = self.solved / self.pivots + noise / jnp.sqrt(self.pivots)
        return beta.at[0].add(-self.link * beta[1])
