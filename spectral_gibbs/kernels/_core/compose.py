"""Combine kernels, ours and a user's alike, and see how often their steps are accepted."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._models.model import Model
from ..._values.checks import check_integer, check_scalar, is_traced
from ...random._basic import fold_in
from .combinators import Repeat, Sometimes, as_move
from .move import Chain, Kernel, Move
from .state import GibbsState


def chain(*kernels: Kernel) -> Move:
    """A kernel that runs these in turn. Its `moves` are they.

    Any function `(rng_key, state, model) -> (state, info)` will do, and so will a
    `functools.partial` of a kernel with its options. If a user's info has a `status` or an
    `acceptance_rate`, they are counted. ω is drawn afresh wherever a kernel may have outdated it.

    Examples:
        >>> papers = K.chain(K.latents, K.spectral_tau, K.local_scales)
        >>> [move.name for move in papers.moves]
        ['latents', 'spectral_tau', 'local_scales']
    """
    if not kernels:
        raise ValueError("`kernels` is empty. Pass at least one.")
    return Chain(tuple(as_move(f"kernels[{k}]", each) for k, each in enumerate(kernels)))


def repeat(kernel: Kernel, times: int) -> Move:
    """A kernel that runs this one so many times, and compiles it once.

    Examples:
        >>> state, info = K.repeat(K.coordinate_sweep, 5)(key, state, model)
    """
    check_integer("times", times, 1)
    return Repeat(as_move("kernel", kernel), int(times))


def sometimes(kernel: Kernel, probability: float) -> Move:
    """A kernel that runs this one with a fixed probability, and otherwise does nothing.

    Examples:
        >>> state, info = K.sometimes(K.noise_scale, 0.25)(key, state, model)
    """
    check_scalar("probability", probability, lambda x: (x >= 0) & (x <= 1), "from 0 to 1")
    probability = probability if is_traced(probability) else float(probability)
    return Sometimes(as_move("kernel", kernel), probability)


def acceptance_rates(
    kernel: Kernel, rng_key: Array, state: GibbsState, model: Model, *, num_steps: int = 100
) -> dict[str, Array]:
    """Run a kernel from a state, and give the acceptance rate of each of its Metropolis moves.

    They go by name. A move that made no proposal gets NaN.

    Examples:
        >>> list(K.acceptance_rates(K.traded_tau, key, state, model))
        ['traded_tau']
    """
    check_integer("num_steps", num_steps, 1)
    move = as_move("kernel", kernel)

    def step(model: Model, state: GibbsState, i: Array) -> tuple[GibbsState, dict[str, Array]]:
        state, work = move._run(fold_in(rng_key, i), state, model)
        return state, work.acceptance

    def run(state: GibbsState, model: Model) -> dict[str, Array]:
        _, acceptance = lax.scan(partial(step, model), state, np.arange(num_steps))
        return {name: jnp.divide(*counts.sum(axis=0)) for name, counts in acceptance.items()}

    return jax.jit(run)(state, model)
