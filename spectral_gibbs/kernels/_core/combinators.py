"""Moves that are made of others.

Built-in ones share one `Work`; a user's own gets a whole state.
"""

import dataclasses
import inspect
from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, Concatenate, ParamSpec

import jax
import jax.numpy as jnp
from jax import Array

from ..._models.model import Model
from ..._models.target import Target
from ...random._basic import open_uniform, split
from .costs import Costs
from .move import Chain, DrawLatents, Kernel, Move, PlannedMoves
from .run import to_state, to_work
from .state import GibbsInfo, GibbsState
from .work import Work, looped

Options = ParamSpec("Options")


class Wrapper(Move):
    """A move that runs one other, its `body`.

    If that is a chain, its parts are this one's `moves`.
    """

    body: Move = dataclasses.field(repr=False)

    @property
    def moves(self) -> tuple[Move, ...]:
        return self.body.moves if isinstance(self.body, Chain) else (self.body,)

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        moves, is_outdated = self.body._planned(model, is_outdated)
        return [dataclasses.replace(self, body=Chain(tuple(moves)))], is_outdated


class Repeat(Wrapper):
    """The move behind `repeat`: it runs its moves `times` times, in a loop that compiles once."""

    name = "repeat"
    times: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return looped(self.times, self.body._step)(key, work, target)

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        """Plan the body, allowing that one turn may leave ω outdated for the next."""
        return super()._planned(model, is_outdated or self.body._planned(model, False)[1])

    def _cost(self, costs: Costs) -> float:
        return self.times * super()._cost(costs)


class Sometimes(Wrapper):
    """The move behind `sometimes`: it runs its moves with a `probability`
    that ignores the state.
    """

    name = "sometimes"
    probability: float

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        coin_key, key = split(key)
        turns = (open_uniform(coin_key) < self._probability(target)).astype(int)
        return looped(turns, self.body._step)(key, work, target)

    def _probability(self, target: Target) -> Array | float:
        return self.probability

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        moves, is_outdated_after = super()._planned(model, is_outdated)
        return moves, is_outdated or is_outdated_after

    def _cost(self, costs: Costs) -> float:
        return self.probability * super()._cost(costs)


class Deferred(Move):
    """A placeholder for a move that is chosen once the model is known."""

    def _choose(self, target: Target) -> Move:
        raise NotImplementedError

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        return self._choose(model._target())._planned(model, is_outdated)


class UserKernel(Move):
    """A user's kernel as a move. It may use ω or ignore it, and its info may be anything."""

    _counts_acceptance = True
    function: Kernel = dataclasses.field(repr=False)
    model: Model | None = dataclasses.field(default=None, repr=False, compare=False)

    @property
    def name(self) -> str:  # type: ignore[override]
        function = getattr(self.function, "func", self.function)
        return getattr(function, "__name__", type(function).__name__)

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        return [*([DrawLatents()] if is_outdated else []), UserKernel(self.function, model)], True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        assert self.model is not None
        before = to_state(work, self.model)
        state, info = self._checked(self.function(key, before, self.model), before)
        status = work.status | jnp.asarray(getattr(info, "status", 0), jnp.int32)
        work = to_work(state, self.model, status, work.acceptance)
        rate = getattr(info, "acceptance_rate", None)
        return work if rate is None else work.with_proposals(self.name, jnp.mean(rate))

    def _checked(self, result: Any, before: GibbsState) -> tuple[GibbsState, Any]:
        """The state and the info that the kernel returned,
        if the state has the same entries as `before`.
        """
        if not (isinstance(result, tuple) and len(result) == 2 and type(result[0]) is GibbsState):
            raise TypeError(
                f"The kernel {self.name} must return a pair: a `GibbsState`, and its info or None. "
                "Make the state with `state._replace(position=...)`."
            )
        state, info = result
        found, wanted = ({k: jnp.shape(x) for k, x in s.position.items()} for s in (state, before))
        for name, _ in found.items() ^ wanted.items():
            raise ValueError(
                f"The kernel {self.name} adds, drops or reshapes `position[{name!r}]`. Give your "
                "own parameter a starting value in your family's `init`, and keep its shape."
            )
        return jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), state, before), info


def kernel(
    build: Callable[Options, Move],
) -> Callable[Concatenate[Array, GibbsState, Model, Options], tuple[GibbsState, GibbsInfo]]:
    """Decorate a function from options to a move, to make it a kernel that takes those options."""

    def function(rng_key: Array, state: GibbsState, model: Model, **options: Any) -> Any:
        return build(**options)(rng_key, state, model)  # type: ignore[call-arg]

    first = list(inspect.signature(function).parameters.values())[:3]
    signature = inspect.Signature([*first, *inspect.signature(build).parameters.values()])
    update_wrapper(function, build, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    vars(function)["__signature__"], _BUILDERS[function] = signature, build
    return function  # type: ignore[return-value]


_BUILDERS: dict[Any, Callable[..., Move]] = {}


def as_move(name: str, given: Any) -> Move:
    """The move behind one of our kernels or a `partial` of one;
    or else a user's kernel as a move.
    """
    if isinstance(given, Move):
        return given
    if not callable(given):
        raise TypeError(
            f"`{name}` is {given!r:.60}, not a kernel. Pass a function `(rng_key, state, model) -> "
            "(state, info)`, such as `build_kernel()`."
        )
    is_partial = isinstance(given, partial) and not given.args
    function, options = (given.func, given.keywords) if is_partial else (given, {})
    if inspect.isfunction(function) and function in _BUILDERS:
        return _BUILDERS[function](**options)
    return UserKernel(given)
