"""Many rounds on the anchor's quadratic, and then one look at the real likelihood.

The rounds cost O(p²) each, and are reversible for the posterior that has the quadratic as its
likelihood. So their end is a proposal, whose ratio is that of the real posterior over that one.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array

from .._chain import Move, Work, chain, repeated
from .._models.anchoring import log_excess
from .._models.target import Target
from .._pytree import select
from .._survey import Anchor
from ..random._basic import open_uniform, split
from ..random._heavy import heavy_noise
from ._rescale import move_gram_split
from ._sweep import sweep_loop, through_gram

_SAFEGUARD_CHANCE = 0.2


def anchored_rounds(count: int) -> Move:
    """They ignore ω, and leave it to be drawn afresh."""

    def move(key: Array, work: Work, target: Target) -> Work:
        anchor = target.survey.anchor
        assert anchor is not None
        uniform_key, rounds_key, noise_key = split(key, 3)
        u, places = open_uniform(uniform_key, (3,)), jnp.arange(work.beta.size)
        order = jnp.where(u[0] < 0.5, places, places[::-1])  # The way back must be as likely.
        rounds = _palindrome(count, anchor.in_order(order))
        start = work._replace(beta=work.beta[order], local=work.local[order])
        end = rounds(rounds_key, start, target.take(order))

        beta, noise = end.beta[order], heavy_noise(noise_key, work.gamma.size, u[2])
        moved = end._replace(
            beta=beta,
            local=end.local[order],
            gamma=anchor.unshrunk(beta, noise),
            fitted=target.design.matvec(beta),
        )
        old_noise = anchor.unshrunk_noise(work.beta, work.gamma)
        ratio = log_excess(anchor, target, beta, noise, moved.fitted, work.latents)
        ratio -= log_excess(anchor, target, work.beta, old_noise, work.fitted, work.latents)
        return select(jnp.log(u[1]) < ratio, moved, work)

    return move


def safeguard(rounds: Callable[[Array], Move], count: int) -> Move:
    """Now and then one of other rounds, for wherever the anchor is poor. If it is outdated, all."""

    def move(key: Array, work: Work, target: Target) -> Work:
        assert target.survey.anchor is not None
        coin_key, key = split(key)
        seldom = 1 * (open_uniform(coin_key) < _SAFEGUARD_CHANCE)
        return rounds(jnp.where(target.survey.anchor.is_current, seldom, count))(key, work, target)

    return move


def _palindrome(count: int, anchor: Anchor) -> Move:
    """`count` sweeps, with a move of τ before, between and after them."""
    rescale = partial(move_gram_split, problem=anchor)
    sweep = through_gram(sweep_loop, anchor)
    return repeated(count + 1, lambda i: chain(rescale, repeated(1 * (i < count), lambda _: sweep)))
