"""The working form of a state, which the moves inside a kernel pass from one to the next."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._models.priors.slab import Tie
from .._models.target import Target
from .._pytree import select
from ..random._basic import fold_in, open_uniform, split
from .state import Tuning
from .status import Status


class Work(NamedTuple):
    beta: Array  # Of the shrunk columns X.
    gamma: Array  # Of the intercept and the unshrunk columns U.
    tau: Array
    local: Array
    latents: dict[str, Array]  # The family's variables, and σ.
    fitted: Array  # Xβ.
    tuning: Tuning
    status: Array
    acceptance_rate: Array
    background: Array | None = None  # Within a focus: Xβ/στ for the columns outside it.

    @property
    def sigma(self) -> Array:
        return self.latents.get("sigma", jnp.ones(()))

    @property
    def fitted_outside(self) -> Array | float:
        """Xβ for the columns outside the focus, if there is one."""
        return 0.0 if self.background is None else self.sigma * self.tau * self.background

    def with_sigma(self, sigma: Array) -> "Work":
        return (
            self._replace(latents=self.latents | {"sigma": sigma})
            if "sigma" in self.latents
            else self
        )

    def predictor(self, target: Target) -> Array:
        return target.offset + target.unshrunk @ self.gamma + self.fitted + self.fitted_outside

    def variance(self, target: Target) -> Array:
        return target.slab.variance(self.tau, self.local)

    def information(self, target: Target) -> Array:
        """Roughly the curvature in each βⱼ. No move of β, λ or τ changes it."""
        return target.information * target.family._information_factor(target.y, self.latents)

    def prominence(self, target: Target) -> Array:
        """From 0 to 1: how well the data would notice each prior variance, in a typical column."""
        noticed = self.variance(target) * self.information(target).mean()
        return noticed / (4 + noticed)

    def tie(self, target: Target, among: Array | bool = True) -> Tie:
        return target.slab.tie(self.local, self.beta / (self.sigma * self.tau), among)

    def flag(self, failed: Array, code: Status) -> "Work":
        return self._replace(status=self.status | jnp.where(failed, int(code), 0).astype(jnp.int32))

    def undo_if(self, failed: Array, before: "Work", code: Status) -> "Work":
        return select(failed, before._replace(status=self.status), self).flag(failed, code)


Move = Callable[[Array, Work, Target], Work]


def chain(*moves: Move) -> Move:
    def in_turn(key: Array, work: Work, target: Target) -> Work:
        keys = split(key, len(moves)) if len(moves) > 1 else [key]
        for move, move_key in zip(moves, keys, strict=True):
            work = move(move_key, work, target)
        return work

    return in_turn


def repeated(count: int | Array, moves: Callable[[Array], Move]) -> Move:
    """`moves(i)`, for each i below `count`."""

    def in_turn(key: Array, work: Work, target: Target) -> Work:
        def once(i: Array, work: Work) -> Work:
            return moves(i)(fold_in(key, i), work, target)

        return lax.fori_loop(0, count, once, work)

    return in_turn


def sometimes(chance: float, move: Move) -> Move:
    def perhaps(key: Array, work: Work, target: Target) -> Work:
        coin_key, key = split(key)
        turns = (open_uniform(coin_key) < chance).astype(int)
        return lax.fori_loop(0, turns, lambda _, work: move(key, work, target), work)

    return move if chance == 1 else perhaps
