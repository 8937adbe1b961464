"""The working form of a state, which the moves inside a kernel pass from one to the next."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from ..._linalg.design import pick
from ..._models.priors.coefficients import CoefficientPrior
from ..._models.target import Target
from ..._platform.pytree import select
from ..._platform.vectors import log
from ...random._basic import fold_in, split
from .state import Adaptation
from .status import Status

T = TypeVar("T")

# By the name of a move: the sum of its proposals' acceptance probabilities, and their number.
Acceptance = dict[str, Array]


class Work(NamedTuple):
    """The parameters of f = offset + Uγ + Xβ + Zu, and what a kernel has met so far.

    Attributes:
        beta: β, the coefficients of the target's shrunk columns X.
        gamma: γ, those of the intercept and the unshrunk columns U.
        tau: The global scale τ.
        local: The local scales λ, one for each βⱼ.
        latents: The family's latent variables, such as ω; σ if there is one; and a user's `extra`.
        other_scales: Those of a ridge, a sampled slab, groups and factors, by their public names.
        random_intercepts: u, with the levels of all the factors end to end.
        fitted: The shrunk columns' part of f, kept up to date so that few moves need a product
            with X. Moves on a Gram matrix drop it, with `without_fit`.
        adaptation: What the Metropolis update of τ has learnt.
        status: The `Status` bits that this kernel's moves have set.
        acceptance: The acceptance statistics of its Metropolis moves.
    """

    beta: Array
    gamma: Array
    tau: Array
    local: Array
    latents: dict[str, Array]
    other_scales: dict[str, Array]
    random_intercepts: Array
    fitted: Array
    adaptation: Adaptation
    status: Array
    acceptance: Acceptance

    @property
    def sigma(self) -> Array:
        """The noise's scale σ, which is 1 for a family that has none."""
        return self.latents.get("sigma", jnp.ones(()))

    def with_sigma(self, sigma: Array) -> "Work":
        """A copy with a new σ, unless the family has none."""
        changes = {"sigma": sigma} if "sigma" in self.latents else {}
        return self._replace(latents=self.latents | changes)

    def scale(self, name: str) -> Array:
        """τ or one of the other scales, by its public name."""
        return self.tau if name == "tau" else self.other_scales[name]

    def with_scale(self, name: str, value: Array) -> "Work":
        """A copy with a new value of τ or of one of the other scales."""
        if name == "tau":
            return self._replace(tau=value)
        return self._replace(other_scales=self.other_scales | {name: value})

    def without_fit(self) -> "Work":
        """A copy whose `fitted` is None, so that nothing can read it once β has moved on."""
        return self._replace(fitted=None)  # type: ignore[arg-type]

    def prior(self, target: Target) -> CoefficientPrior:
        """The prior of β/σ given the current scales."""
        return target.coefficient_prior(self.tau, self.local, self.other_scales)

    def log_priors(self, target: Target) -> Array:
        """The log prior density of each βⱼ given the scales, up to terms in σ alone."""
        variance = self.prior(target).variance
        return -(log(variance) + (self.beta / self.sigma) ** 2 / variance) / 2

    def predictor(self, target: Target) -> Array:
        """The linear predictor f."""
        return target.offset + target.unshrunk @ self.gamma + self.fitted + self.remainder(target)

    def remainder(self, target: Target) -> Array | float:
        """The part of f from the random intercepts, and from any columns outside a focus."""
        parts = (factor.product(self.random_intercepts) for factor in target.factors)
        return sum(parts, self.fitted_outside(target))

    def fitted_outside(self, target: Target) -> Array | float:
        """The part of f from the columns outside a focus, which grows with σ and its scale."""
        return sum(self.sigma * self.scale(name) * x for name, x in target.outside.items())

    def information(self, target: Target) -> Array:
        """Roughly the log-likelihood's curvature in each βⱼ. No move of β, λ or τ changes it."""
        return target.tuning.information * target.family._information_factor(target.y, self.latents)

    def take(self, members: Array) -> "Work":
        """A copy with the β and λ of only some columns. The others stay in `fitted`."""
        return self._replace(beta=pick(self.beta, members), local=pick(self.local, members))

    def put(self, members: Array, part: "Work") -> "Work":
        """The whole again, from a `part` that `take` gave and that has since moved."""
        beta = self.beta.at[members].set(part.beta)
        return part._replace(beta=beta, local=self.local.at[members].set(part.local))

    def with_proposals(self, name: str, probability: ArrayLike, count: ArrayLike = 1.0) -> "Work":
        """Count more proposals of a move, whose acceptance probabilities sum to `probability`."""
        more = jnp.array([probability, count], float)
        return self._replace(acceptance=self.acceptance | {name: self.acceptance[name] + more})

    def flag(self, failed: Array, code: Status) -> "Work":
        """Set a bit of the status, if `failed` is true."""
        return self._replace(status=self.status | jnp.where(failed, int(code), 0).astype(jnp.int32))

    def undo_if(self, failed: Array, before: "Work", code: Status) -> "Work":
        """If `failed` is true, go back to the parameters `before`, and set a bit of the status."""
        return select(failed, before._replace(status=self.status), self).flag(failed, code)


# The inner form of a move: from a random key, the parameters and the target, to new parameters.
Step = Callable[[Array, Work, Target], Work]


def in_turn(*steps: Step) -> Step:
    """A step that runs several, one after another, each with a key of its own."""

    def each_in_turn(key: Array, work: Work, target: Target) -> Work:
        keys = split(key, len(steps)) if len(steps) > 1 else [key] * len(steps)
        for step, step_key in zip(steps, keys, strict=True):
            work = step(step_key, work, target)
        return work

    return each_in_turn


def looped(count: int | Array, step: Step) -> Step:
    """A step that runs another `count` times, and compiles it once."""

    def loop(key: Array, work: Work, target: Target) -> Work:
        return lax.fori_loop(0, count, lambda i, work: step(fold_in(key, i), work, target), work)

    return step if isinstance(count, int) and count == 1 else loop


def metropolis(uniform: Array, log_ratio: Array, proposed: T, current: T) -> tuple[T, Array]:
    """Accept or reject: the value that is kept, and the acceptance probability. A NaN rejects."""
    probability = jnp.where(log_ratio < 0, jnp.exp(log_ratio), 1.0 * (log_ratio >= 0))
    return select(uniform < probability, proposed, current), probability
