"""A sweep: each coefficient in turn may take a new prior variance, and is then redrawn.

Native code visits the coordinates one by one. An accelerator would pay a launch for each of those
steps, so there the JAX fallback resolves a block of coordinates at a time, as it does on a CPU if
the blocks' Gram matrices are kept. All three give the same result.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct, lax

from ..._platform import current_device
from ..._platform.fallbacks import fallback_for
from ...random._basic import box_muller, key_words, open_uniform
from ..gaussian import solve_lower
from .coordinates import Block, Coordinates

_SURE_GUESSES = 4  # On an accelerator, so many are made before it stops to ask if they were right.

Visit = Callable[[Any, Array], tuple[Any, Array]]


class Proposal(NamedTuple):
    """Each coordinate's coefficient and prior variance,
    and the variance that is proposed for it.
    """

    beta: Array
    variance: Array
    proposed: Array
    odds: Array  # The Metropolis–Hastings ratio, apart from the likelihood.
    sigma: Array
    noise_correlation: Array  # Of a coefficient's new standardised noise with its old.


def _native_sweep(coordinates: Coordinates, key: Array, proposal: Proposal) -> tuple[Array, ...]:
    accepted = ShapeDtypeStruct(proposal.beta.shape, bool)
    results = [proposal.beta, accepted, proposal.beta]
    return coordinates.call("sweep", results, key_words(key), *proposal)


@fallback_for(_native_sweep, lambda coordinates: coordinates.is_native())
def sweep(coordinates: Coordinates, key: Array, proposal: Proposal) -> tuple[Array, ...]:
    """Run a sweep.

    Returns:
        The residual or slopes at the end, the new β, which proposals were accepted, and the slope
        that each coordinate had when it was reached.
    """
    choices = _choices(key, coordinates.curvature, proposal)
    resolve = _by_turns if current_device().has_cheap_steps else _by_guesses

    def visit_one(cursor: Any, j: Array) -> tuple[Any, Array]:
        found = _Choice(*choices[:, j]).outcome(coordinates.slope(cursor, j))
        return coordinates.move(cursor, j, found[0]), found

    def visit_block(block: Block, choices: Array) -> tuple[Any, Array]:
        found = resolve(block.curvature, block.slope, choices)
        return block.move(found[0]), found

    cursor, (step, accepted, slopes) = _walk(coordinates, choices, visit_one, visit_block)
    return coordinates.end(cursor), proposal.beta + step, accepted > 0, slopes


@fallback_for(lambda own, steps: own.call("replay", [steps], steps), lambda own: own.is_native())
def replay(coordinates: Coordinates, steps: Array) -> tuple[Array, ...]:
    """Run a sweep that takes the given steps. It returns the final residual, and the slopes met."""

    def visit_one(cursor: Any, j: Array) -> tuple[Any, Array]:
        return coordinates.move(cursor, j, steps[j]), coordinates.slope(cursor, j)

    def visit_block(block: Block, step: Array) -> tuple[Any, Array]:
        return block.move(step), block.slopes_met(step)

    cursor, slopes = _walk(coordinates, steps, visit_one, visit_block)
    return coordinates.end(cursor), slopes


def _walk(
    coordinates: Coordinates, given: Array, visit_one: Visit, visit_block: Visit
) -> tuple[Any, Array]:
    """The last cursor, and what the visits found, with the coordinates on its last axis.

    A block's visit gets its part of what is `given`.
    """
    if (blocks := coordinates.blocks()) is None:
        places = jnp.arange(coordinates.curvature.size, dtype="u4")
        cursor, found = lax.scan(visit_one, coordinates.cursor(), places)
        return cursor, found.T
    fetch = coordinates.fetcher(blocks)
    cursor, found = lax.scan(
        lambda cursor, i: visit_block(fetch(cursor, i), blocks.fresh(given, i)),
        coordinates.cursor(),
        jnp.arange(blocks.number),
    )
    return cursor, blocks.joined(found)


class _Choice(NamedTuple):
    """What is known of each coordinate before its slope is. All zeros leave it alone.

    With q = slope + `own`, it steps by gain·q + shift, under the current variance or the proposed.
    """

    own: Array
    lift: Array
    threshold: Array
    gain: Array
    proposed_gain: Array
    shift: Array
    proposed_shift: Array

    def given(self, accepted: Array) -> tuple[Array, Array]:
        gain = jnp.where(accepted, self.proposed_gain, self.gain)
        return gain, jnp.where(accepted, self.proposed_shift, self.shift)

    def outcome(self, slope: Array) -> Array:
        """The step, the decision and the slope."""
        gain, shift = self.given(accepted := self.accepts(slope))
        return jnp.array([gain * (slope + self.own) + shift, accepted, slope])

    def accepts(self, slope: Array) -> Array:
        return self.lift * (slope + self.own) ** 2 > self.threshold


def _choices(key: Array, curvature: Array, proposal: Proposal) -> Array:
    """The fields of `_Choice`, as rows."""
    u = open_uniform(key, (3, proposal.beta.size))
    variances = jnp.stack([proposal.variance, proposal.proposed])  # One array fuses better.
    kept = 1 / (1 + variances * curvature[None])
    sds = jnp.sqrt(variances * kept)
    noise = proposal.noise_correlation * proposal.beta / jnp.where(sds[0] > 0, sds[0], jnp.inf)
    noise += proposal.sigma * jnp.sqrt(1 - proposal.noise_correlation**2) * box_muller(u[0], u[1])
    lift = (proposal.proposed - proposal.variance) * kept[0] * kept[1]
    threshold = proposal.sigma**2 * jnp.log((u[2] / proposal.odds) ** 2 * kept[0] / kept[1])
    gains = sds * (sds - proposal.noise_correlation * sds[:1])
    shifts = sds * noise[None] - proposal.beta[None]
    return jnp.vstack([curvature * proposal.beta, lift, threshold, gains, shifts])


def _by_turns(curvature: Array, slope: Array, choices: Array) -> Array:
    """Resolve a block one coordinate after another, in a loop so small that XLA fuses it."""

    def visit(j: Array, slopes: Array) -> Array:
        return slopes - _Choice(*choices[:, j]).outcome(slopes[j])[0] * later[j]

    later = jnp.triu(curvature, 1)
    met = lax.fori_loop(np.uint32(0), np.uint32(slope.size), visit, slope)
    return _Choice(*choices).outcome(met)


def _by_guesses(curvature: Array, slope: Array, choices: Array) -> Array:
    """Resolve a block all at once. Given the decisions, the steps solve a triangular system.

    So guess the decisions, solve, and decide again. The first wrong guess is always corrected, and
    few are wrong, since most coefficients move too little to sway their neighbours.
    """
    later, choice = jnp.triu(curvature, 1), _Choice(*choices)

    def solve(loop: tuple) -> tuple:
        count, _, _, met = loop
        gain, shift = choice.given(guess := choice.accepts(met))
        system = (later * gain[None] + jnp.eye(slope.size)).T  # By columns, as solvers want it.
        step = solve_lower(system, gain * (slope + choice.own) + shift)
        return count + 1, guess, step, slope - step @ later

    def is_wrong(loop: tuple) -> Array:
        count, guess, _, met = loop
        return jnp.any(choice.accepts(met) != guess) & (count <= slope.size)

    loop = 0, ~choice.accepts(slope), jnp.zeros_like(slope), slope
    for _ in range(_SURE_GUESSES):
        loop = solve(loop)
    _, accepted, step, met = lax.while_loop(is_wrong, solve, loop)
    return jnp.stack([step, accepted, met])
