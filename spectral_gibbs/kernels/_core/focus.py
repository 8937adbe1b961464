"""Run a move on the few columns that matter, while the rest stand by.

Most coefficients of a sparse regression are too small to affect anything. A focus is a random set
of columns that favours large λⱼ. The bystanders keep λⱼ and βⱼ/στ, so they enter a move only as
one vector that scales with στ, and through a slab's tie. Under a sum, each term has such a vector.

Column j enters with odds (1 + λⱼ²)/(Lⱼ² − 1). A move that leaves λ alone may ignore that. One that
changes λ must not, and for a horseshoe the correction is simple: a member's λⱼ/Lⱼ is half-Cauchy.
"""

import jax.numpy as jnp
from jax import Array

from ..._linalg.design.storage import pick
from ..._models.target import Target
from ..._platform.vectors import highest
from ...random._basic import open_uniform, split
from .combinators import Around
from .costs import Costs
from .terms import drawn_apart, together
from .work import Step, Term, Work


class Focus(Around):
    name = "focus"
    num_columns: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return focused(self.body._step, self.num_columns, moves_scales=True)(key, work, target)

    def _cost(self, costs: Costs) -> float:
        return super()._cost(costs.on(self.num_columns))


def focus_size(target: Target, least: int) -> int | None:
    """The data can support fewer than n effects. None if a focus would save little."""
    n, p = target.design.shape
    if not target.scales.can_focus or p < 4 * least:
        return None
    return min(max(p // 8, min(p // 4, 300)), max(n, 192))


def focused(step: Step, size: int, *, moves_scales: bool) -> Step:
    """The step on `size` columns. It must allow for `work.background`."""

    def in_focus(key: Array, work: Work, target: Target) -> Work:
        choice_key, apart_key, step_key = split(key, 3)
        selection_weights = (
            target.selection_weights if moves_scales else target.information
        ) * work.stretch(target) ** 2
        members, stretch = choose(choice_key, work.local, selection_weights, size)
        outside = jnp.ones(work.beta.size, bool).at[members].set(False)
        work, part = drawn_apart(apart_key, work, target), target.take(members)
        part = part._with(tau_prior=target.tau_prior.tied(work.tie(target, outside)))
        if moves_scales:
            part = part._with(scales=target.scales.stretched(stretch))

        start = _narrowed(work, members, part)
        if target.other is not None:
            start = together(_narrowed(start.turned(), members, part).turned())
        end = step(step_key, start, part)
        terms = zip(work.terms, end.terms, strict=True)
        beta = sum(new.sigma * new.tau / (old.sigma * old.tau) * old.beta for old, new in terms)
        fitted = end.fitted + sum(term.fitted_outside for term in end.terms)
        end = end._replace(fitted=fitted, background=None, other=Term())
        return work._replace(beta=jnp.asarray(beta)).put(members, end)

    return in_focus


def _narrowed(work: Work, members: Array, part: Target) -> Work:
    """With the first term's bystanders in the background."""
    start = work.take(members)
    fitted = part.design.matvec(start.beta)
    return start._replace(
        fitted=fitted, background=(work.fitted - fitted) / (work.sigma * work.tau)
    )


def choose(key: Array, local: Array, selection_weights: Array, size: int) -> tuple[Array, Array]:
    """The columns of highest priority, and their L, which the best of the rest determines.

    They come in their order in X. In order of rank, a member's place in a sweep would depend on
    its λ, and bias the chain.
    """
    u = open_uniform(key, local.shape)
    members, bar = highest(selection_weights * (1 + local**2) * (1 - u) / u, count=size)
    return members, jnp.sqrt(1 + bar / pick(selection_weights, members))
