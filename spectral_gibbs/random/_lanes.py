"""Run many small loops of random length without making each wait for the slowest.

A vectorised rejection loop repeats until its unluckiest element is done. Here each lane works
through a queue of elements instead, so that good and bad luck average out along the queue.
"""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from .._platform import current_device, native
from .._platform.pytree import select
from .._values.checks import require_x64
from ._basic import fold_in, key_words, open_uniform

_LEAST_LANES = 256
_LONGEST_QUEUE = 32
_STEPS_PER_ELEMENT = 1000

LaneStep = Callable[..., tuple[Sequence[Array], Array]]


def as_float64(*values: ArrayLike) -> list[Array]:
    """Broadcast some parameters against one another, as float64 arrays."""
    require_x64()
    return list(jnp.broadcast_arrays(*(jnp.asarray(value, jnp.float64) for value in values)))


def native_loop(name: str) -> Callable[..., Array]:
    """The native form of a generator, whose parameters all have the shape of the draws."""
    return lambda key, *parameters: native.call(name, parameters[0], key_words(key), *parameters)


def run_lanes(
    key: Array, step: LaneStep, parameters: Sequence[Array], *, num_uniforms: int, num_carried: int
) -> Array:
    """For each element, repeat `carried, done = step(uniforms, carried, *parameters)`.

    `carried` starts at zero, and its first entry is the element's result. A NaN there ends
    the element's loop; an element that runs out of steps is NaN too.
    """
    parameters = jnp.broadcast_arrays(*parameters)
    shape, size = parameters[0].shape, parameters[0].size
    if size == 0:
        return jnp.zeros(shape)
    if (attempts := current_device().attempts_at_once) > 1:
        return _run_abreast(key, step, parameters, (attempts, num_uniforms, *shape), num_carried)
    depth = min(max(size // _LEAST_LANES, 1), _LONGEST_QUEUE)
    width = -(-size // depth)
    flat = [parameter.ravel() for parameter in parameters]

    def unfinished(loop: tuple) -> Array:
        count, element, _, _ = loop
        return (count < _STEPS_PER_ELEMENT * depth) & jnp.any(element < size)

    def advance(loop: tuple) -> tuple:
        count, element, carried, results = loop
        uniforms = open_uniform(fold_in(key, count), (num_uniforms, width))
        current = [parameter.at[element].get(mode="clip") for parameter in flat]
        carried, done = step(uniforms, carried, *current)
        done |= jnp.isnan(carried[0])
        results = results.at[element].set(jnp.where(done, carried[0], jnp.nan), mode="drop")
        carried = [jnp.where(done, 0.0, value) for value in carried]
        element = jnp.where(done & (element < size), element + width, element)
        return count + 1, element, carried, results

    start = (0, jnp.arange(width), [jnp.zeros(width)] * num_carried, jnp.full(size, jnp.nan))
    return lax.while_loop(unfinished, advance, start)[-1].reshape(shape)


def _run_abreast(
    key: Array,
    step: LaneStep,
    parameters: Sequence[Array],
    draws: tuple[int, ...],
    num_carried: int,
) -> Array:
    """Give each element a lane of its own, and take several steps before asking if all are done.

    `draws` is the shape of the uniforms for those steps.
    """

    def advance(loop: tuple) -> tuple:
        count, carried, is_done = loop
        for uniforms in open_uniform(fold_in(key, count), draws):
            new, done = step(uniforms, carried, *parameters)
            carried = select(is_done, carried, list(new))
            is_done |= done | jnp.isnan(carried[0])
        return count + draws[0], carried, is_done

    def unfinished(loop: tuple) -> Array:
        return (loop[0] < _STEPS_PER_ELEMENT) & ~loop[2].all()

    start = 0, [jnp.zeros(draws[2:])] * num_carried, jnp.zeros(draws[2:], bool)
    _, carried, is_done = lax.while_loop(unfinished, advance, start)
    return jnp.where(is_done, carried[0], jnp.nan)


def rejection_sample(
    key: Array,
    propose: Callable[..., tuple[Array, Array]],
    parameters: Sequence[Array],
    *,
    num_uniforms: int,
) -> Array:
    """For each element, repeat `value, accepted = propose(uniforms, *parameters)`."""

    def step(uniforms: Array, _: Sequence[Array], *current: Array) -> tuple[list[Array], Array]:
        value, accepted = propose(uniforms, *current)
        return [value], accepted

    return run_lanes(key, step, parameters, num_uniforms=num_uniforms, num_carried=1)


def normal_from(uniform: Array) -> Array:
    """A standard normal, from one uniform."""
    return 2.0**0.5 * lax.erf_inv(2 * uniform - 1)
