"""Many rounds on the anchor's quadratic, and then one look at the real likelihood.

The rounds cost O(p²) each, and are reversible for the posterior that has the quadratic as its
likelihood. So their end is a proposal, whose ratio is that of the real posterior over that one.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array

from ..._models.target import Target
from ..._models.tuning.laplace import LaplaceSurrogate
from ..._models.tuning.laplace_search import log_excess
from ...random._basic import open_uniform, split
from ...random._heavy import heavy_noise
from .._coefficients.sweep import Sweep, sweep_loop, through_gram
from .._core.combinators import Sometimes
from .._core.costs import Costs
from .._core.metropolis import metropolis
from .._core.move import Move
from .._core.work import Step, Work, in_turn, looped
from .._global_scale.split_tau import gram_split


class LaplaceRounds(Move):
    name = "anchored_rounds"
    _outdates_latents = True
    num_rounds: int

    def _rates(self, target: Target) -> tuple[str, ...]:
        return self.name, Sweep.name

    def _cost(self, costs: Costs) -> float:
        return costs.sweep() + self.num_rounds * costs.gram_sweep()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        laplace = target.survey.laplace
        if laplace is None:
            return work
        uniform_key, rounds_key, noise_key = split(key, 3)
        u, places = open_uniform(uniform_key, (3,)), jnp.arange(work.beta.size)
        order = jnp.where(u[0] < 0.5, places, places[::-1])  # The way back must be as likely.
        rounds = _palindrome(self.num_rounds, laplace.in_order(order))
        moved = rounds(rounds_key, work.take(order), target.take(order)).take(order)

        beta, noise = moved.beta, heavy_noise(noise_key, work.gamma.size, u[2])
        moved = moved._replace(
            gamma=laplace.unshrunk(beta, noise), fitted=target.design.matvec(beta)
        )
        old_noise = laplace.unshrunk_noise(work.beta, work.gamma)
        ratio = log_excess(laplace, target, beta, noise, moved.fitted, work.latents)
        ratio -= log_excess(laplace, target, work.beta, old_noise, work.fitted, work.latents)
        work, probability = metropolis(
            u[1], ratio, moved, work._replace(acceptance=moved.acceptance)
        )
        return work.with_proposals(self.name, probability)


class LaplaceBackup(Sometimes):
    """Other moves, for wherever the anchor is poor. Once it is outdated, they always run."""

    def _probability(self, target: Target) -> Array | float:
        laplace = target.survey.laplace
        return 1.0 if laplace is None else jnp.where(laplace.is_current, self.probability, 1.0)


def _palindrome(count: int, laplace: LaplaceSurrogate) -> Step:
    """`count` sweeps, with a move of τ before, between and after them."""
    rescale = partial(gram_split, problem=laplace)
    return in_turn(rescale, looped(count, in_turn(through_gram(sweep_loop, laplace), rescale)))
