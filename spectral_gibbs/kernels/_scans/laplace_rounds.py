"""Many rounds on a fixed Laplace surrogate, and then one look at the real likelihood."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from ..._models.target import Target
from ..._models.tuning.laplace import LaplaceSurrogate
from ..._models.tuning.laplace_search import log_excess
from ...random._basic import open_uniform, split
from ...random._heavy import heavy_noise
from .._coefficients.sweep import Sweep, sweep_loop, through_gram
from .._core import SWEPT, Costs, Move, Sometimes, Step, Work, in_turn, looped, metropolis
from .._global_scale.split_tau import split_on_gram


class LaplaceRounds(Move):
    """Run `num_rounds` rounds on the model's Laplace surrogate, and accept or reject their end.

    - Updates: τ, λ, β and the unshrunk coefficients. ω is integrated out.
    - Holds: any other scales.
    - Exact because: the rounds read the same backwards, and a coin orders the columns. So they are
      reversible for the surrogate's posterior, and the acceptance ratio is that of the real
      posterior over that one.
    - Cost: O(p²) for each round, and then one product with X.
    - Source: the surrogate transitions of Liu (2001), a form of delayed acceptance.
    """

    name = "anchored_rounds"
    _updates = SWEPT | {"tau"}
    _outdates_latents = True
    num_rounds: int

    def _acceptance_names(self, target: Target) -> tuple[str, ...]:
        return self.name, Sweep.name

    def _cost(self, costs: Costs) -> float:
        return costs.sweep() + self.num_rounds * costs.gram_sweep()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        if (laplace := target.tuning.laplace) is None:
            return work
        uniform_key, rounds_key, noise_key = split(key, 3)
        u, places = open_uniform(uniform_key, (3,)), jnp.arange(work.beta.size)
        order = jnp.where(u[0] < 0.5, places, places[::-1])
        rounds = _palindrome(self.num_rounds, laplace.in_order(order))
        moved = rounds(rounds_key, work.without_fit().take(order), target.take(order)).take(order)

        beta, noise = moved.beta, heavy_noise(noise_key, work.gamma.size, u[2])
        gamma = laplace.unshrunk(beta, noise)
        moved = moved._replace(gamma=gamma, fitted=target.design.matvec(beta))
        old_noise = laplace.unshrunk_noise(work.beta, work.gamma)
        ratio = log_excess(laplace, target, beta, noise, moved.fitted, work.latents)
        ratio -= log_excess(laplace, target, work.beta, old_noise, work.fitted, work.latents)
        work = work._replace(acceptance=moved.acceptance)
        work, probability = metropolis(u[1], ratio, moved, work)
        return work.with_proposals(self.name, probability)


class LaplaceBackup(Sometimes):
    """Run other moves now and then, for places where the Laplace surrogate is poor.

    Once `Model.replace` has outdated the surrogate, they always run.
    """

    def _probability(self, target: Target) -> Array | float:
        laplace = target.tuning.laplace
        return 1.0 if laplace is None else jnp.where(laplace.is_current, self.probability, 1.0)


def _palindrome(count: int, laplace: LaplaceSurrogate) -> Step:
    """`count` sweeps on the surrogate, with a move of τ before, between and after them."""
    rescale = partial(split_on_gram, problem=laplace)
    return in_turn(rescale, looped(count, in_turn(through_gram(sweep_loop, laplace), rescale)))
