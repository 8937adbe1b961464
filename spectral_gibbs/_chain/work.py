"""The working form of a state, which the moves inside a kernel pass from one to the next."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from .._design import pick
from .._models.priors.slab import Tie
from .._models.target import Target
from .._pytree import select
from .._vectors import total
from ..random._basic import fold_in, split
from .state import Tuning
from .status import Status

# By the name of a move: its proposals' total chance of acceptance, and their number.
Tallies = dict[str, Array]


class Work(NamedTuple):
    beta: Array  # Of the shrunk columns X.
    gamma: Array  # Of the intercept and the unshrunk columns U.
    tau: Array
    local: Array
    latents: dict[str, Array]  # The family's variables, and σ.
    fitted: Array  # Xβ.
    tuning: Tuning
    status: Array
    tallies: Tallies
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
        noticed = self.variance(target) * (
            total(self.information(target)) / target.information.size
        )
        return noticed / (4 + noticed)

    def tie(self, target: Target, among: Array | bool = True) -> Tie:
        return target.slab.tie(self.local, self.beta / (self.sigma * self.tau), among)

    def take(self, members: Array) -> "Work":
        """With only some of the columns' own values. `fitted` still counts them all."""
        return self._replace(beta=pick(self.beta, members), local=pick(self.local, members))

    def put(self, members: Array, part: "Work") -> "Work":
        """The inverse of `take`, once the part has moved."""
        return part._replace(
            beta=self.beta.at[members].set(part.beta), local=self.local.at[members].set(part.local)
        )

    def tallied(self, name: str, chance: ArrayLike, count: ArrayLike = 1.0) -> "Work":
        """With `count` more proposals, whose chances of acceptance add up to `chance`."""
        more = jnp.array([chance, count], float)
        return self._replace(tallies=self.tallies | {name: self.tallies[name] + more})

    def flag(self, failed: Array, code: Status) -> "Work":
        return self._replace(status=self.status | jnp.where(failed, int(code), 0).astype(jnp.int32))

    def undo_if(self, failed: Array, before: "Work", code: Status) -> "Work":
        return select(failed, before._replace(status=self.status), self).flag(failed, code)


Step = Callable[[Array, Work, Target], Work]


def in_turn(*steps: Step) -> Step:
    def each_in_turn(key: Array, work: Work, target: Target) -> Work:
        keys = split(key, len(steps)) if len(steps) > 1 else [key] * len(steps)
        for step, step_key in zip(steps, keys, strict=True):
            work = step(step_key, work, target)
        return work

    return each_in_turn


def looped(count: int | Array, step: Step) -> Step:
    def loop(key: Array, work: Work, target: Target) -> Work:
        return lax.fori_loop(0, count, lambda i, work: step(fold_in(key, i), work, target), work)

    return step if isinstance(count, int) and count == 1 else loop
