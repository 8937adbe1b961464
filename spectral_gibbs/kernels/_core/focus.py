"""Run a move on the few columns that matter, while the rest follow τ.

Most coefficients of a sparse regression are too small to affect anything. A *focus* is a random set
of columns that favours large λⱼ. The columns outside it keep λⱼ and βⱼ/στ. So they enter a move
only as one vector that grows with στ, and under a slab as one factor on τ's prior.

Column j enters with odds (1 + λⱼ²)/(Lⱼ² − 1), where Lⱼ depends only on the columns left outside. A
move that leaves λ alone may ignore that choice. One that changes λ must not, and for a horseshoe
the correction is simple: given that j is in the focus, λⱼ/Lⱼ is half-Cauchy.
"""

import jax.numpy as jnp
from jax import Array

from ..._linalg.design import pick
from ..._models.target import Target
from ..._platform.vectors import highest
from ...random._basic import open_uniform, split
from .combinators import Wrapper
from .costs import Costs
from .lines import slab_factor
from .terms import joined, split_terms
from .work import Step, Work


class Focus(Wrapper):
    """Run other moves on a random set of `num_columns` columns that favours large λⱼ.

    - Updates: whatever its moves do, for the chosen columns. The other βⱼ are scaled with στ.
    - Holds: λⱼ and βⱼ/στ of the other columns.
    - Exact because: the choice is an auxiliary variable, and the moves target the posterior given
      it.
    - Cost: one pass over X, and then its moves at their cost for `num_columns` columns.
    - Source: this library. The choice is priority sampling (Duffield, Lund and Thorup, 2007).
    """

    name = "focus"
    num_columns: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return focused(self.body._step, self.num_columns, moves_local=True)(key, work, target)

    def _cost(self, costs: Costs) -> float:
        return super()._cost(costs.on(self.num_columns))


def focus_size(target: Target, least: int) -> int | None:
    """How many columns a focus should have, or None if it would save little.

    It has about an eighth of them, but the data can support no more than about n effects.
    """
    n, p = target.design.shape
    if not target.local_law.can_focus or p < 4 * least:
        return None
    return min(max(p // 8, min(p // 4, 300)), max(n, 192))


def focused(step: Step, size: int, *, moves_local: bool) -> Step:
    """A step that runs `step` on a focus of `size` columns. `moves_local` says if it changes λ."""

    def in_focus(key: Array, work: Work, target: Target) -> Work:
        choice_key, split_key, step_key = split(key, 3)
        prior, tuning = work.prior(target), target.tuning
        weights = tuning.selection_weights if moves_local else tuning.information
        members, local_scale = choose(choice_key, work.local, weights * prior.group_scale**2, size)
        is_outside = jnp.ones(work.local.size, bool).at[members].set(False)
        terms, part = split_terms(split_key, work, target), target.take(members)

        inside, outside = [], {}
        for name, term in terms.items():
            own = term.take(members)
            inside.append(own._replace(fitted=part.design.matvec(own.beta)))
            outside[name] = (term.fitted - inside[-1].fitted) / (term.sigma * term.tau)
        tau_prior = target.tau_prior.times(slab_factor(terms["tau"], target, is_outside))
        part = part._with(outside=outside, tau_prior=tau_prior)
        if moves_local:
            part = part._with(local_law=target.local_law.in_focus(local_scale))

        end = step(step_key, joined(*inside), part)
        growth = {k: end.sigma * end.scale(k) / (x.sigma * x.tau) for k, x in terms.items()}
        beta = sum(growth[name] * term.beta for name, term in terms.items())
        end = end._replace(fitted=end.fitted + end.fitted_outside(part))
        return work._replace(beta=jnp.asarray(beta)).put(members, end)

    return in_focus


def choose(key: Array, local: Array, weights: Array, size: int) -> tuple[Array, Array]:
    """Draw a focus: the `size` columns of highest priority, and the scale Lⱼ of each one's λⱼ.

    They come in their order in X. In order of rank, a member's place in a sweep would depend on
    its λ, and bias the chain.
    """
    u = open_uniform(key, local.shape)
    members, best_outside = highest(weights * (1 + local**2) * (1 - u) / u, count=size)
    return members, jnp.sqrt(1 + best_outside / pick(weights, members))
