"""Slide a coefficient along the plateau that a one-sided column gives its likelihood.

If no carrier of a rare code has an event, every very negative coefficient fits equally well. Given
ω it would still take small steps, and need hundreds of scans to come back. Here λⱼ moves with
βⱼ/√vⱼ held, against the real likelihood.
"""

import jax.numpy as jnp
from jax import Array, lax

from ..._models.target import Target
from ..._platform.vectors import highest
from ...random._basic import open_uniform, split
from .._core.costs import Costs
from .._core.metropolis import metropolis
from .._core.move import Move
from .._core.work import Work

NUM_SLIDES = 8
_EVEN_APPEAL = 1e3  # About two standard errors. Such a column is called half the time or more.


class Slides(Move):
    name = "slides"
    _outdates_latents = True
    _counts_acceptance = True

    def _cost(self, costs: Costs) -> float:
        return NUM_SLIDES * (8e3 + 4 * costs.n + 2 * costs.p)

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return work if target.survey.quasi_separated is None else _slide(key, work, target)


def _slide(key: Array, work: Work, target: Target) -> Work:
    """A one-sided column is called if it is prominent or y favours it, and a few answer.

    The ratio allows for the chance of a call. Given the calls, the choice ignores the state.
    """
    assert target.survey.quasi_separated is not None
    most = min(NUM_SLIDES, work.beta.size - 1)
    call_key, proposal_key, accept_key = split(key, 3)
    u = open_uniform(call_key, (2, work.beta.size))
    called = (
        u[0] < _probability(work, target, target.selection_weights)
    ) & target.survey.quasi_separated
    places, _ = highest(called * target.selection_weights / u[1], count=most)
    (turns,) = jnp.nonzero(called[places], size=most)

    now, part = work.take(places), target.take(places)
    noticeable = now.noticeable(part, now.information(part))
    offered, odds = target.scales.offer(proposal_key, now.local, noticeable)
    then, rest = now._replace(local=offered), work.rest(target)
    odds *= _odds_of_call(now, then, target, target.selection_weights[places])
    uniforms = open_uniform(accept_key, (most,))
    betas = now.beta * jnp.sqrt(then.variance(part) / now.variance(part))

    def log_density(work: Work) -> Array:
        return target.log_density(work.gamma, work.fitted + rest, work.latents)

    def attempt(i: Array, loop: tuple[Work, Array]) -> tuple[Work, Array]:
        (work, old), k = loop, turns[i]
        moved = _moved(work, target, places[k], offered[k], betas[k])
        new = log_density(moved)
        kept, probability = metropolis(
            uniforms[k], new - old + jnp.log(odds[k]), (moved, new), loop
        )
        return kept[0].with_proposals(Slides.name, probability), kept[1]

    return lax.fori_loop(0, called[places].sum(), attempt, (work, log_density(work)))[0]


def _probability(work: Work, target: Target, selection_weights: Array) -> Array:
    return jnp.maximum(
        selection_weights / (selection_weights + _EVEN_APPEAL), work.prominence(target)
    )


def _odds_of_call(now: Work, then: Work, target: Target, selection_weights: Array) -> Array:
    return _probability(then, target, selection_weights) / _probability(
        now, target, selection_weights
    )


def _moved(work: Work, target: Target, j: Array, local: Array, beta: Array) -> Work:
    """The intercept undoes the centring, so that f changes in the column's non-zero rows alone."""
    step = beta - work.beta[j]
    level = step * target.design.origins()[j]
    return work._replace(
        beta=work.beta.at[j].set(beta),
        local=work.local.at[j].set(local),
        gamma=work.gamma.at[0].add(level) if target.has_intercept else work.gamma,
        fitted=work.fitted + step * target.design.column(j),
    )
