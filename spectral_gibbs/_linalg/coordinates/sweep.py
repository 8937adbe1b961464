"""A sweep: each coefficient in turn may take a new prior variance, and is then redrawn.

Native code visits the coordinates one by one. An accelerator would pay a launch for each of those
steps, so there the JAX fallback finds a large block's steps all at once, as a fixed point. On a CPU
it takes a small block at a time, if the blocks' Gram matrices are kept. All give the same result.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct, lax

from ..._platform import current_device
from ..._platform.fallbacks import fallback_for
from ...random._basic import box_muller, key_words, open_uniform
from .coordinates import Block, Coordinates

# A fixed point takes so many turns between askings of whether it has settled, each of which costs
# as much as several. A block that may be flipped takes fewer, since its turns read twice as much.
_TURNS, _TWO_WAY_TURNS = 14, 9
_SETTLED = 1e-9  # It has settled once no step changes by this share of its conditional sd.
_WILDEST = 1e150  # A step that is still far from settled must not overflow.

Visit = Callable[[Any, Array], tuple[Any, Array]]


class Proposal(NamedTuple):
    """Each coordinate's coefficient and prior variance, and the variance proposed for it."""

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

    def visit_one(cursor: Any, j: Array) -> tuple[Any, Array]:
        found = _Choice(*choices[:, j]).outcome(coordinates.slope(cursor, j))
        return coordinates.move(cursor, j, found[0]), found

    def visit_block(block: Block, choices: Array) -> tuple[Any, Array]:
        in_turn = current_device().has_cheap_steps and block.is_flipped is None
        found = (_by_turns if in_turn else _by_fixed_point)(block, choices)
        return block.move(found[0]), found

    cursor, (step, accepted, slopes) = _walk(coordinates, choices, visit_one, visit_block)
    return coordinates.end(cursor), proposal.beta + step, accepted > 0, slopes


@fallback_for(lambda own, steps: own.call("replay", [steps], steps), lambda own: own.is_native())
def replay(coordinates: Coordinates, steps: Array) -> tuple[Array, ...]:
    """Run a sweep that takes the given steps. It returns the final residual, and the slopes met."""

    def visit_one(cursor: Any, j: Array) -> tuple[Any, Array]:
        return coordinates.move(cursor, j, steps[j]), coordinates.slope(cursor, j)

    def visit_block(block: Block, step: Array) -> tuple[Any, Array]:
        return block.move(step), block.slopes_met()(step)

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
    tolerance: Array  # For a change in the step.

    def step(self, slope: Array) -> Array:
        """The coefficient's step, if it meets this slope."""
        accepted = self.accepts(slope)
        gain = jnp.where(accepted, self.proposed_gain, self.gain)
        return gain * (slope + self.own) + jnp.where(accepted, self.proposed_shift, self.shift)

    def outcome(self, slope: Array) -> Array:
        """The step, the decision and the slope."""
        return jnp.array([self.step(slope), self.accepts(slope), slope])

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
    tolerance = _SETTLED * proposal.sigma * jnp.maximum(sds[0], sds[1])
    return jnp.vstack([curvature * proposal.beta, lift, threshold, gains, shifts, tolerance])


def _by_turns(block: Block, choices: Array) -> Array:
    """Resolve a block one coordinate after another, in a loop so small that XLA fuses it."""

    def visit(j: Array, slopes: Array) -> Array:
        return slopes - _Choice(*choices[:, j]).outcome(slopes[j])[0] * later[j]

    later = jnp.triu(block.curvature, 1)
    met = lax.fori_loop(np.uint32(0), np.uint32(block.slope.size), visit, block.slope)
    return _Choice(*choices).outcome(met)


def _by_fixed_point(block: Block, choices: Array) -> Array:
    """Resolve a block all at once: from the last turn's steps, work out every step again.

    A step depends only on those before it, so after k turns the first k are final. Most
    coefficients move too little to sway the others, so all settle in far fewer. If the turns run
    out, the steps are NaN, which undoes the scan and sets a status.
    """
    choice, slopes_met = _Choice(*choices), block.slopes_met()
    count = _TURNS if block.is_flipped is None else _TWO_WAY_TURNS

    def turns(loop: tuple) -> tuple:
        done, _, step, _ = loop
        for _ in range(min(count, step.size)):
            last, met = step, slopes_met(step)
            step = jnp.clip(choice.step(met), -_WILDEST, _WILDEST)
        return done + count, jnp.any(jnp.abs(step - last) > choice.tolerance), step, met

    def goes_on(loop: tuple) -> Array:
        done, is_unsettled, step, _ = loop
        return is_unsettled & (done <= step.size)

    start = turns((0, True, choice.step(block.slope), block.slope))
    _, is_unsettled, step, met = lax.while_loop(goes_on, turns, start)
    return jnp.stack([jnp.where(is_unsettled, jnp.nan, step), choice.accepts(met), met])
