"""Run a move on the few columns that matter, while the rest stand by.

Most coefficients of a sparse regression are too small to affect anything. A focus is a random set
of columns that favours large λⱼ. The bystanders keep λⱼ and βⱼ/στ, so they enter a move only as
one vector that scales with στ, and through a slab's tie.

Column j enters with odds (1 + λⱼ²)/(Lⱼ² − 1). A move that leaves λ alone may ignore that. One that
changes λ must not, and for a horseshoe the correction is simple: a member's λⱼ/Lⱼ is half-Cauchy.
"""

import jax.numpy as jnp
from jax import Array

from .._chain import Costs, Step, Work
from .._chain.combinators import Around
from .._design import pick
from .._models.target import Target
from .._vectors import highest
from ..random._basic import open_uniform, split


class Focus(Around):
    name = "focus"
    num_columns: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return focused(self.body._step, self.num_columns, moves_scales=True)(key, work, target)

    def _cost(self, costs: Costs) -> float:
        return super()._cost(costs.on(self.num_columns))


def focused(step: Step, size: int, *, moves_scales: bool) -> Step:
    """The step on `size` columns. It must allow for `work.background`."""

    def in_focus(key: Array, work: Work, target: Target) -> Work:
        choice_key, step_key = split(key)
        appeal = target.appeal if moves_scales else target.information
        members, stretch = choose(choice_key, work.local, appeal, size)
        outside = jnp.ones(work.beta.size, bool).at[members].set(False)
        part, start = target.take(members), work.take(members)
        part = part._with(tau_prior=target.tau_prior.tied(work.tie(target, outside)))
        if moves_scales:
            part = part._with(scales=target.scales.stretched(stretch))

        unit, fitted = work.sigma * work.tau, part.design.matvec(start.beta)
        start = start._replace(fitted=fitted, background=(work.fitted - fitted) / unit)
        end = step(step_key, start, part)
        end = end._replace(fitted=end.fitted + end.fitted_outside, background=None)
        return work._replace(beta=end.sigma * end.tau / unit * work.beta).put(members, end)

    return in_focus


def choose(key: Array, local: Array, appeal: Array, size: int) -> tuple[Array, Array]:
    """The columns of highest priority, and their L, which the best of the rest determines.

    They come in their order in X. In order of rank, a member's place in a sweep would depend on
    its λ, and bias the chain.
    """
    u = open_uniform(key, local.shape)
    members, bar = highest(appeal * (1 + local**2) * (1 - u) / u, count=size)
    return members, jnp.sqrt(1 + bar / pick(appeal, members))
