"""Combine kernels, ours and a user's alike, and see how often their steps are accepted."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._models.model import Model
from ..._values.checks import check_integer, check_scalar, is_traced
from ...random._basic import fold_in
from .combinators import Repeat, Sometimes
from .functions import as_move
from .move import Chain, Kernel, Move
from .state import GibbsState
from .views import Change, WithModel


def chain(*kernels: Kernel) -> Move:
    """Make a kernel that runs others in turn.

    ω is drawn afresh wherever one may have outdated it. Nothing else moves unseen.

    Args:
        *kernels: Functions `(rng_key, state, model) -> (state, info)`, or `functools.partial`s of
            kernels with their options. If a user's info has a `status` or an `acceptance_rate`,
            they are counted. A user's kernel may have an attribute `changes`, with the names that
            it moves. Unless "beta" is one, it then costs no product with X.

    Returns:
        A kernel whose `moves` are those given, and which prints as a tree.

    Raises:
        ValueError: If there are no kernels.
        TypeError: If one is not callable.

    Examples:
        >>> papers = K.chain(K.latents, K.spectral_tau, K.local_scales)
        >>> [move.name for move in papers.moves]
        ['latents', 'spectral_tau', 'local_scales']
    """
    if not kernels:
        raise ValueError("`kernels` is empty. Pass at least one.")
    return Chain(tuple(as_move(f"kernels[{k}]", each) for k, each in enumerate(kernels)))


def repeat(kernel: Kernel, times: int) -> Move:
    """Make a kernel that runs another several times, and compiles it once.

    Args:
        kernel: A function `(rng_key, state, model) -> (state, info)`.
        times: How often to run it.

    Returns:
        A kernel of the same form.

    Raises:
        ValueError: If `times` is not a positive integer.
        TypeError: If `kernel` is not callable.

    Examples:
        >>> state, info = K.repeat(K.coordinate_sweep, 5)(key, state, model)
    """
    check_integer("times", times, 1)
    return Repeat(as_move("kernel", kernel), int(times))


def sometimes(kernel: Kernel, probability: float) -> Move:
    """Make a kernel that runs another with a fixed probability, and otherwise does nothing.

    Args:
        kernel: A function `(rng_key, state, model) -> (state, info)`.
        probability: From 0 to 1. It must not depend on the state.

    Returns:
        A kernel of the same form.

    Raises:
        ValueError: If `probability` is out of range.
        TypeError: If `kernel` is not callable.

    Examples:
        >>> state, info = K.sometimes(K.noise_scale, 0.25)(key, state, model)
    """
    check_scalar("probability", probability, lambda x: (x >= 0) & (x <= 1), "from 0 to 1")
    probability = probability if is_traced(probability) else float(probability)
    return Sometimes(as_move("kernel", kernel), probability)


def with_model(kernel: Kernel, change: Change) -> Move:
    """Make a kernel that runs another on a model that depends on parameters of your own.

    `change` is called afresh after each kernel of yours, so it always sees the current position.
    Any ω is drawn for the changed model, here and wherever an enclosing chain draws it.

    Args:
        kernel: A function `(rng_key, state, model) -> (state, info)`.
        change: A function `(position, model) -> model`, which is usually a `model.replace`.

    Returns:
        A kernel of the same form. It raises a `ValueError` if `change` reads an entry that one of
        our moves inside it moves, since that move would ignore the dependence.

    Raises:
        TypeError: If `kernel` or `change` is not callable.

    Examples:
        >>> def shifted(position, model):
        ...     return model.replace(offset=position["slope"] * np.arange(50))
        >>> state = sg.init({}, model, key, extra={"slope": 0.0})
        >>> state, info = K.with_model(sg.build_kernel(), shifted)(key, state, model)
    """
    if not callable(change):
        raise TypeError(
            f"`change` is {change!r:.60}. Pass a function `(position, model) -> model`."
        )
    return as_move("kernel", kernel)._on_changed_model(lambda move: WithModel(move, change))


def acceptance_rates(
    kernel: Kernel, rng_key: Array, state: GibbsState, model: Model, *, num_steps: int = 100
) -> dict[str, Array]:
    """Run a kernel from a state, and measure how often each of its Metropolis moves accepts.

    Args:
        kernel: A function `(rng_key, state, model) -> (state, info)`.
        rng_key: A JAX random key.
        state: The `GibbsState` to start from, best after warm-up.
        model: The `Model` whose posterior is sampled.
        num_steps: How many times to run the kernel.

    Returns:
        The acceptance rate of each move, by its name. One that made no proposal gets NaN.

    Raises:
        ValueError: If `num_steps` is not a positive integer, or `state` does not fit `model`.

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
