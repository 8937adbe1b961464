"""A sweep: each coefficient in turn may take a new prior variance, and is then redrawn.

Native code visits the coordinates one by one. An accelerator would pay a launch for each of those
steps, so the twin resolves a block of coordinates at a time. The two give the same result.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, ShapeDtypeStruct, lax

from .. import _platform
from .._collapsed.linalg import solve_lower
from .._design import Pieces
from .._platform import twin_of
from ..random._basic import box_muller, key_words, open_uniform
from .coordinates import Coordinates


class Offer(NamedTuple):
    """Where each coordinate stands, and what is proposed for it."""

    beta: Array
    variance: Array
    proposed: Array
    odds: Array  # The Metropolis–Hastings ratio, apart from the likelihood.
    sigma: Array
    memory: Array  # The correlation of a coefficient's new standardised noise with its old.


def block_size() -> int:
    return 256 if _platform.on_accelerator() else 32


def _native_sweep(coordinates: Coordinates, key: Array, offer: Offer) -> tuple[Array, ...]:
    accepted = ShapeDtypeStruct(offer.beta.shape, bool)
    return coordinates.call("sweep", [offer.beta, accepted, offer.beta], key_words(key), *offer)


@twin_of(_native_sweep, lambda coordinates: coordinates.is_native())
def sweep(coordinates: Coordinates, key: Array, offer: Offer) -> tuple[Array, ...]:
    """The cursor at the end, the new β, which proposals were taken, and the slopes that it met."""
    choices = _choices(key, coordinates.curvature, offer)
    blocks = Pieces.of(offer.beta.size, block_size())

    def visit(coordinates: Coordinates, i: Array) -> tuple[Coordinates, tuple[Array, ...]]:
        block = coordinates.block(blocks.places(i))
        choice = jax.tree.map(lambda values: blocks.fresh(values, i), choices)
        step, accepted = _resolve(block.curvature, block.slope, choice)
        return block.move(step), (step, accepted, block.slopes_met(step))

    moved, found = lax.scan(visit, coordinates, jnp.arange(blocks.number))
    step, accepted, slopes = map(blocks.joined, found)
    return moved.cursor, offer.beta + step, accepted, slopes


@twin_of(lambda own, steps: own.call("replay", [steps], steps), lambda own: own.is_native())
def replay(coordinates: Coordinates, steps: Array) -> tuple[Array, ...]:
    """The cursor at the end of a sweep that takes the given steps, and the slopes that it meets."""
    blocks = Pieces.of(steps.size, block_size())

    def visit(coordinates: Coordinates, i: Array) -> tuple[Coordinates, Array]:
        block, step = coordinates.block(blocks.places(i)), blocks.fresh(steps, i)
        return block.move(step), block.slopes_met(step)

    moved, slopes = lax.scan(visit, coordinates, jnp.arange(blocks.number))
    return moved.cursor, blocks.joined(slopes)


class _Choice(NamedTuple):
    """What is known of each coordinate before its slope is. All zeros leave it alone.

    With q = slope + `own`, it steps by gain·q + shift, under the current variance or the proposed.
    """

    own: Array
    lift: Array
    threshold: Array
    gains: tuple[Array, ...]
    shifts: tuple[Array, ...]

    def accepts(self, slope: Array) -> Array:
        return self.lift * (slope + self.own) ** 2 > self.threshold


def _choices(key: Array, curvature: Array, offer: Offer) -> _Choice:
    u = open_uniform(key, (3, offer.beta.size))
    kept, proposed_kept = (1 / (1 + v * curvature) for v in (offer.variance, offer.proposed))
    sds = jnp.sqrt(offer.variance * kept), jnp.sqrt(offer.proposed * proposed_kept)
    noise = offer.memory * offer.beta / jnp.where(sds[0] > 0, sds[0], jnp.inf)
    noise += offer.sigma * jnp.sqrt(1 - offer.memory**2) * box_muller(u[0], u[1])
    return _Choice(
        own=curvature * offer.beta,
        lift=(offer.proposed - offer.variance) * kept * proposed_kept,
        threshold=offer.sigma**2 * jnp.log((u[2] / offer.odds) ** 2 * kept / proposed_kept),
        gains=tuple(sd * (sd - offer.memory * sds[0]) for sd in sds),
        shifts=tuple(sd * noise - offer.beta for sd in sds),
    )


def _resolve(curvature: Array, slope: Array, choice: _Choice) -> tuple[Array, Array]:
    """Given the decisions, a block's steps solve a triangular system.

    So guess the decisions, solve, and decide again. The first wrong guess is always corrected, and
    few are wrong, since most coefficients move too little to sway their neighbours.
    """
    earlier = jnp.tril(curvature, -1)

    def solve(loop: tuple) -> tuple:
        count, guess, _, _ = loop
        gain, shift = (jnp.where(guess, new, old) for old, new in (choice.gains, choice.shifts))
        target = gain * (slope + choice.own) + shift
        step = solve_lower(gain[:, None] * earlier + jnp.eye(slope.size), target)
        decided = choice.accepts(slope - earlier @ step)
        return count + 1, decided, step, jnp.any(decided != guess)

    _, accepted, step, _ = lax.while_loop(
        lambda loop: loop[-1] & (loop[0] <= slope.size),
        solve,
        (0, choice.accepts(slope), jnp.zeros_like(slope), True),
    )
    return step, accepted
