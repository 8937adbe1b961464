"""Moves that are made of others, and that share one `Work` with them."""

import dataclasses
from collections.abc import Callable, Iterator

import jax.numpy as jnp
from jax import Array

from ..._models.target import Target
from ...random._basic import open_uniform, split
from .changes import Names
from .costs import Costs
from .move import Chain, Move, PlannedMoves, Setting, has_users_kernel
from .work import Work, looped


class Wrapper(Move):
    """A move that runs one other, its `body`.

    If that is a chain, its parts are this one's `moves`.
    """

    body: Move = dataclasses.field(repr=False)

    @property
    def moves(self) -> tuple[Move, ...]:
        return self.body.moves if isinstance(self.body, Chain) else (self.body,)

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        moves, is_outdated = self.body._planned(setting, is_outdated)
        return [dataclasses.replace(self, body=Chain(tuple(moves)))], is_outdated


class Combinator(Wrapper):
    """A wrapper that only says how often its body runs, which may hold a user's kernel."""

    def _leaves(self) -> Iterator[Move]:
        return self.body._leaves()

    def _on_changed_model(self, wrap: Callable[[Move], Move]) -> Move:
        if not has_users_kernel(self):
            return wrap(self)
        return dataclasses.replace(self, body=self.body._on_changed_model(wrap))


class Repeat(Combinator):
    """The move behind `repeat`: it runs its moves `times` times, in a loop that compiles once."""

    name = "repeat"
    times: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return looped(self.times, self.body._step)(key, work, target)

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        """Plan the body, allowing that one turn may leave ω outdated for the next."""
        return super()._planned(setting, is_outdated or self.body._planned(setting, False)[1])

    def _cost(self, costs: Costs) -> float:
        return self.times * super()._cost(costs)


class Sometimes(Combinator):
    """The move behind `sometimes`: it runs its moves with a fixed `probability`."""

    name = "sometimes"
    probability: float

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        coin_key, key = split(key)
        turns = (open_uniform(coin_key) < self._probability(target)).astype(int)
        return looped(turns, self.body._step)(key, work, target)

    def _probability(self, target: Target) -> Array | float:
        return self.probability

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        moves, is_outdated_after = super()._planned(setting, is_outdated)
        return moves, is_outdated or is_outdated_after

    def _cost(self, costs: Costs) -> float:
        return self.probability * super()._cost(costs)


class IfNeeded(Wrapper):
    """Run other moves only for data that `Model.replace` gave, and that have the `need` named.

    The choice goes by the data alone. Under `vmap` they run if any member of the batch needs them.
    """

    name = "if_needed"
    need: str

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        turns = jnp.asarray(target.tuning.needs.get(self.need, False), int)
        return looped(turns, self.body._step)(key, work, target)

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        """Plan the body so that it leaves ω no more outdated than it found it."""
        moves, is_outdated_after = self.body._planned(setting, is_outdated)
        redraw = setting.redraw * (is_outdated_after and not is_outdated)
        return [dataclasses.replace(self, body=Chain((*moves, *redraw)))], is_outdated

    def _cost(self, costs: Costs) -> float:
        return 0.0


class Deferred(Move):
    """A placeholder for a move that is chosen once the model is known."""

    def _choose(self, target: Target) -> Move:
        raise NotImplementedError

    def _changes_on(self, target: Target) -> Names:
        return self._choose(target)._changes_on(target)

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        return self._choose(setting.model._target())._planned(setting, is_outdated)
