"""Swaps against the real likelihood: two partners exchange their λ and their coefficients."""

import jax.numpy as jnp
from jax import Array, lax

from .._chain import Move, Work
from .._coordinates import Partners
from .._models.target import Target
from .._pytree import select
from ..random._basic import open_uniform, split
from ._surrogate import begin


def exchanges(attempts: int) -> Move:
    """The picks are those of the collapsed swaps. A coefficient's sign follows the correlation."""

    def move(key: Array, work: Work, target: Target) -> Work:
        likelihood_key, key = split(key)
        work, expand, here = begin(likelihood_key, work, target)
        partners = Partners(*map(jnp.asarray, target.survey.partners))
        u, cumulative = open_uniform(key, (attempts, 3)), jnp.cumsum(work.prominence(target))
        picks = jnp.searchsorted(cumulative[:-1], u[:, 0] * cumulative[-1])

        def attempt(t: Array, loop: tuple[Work, Array, Array]) -> tuple[Work, Array, Array]:
            work, value, holders = loop
            j = holders[t]
            k = partners.pick(j, u[t, 1])
            pair = jnp.stack([j, k])
            moved = _exchanged(work, target, pair)
            new_value = expand(moved.predictor(target)).value
            ratio = jnp.sum(new_value - value) + jnp.log(partners.number(j) / partners.number(k))
            ratio += target.log_prior_of_unshrunk(moved.gamma)
            ratio -= target.log_prior_of_unshrunk(work.gamma)
            new_holders = jnp.where(holders == j, k, jnp.where(holders == k, j, holders))
            return select(jnp.log(u[t, 2]) < ratio, (moved, new_value, new_holders), loop)

        # A variance that starts in a column with no partners stays there, so its picks are skipped.
        usable = partners.number(picks) > 0
        (order,) = jnp.nonzero(usable, size=attempts)
        start = work, here.value, picks.astype(partners.columns.dtype)
        return lax.fori_loop(0, usable.sum(), lambda i, loop: attempt(order[i], loop), start)[0]

    return move


def _exchanged(work: Work, target: Target, pair: Array) -> Work:
    """Doing it twice undoes it. The intercept takes up the change in the mean of f."""
    first, second = map(target.design.column, pair)
    sign = jnp.where((first - first.mean()) @ (second - second.mean()) < 0, -1.0, 1.0)
    beta = sign * work.beta[pair[::-1]]
    step = beta - work.beta[pair]
    change = step[0] * first + step[1] * second
    return work._replace(
        beta=work.beta.at[pair].set(beta),
        local=work.local.at[pair].set(work.local[pair[::-1]]),
        gamma=work.gamma.at[0].add(-change.mean()) if target.has_intercept else work.gamma,
        fitted=work.fitted + change,
    )
