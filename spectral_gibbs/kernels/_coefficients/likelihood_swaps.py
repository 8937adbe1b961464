"""Swaps on the real likelihood: two partners exchange their λ and their coefficients."""

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.coordinates import Partners
from ..._models.target import Target
from ..._platform.vectors import dot, total, weighted_picks
from ...random._basic import open_uniform, split
from .._core import SWEPT, Move, Work, metropolis
from .surrogate import expand_likelihood


class LikelihoodSwaps(Move):
    """The move behind the kernel `partner_swaps`, with ω integrated out or absent.

    An attempt picks a λ, not a column, with a probability that depends on that λ alone. Swaps only
    reorder the λ, so all the picks can be made at the start.
    """

    name = "partner_swaps"
    _updates = SWEPT
    _outdates_latents = True
    _counts_acceptance = True
    num_attempts: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        likelihood_key, key = split(key)
        work, expand, here = expand_likelihood(likelihood_key, work, target)
        partners = Partners(*map(jnp.asarray, target.tuning.partners))
        u = open_uniform(key, (self.num_attempts, 3))
        picks = weighted_picks(work.prior(target).detectability(work.information(target)), u[:, 0])

        def attempt(t: Array, loop: tuple[Work, Array, Array]) -> tuple[Work, Array, Array]:
            work, value, holders = loop  # The column that now holds each picked λ.
            j = holders[t]
            k = partners.pick(j, u[t, 1])
            moved = _exchanged(work, target, pair := jnp.stack([j, k]))
            new_value = expand(moved.predictor(target)).value
            ratio = total(new_value - value) + jnp.log(partners.number(j) / partners.number(k))
            ratio += target.log_prior_of_unshrunk(moved.gamma)
            ratio -= target.log_prior_of_unshrunk(work.gamma)
            if target.groups is not None:  # The two columns' priors may differ.
                new, old = (x.take(pair).log_priors(target.take(pair)) for x in (moved, work))
                ratio += jnp.sum(new - old)
            new_holders = jnp.where(holders == j, k, jnp.where(holders == k, j, holders))
            kept, probability = metropolis(u[t, 2], ratio, (moved, new_value, new_holders), loop)
            return kept[0].with_proposals(self.name, probability), *kept[1:]

        # A λ that starts in a column with no partners stays there, so its picks are skipped.
        usable = partners.number(picks) > 0
        order, start = jnp.argsort(~usable), (work, here.value, picks.astype(jnp.int32))
        return lax.fori_loop(0, usable.sum(), lambda i, loop: attempt(order[i], loop), start)[0]


def _exchanged(work: Work, target: Target, pair: Array) -> Work:
    """Exchange two columns' λ and β, with the sign of their correlation. It is its own inverse.

    The intercept takes up the change in the mean of f.
    """
    first, second = map(target.design.column, pair)
    means = jnp.array([total(first), total(second)]) / first.size
    sign = jnp.where(dot(first, second) < first.size * means.prod(), -1.0, 1.0)
    beta = sign * work.beta[pair[::-1]]
    step = beta - work.beta[pair]
    change = step[0] * first + step[1] * second
    return work._replace(
        beta=work.beta.at[pair].set(beta),
        local=work.local.at[pair].set(work.local[pair[::-1]]),
        gamma=work.gamma.at[0].add(-step @ means) if target.has_intercept else work.gamma,
        fitted=work.fitted + change,
    )
