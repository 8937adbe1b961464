"""The working form of a state, which the moves inside a kernel pass from one to the next."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from ..._linalg.design.storage import pick
from ..._models.names import GROUP_SCALE, RANDOM_SCALE, RIDGE_SCALE, SLAB_SCALE
from ..._models.priors.slab import Slab, SlabFactor
from ..._models.target import Target
from ..._platform.pytree import select
from ..._platform.vectors import log, total
from ...random._basic import fold_in, split
from .state import Adaptation
from .status import Status

# By the name of a move: its proposals' total chance of acceptance, and their number.
Acceptance = dict[str, Array]


class Term(NamedTuple):
    """`Work`'s fields for the other term of a sum. The first three are set while it is apart."""

    beta: Array | None = None
    local: Array | None = None
    fitted: Array | None = None
    background: Array | None = None


class Work(NamedTuple):
    beta: Array  # Of the shrunk columns X.
    gamma: Array  # Of the intercept and the unshrunk columns U.
    tau: Array
    local: Array
    latents: dict[str, Array]  # The family's variables, and σ.
    other_scales: dict[str, Array]  # The further scales.
    effects: Array  # The random intercepts, if any.
    fitted: Array  # Xβ.
    tuning: Adaptation
    status: Array
    acceptance: Acceptance
    background: Array | None = None  # Within a focus: Xβ/στ for the columns outside it.
    other: Term = Term()

    @property
    def sigma(self) -> Array:
        return self.latents.get("sigma", jnp.ones(()))

    @property
    def is_summed(self) -> bool:
        """Whether β is the total of two terms."""
        return RIDGE_SCALE in self.other_scales and self.other.beta is None

    @property
    def terms(self) -> list["Work"]:
        """With each term in turn in the first place."""
        return [self, self.turned()] if RIDGE_SCALE in self.other_scales else [self]

    @property
    def fitted_outside(self) -> Array | float:
        """The first term's Xβ for the columns outside the focus, if there is one."""
        return 0.0 if self.background is None else self.sigma * self.tau * self.background

    def turned(self) -> "Work":
        """With the two terms of a sum in each other's places."""
        own = Term(self.beta, self.local, self.fitted, self.background)
        moved = self._replace(**self.other._asdict(), other=own, tau=self.other_scales[RIDGE_SCALE])
        return moved.with_scale(RIDGE_SCALE, self.tau)

    def scale(self, name: str) -> Array:
        return self.tau if name == "tau" else self.other_scales[name]

    def with_scale(self, name: str, value: Array) -> "Work":
        if name == "tau":
            return self._replace(tau=value)
        return self._replace(other_scales=self.other_scales | {name: value})

    def with_sigma(self, sigma: Array) -> "Work":
        return (
            self._replace(latents=self.latents | {"sigma": sigma})
            if "sigma" in self.latents
            else self
        )

    def predictor(self, target: Target) -> Array:
        return target.offset + target.unshrunk @ self.gamma + self.fitted + self.rest(target)

    def rest(self, target: Target) -> Array | float:
        """What f has beyond the offset, Uγ and `fitted`."""
        parts = [term.fitted_outside for term in self.terms if term.background is not None]
        parts += [factor.product(self.effects) for factor in target.factors]
        return sum(parts, 0.0 if self.other.fitted is None else self.other.fitted)

    def slab(self, target: Target) -> Slab:
        return target.slab if target.slab.df is None else Slab(self.other_scales[SLAB_SCALE])

    def stretch(self, target: Target) -> Array | float:
        """The κ of each column's group."""
        return (
            1.0
            if target.groups is None
            else pick(self.other_scales[GROUP_SCALE], target.groups.codes)
        )

    def widths(self, target: Target) -> Array:
        """κλ."""
        return self.stretch(target) * self.local

    def variances(self, target: Target) -> tuple[Array, Array | float]:
        """Of β/σ: the first term's, and the ridge's if β is the total."""
        floor = (
            (self.stretch(target) * self.other_scales[RIDGE_SCALE]) ** 2 if self.is_summed else 0.0
        )
        return self.slab(target).variance(self.tau, self.widths(target)), floor

    def variance(self, target: Target) -> Array:
        own, floor = self.variances(target)
        return own + floor

    def log_priors(self, target: Target) -> Array:
        """Of each βⱼ given the scales, up to a constant and σ's own factor."""
        variance = self.variance(target)
        return -(log(variance) + (self.beta / self.sigma) ** 2 / variance) / 2

    def held_noise(self, target: Target) -> Array:
        """The other term, if it is apart, and the random intercepts, scaled to be N(0, σ²I)."""
        parts = [
            self.effects[factor.levels] / self.other_scales[RANDOM_SCALE][k]
            for k, factor in enumerate(target.factors)
        ]
        if self.other.beta is not None:
            parts.append(self.other.beta / jnp.sqrt(self.turned().variance(target.turned())))
        return jnp.concatenate([jnp.zeros(0), *parts])

    def information(self, target: Target) -> Array:
        """Roughly the curvature in each βⱼ. No move of β, λ or τ changes it."""
        return target.information * target.family._information_factor(target.y, self.latents)

    def noticeable(self, target: Target, curvature: Array) -> Array:
        """The λ at which the data would just notice each column."""
        return lax.rsqrt((self.tau * self.stretch(target)) ** 2 * curvature)

    def odds_of_large(self, target: Target, information: Array) -> Array:
        """Of each coefficient of the first term, in a move that carries the small ones along."""
        return (self.tau * self.widths(target)) ** 2 * (information + self.slab(target).precision)

    def prominence(self, target: Target) -> Array:
        """From 0 to 1: how well the data would notice each λ, in a typical column."""
        typical = 1.0 if target.groups is None else jnp.mean(self.stretch(target))
        noticed = self.slab(target).variance(self.tau * typical, self.local)
        noticed *= total(self.information(target)) / target.information.size
        return noticed / (4 + noticed)

    def tie(self, target: Target, among: Array | bool = True) -> SlabFactor:
        """Under a sum, the terms must be apart."""
        return self.slab(target).tie(
            self.widths(target), self.beta / (self.sigma * self.tau), among
        )

    def take(self, members: Array) -> "Work":
        """With only some of the columns' own values. `fitted` still counts them all."""
        return self._replace(beta=pick(self.beta, members), local=pick(self.local, members))

    def put(self, members: Array, part: "Work") -> "Work":
        """The inverse of `take`, once the part has moved."""
        return part._replace(
            beta=self.beta.at[members].set(part.beta), local=self.local.at[members].set(part.local)
        )

    def with_proposals(self, name: str, probability: ArrayLike, count: ArrayLike = 1.0) -> "Work":
        """With `count` more proposals, whose chances of acceptance add up to `probability`."""
        more = jnp.array([probability, count], float)
        return self._replace(acceptance=self.acceptance | {name: self.acceptance[name] + more})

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
