"""Two ways to run a sweep whose random numbers are drawn already. They give the same result.

A CPU visits the coordinates one by one, in a single compiled loop. An accelerator would pay a
launch for each of those steps, so it resolves a block of coordinates at a time.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from .._collapsed import Coordinates
from .._design import BLOCK_SIZE, block_of
from .._platform import per_platform


class Choice(NamedTuple):
    """What is known of each coordinate before its slope is. All zeros leave it alone.

    With q = slope + `own`, it steps by gain·q + shift, under the current λ or the proposed one.
    """

    own: Array
    threshold: Array
    gain: Array
    shift: Array
    proposed_gain: Array
    proposed_shift: Array

    def accepts(self, slope: Array) -> Array:
        return (self.proposed_gain - self.gain) * (slope + self.own) ** 2 > self.threshold

    def step(self, slope: Array, accepted: Array) -> Array:
        q = slope + self.own
        return jnp.where(
            accepted, self.proposed_gain * q + self.proposed_shift, self.gain * q + self.shift
        )


def run_sweep(coordinates: Coordinates, cursor: Any, choices: Choice) -> tuple[Array, Array]:
    """Each coefficient's step, and whether it took its proposal."""
    choices = jax.tree.map(coordinates.spread, choices)
    found = per_platform(one_by_one, in_blocks, coordinates, cursor, choices)
    return jax.tree.map(coordinates.pick, found)


def one_by_one(coordinates: Coordinates, cursor: Any, choices: Choice) -> tuple[Array, Array]:
    def rule(row: Array, slope: Array) -> Array:
        return Choice(*row).step(slope, Choice(*row).accepts(slope))

    slopes = coordinates.walk(cursor, jnp.column_stack(choices), rule)
    accepted = choices.accepts(slopes)
    return choices.step(slopes, accepted), accepted


def in_blocks(coordinates: Coordinates, cursor: Any, choices: Choice) -> tuple[Array, Array]:
    p = choices.own.size
    size = min(BLOCK_SIZE, p)

    def visit(cursor: Any, start: Array) -> tuple[Any, tuple[Array, Array]]:
        # The last block slides back, over places done already.
        first = jnp.minimum(start, p - size)
        fresh = first + jnp.arange(size) >= start
        choice = jax.tree.map(lambda x: jnp.where(fresh, block_of(x, first), 0.0), choices)
        block = coordinates.block(first, cursor)
        step, accepted = _resolve(block.curvature, block.slope, choice)
        return block.move(step), (step, accepted)

    found = lax.scan(visit, cursor, jnp.arange(0, p, size))[1]
    return jax.tree.map(lambda x: jnp.append(x[:-1], x[-1, -p % size :]), found)


def _resolve(curvature: Array, slope: Array, choice: Choice) -> tuple[Array, Array]:
    """Given the decisions, a block's steps solve a triangular system.

    So guess the decisions, solve, and decide again. The first wrong guess is always corrected, and
    few are wrong, since most coefficients move too little to sway their neighbours.
    """
    earlier = jnp.tril(curvature, -1)

    def solve(loop: tuple) -> tuple:
        count, guess, _, _ = loop
        target, gain = (
            choice.step(slope, guess),
            jnp.where(guess, choice.proposed_gain, choice.gain),
        )
        step = solve_triangular(gain[:, None] * earlier, target, lower=True, unit_diagonal=True)
        decided = choice.accepts(slope - earlier @ step)
        return count + 1, decided, step, jnp.any(decided != guess)

    _, accepted, step, _ = lax.while_loop(
        lambda loop: loop[-1] & (loop[0] <= slope.size),
        solve,
        (0, choice.accepts(slope), jnp.zeros_like(slope), True),
    )
    return step, accepted
