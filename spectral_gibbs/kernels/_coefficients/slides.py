"""Slide a coefficient along the plateau that quasi-separation gives its likelihood."""

import jax.numpy as jnp
from jax import Array, lax

from ..._models.target import Target
from ..._platform.vectors import highest
from ...random._basic import open_uniform, split
from .._core import SWEPT, Costs, Move, Work, metropolis

NUM_SLIDES = 8
_EVEN_WEIGHT = 1e3  # About two standard errors. Such a column is a candidate half the time or more.


class Slides(Move):
    """Propose a new λⱼ with βⱼ/√vⱼ held, for a few quasi-separated columns.

    If no carrier of a rare code has an event, every very negative coefficient fits equally well.
    Given ω it would still take small steps, and need hundreds of scans to come back. A column
    becomes a *candidate* at random, more often if it is large or y favours it, and a few slide.

    - Updates: λⱼ and βⱼ of up to eight columns, and the intercept. ω is integrated out.
    - Holds: τ, and every βⱼ/√vⱼ.
    - Exact because: each is a Metropolis–Hastings step whose ratio has the column's probability of
      being a candidate. Given the candidates, the choice among them ignores the state.
    - Cost: O(n) for each slide, and O(p) to choose them.
    - Source: a non-centred update (Papaspiliopoulos, Roberts and Sköld, 2007) of one column.
    """

    name = "slides"
    _updates = SWEPT
    _outdates_latents = True
    _counts_acceptance = True

    def _cost(self, costs: Costs) -> float:
        return NUM_SLIDES * (8e3 + 4 * costs.n + 2 * costs.p)

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if (is_separated := target.tuning.quasi_separated) is None:
            return work
        most, weights = min(NUM_SLIDES, work.beta.size - 1), target.tuning.selection_weights
        choice_key, proposal_key, accept_key = split(key, 3)
        u = open_uniform(choice_key, (2, work.beta.size))
        is_candidate = (u[0] < _candidacy(work, target, weights)) & is_separated
        places, _ = highest(is_candidate * weights / u[1], count=most)
        (turns,) = jnp.nonzero(is_candidate[places], size=most)

        now, part, rest = work.take(places), target.take(places), work.remainder(target)
        prior = now.prior(part)
        threshold = prior.detection_threshold(now.information(part))
        local, odds = part.local_law.propose(proposal_key, now.local, threshold)
        odds *= _candidacy_ratio(now, now._replace(local=local), target, weights[places])
        uniforms = open_uniform(accept_key, (most,))
        betas = now.beta * jnp.sqrt(prior._replace(local=local).variance / prior.variance)

        def log_density(work: Work) -> Array:
            return target.log_density(work.gamma, work.fitted + rest, work.latents)

        def attempt(i: Array, loop: tuple[Work, Array]) -> tuple[Work, Array]:
            (work, old), k = loop, turns[i]
            moved = _moved(work, target, places[k], local[k], betas[k])
            new = log_density(moved)
            ratio = new - old + jnp.log(odds[k])
            (work, value), probability = metropolis(uniforms[k], ratio, (moved, new), loop)
            return work.with_proposals(self.name, probability), value

        return lax.fori_loop(0, is_candidate[places].sum(), attempt, (work, log_density(work)))[0]


def _candidacy(work: Work, target: Target, weights: Array) -> Array:
    """Each column's probability of being a candidate, from its selection weight and its λ."""
    detectability = work.prior(target).detectability(work.information(target))
    return jnp.maximum(weights / (weights + _EVEN_WEIGHT), detectability)


def _candidacy_ratio(now: Work, then: Work, target: Target, weights: Array) -> Array:
    return _candidacy(then, target, weights) / _candidacy(now, target, weights)


def _moved(work: Work, target: Target, j: Array, local: Array, beta: Array) -> Work:
    """Set λⱼ and βⱼ. The intercept undoes the centring, so only the column's non-zero rows move."""
    step = beta - work.beta[j]
    level = step * target.design.origins()[j]
    return work._replace(
        beta=work.beta.at[j].set(beta),
        local=work.local.at[j].set(local),
        gamma=work.gamma.at[0].add(level) if target.has_intercept else work.gamma,
        fitted=work.fitted + step * target.design.column(j),
    )
