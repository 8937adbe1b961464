"""Rounds: short sequences of cheap moves, which update τ, σ, λ and β with no decomposition."""

import dataclasses
from functools import partial

from jax import Array

from ..._models.names import EVERY_NAME, GROUP_SCALE, RANDOM_INTERCEPTS, RANDOM_SCALE, SLAB_SCALE
from ..._models.target import Target
from ..._values.checks import check_integer
from ...random._basic import split
from .._coefficients.likelihood_sweep import LikelihoodSweep
from .._coefficients.swaps import Swaps, swap_loop
from .._coefficients.sweep import Sweep, sweep_loop, through_gram
from .._core import (
    GLOBAL_SCALES,
    SWEPT,
    Chain,
    Costs,
    Deferred,
    Focus,
    Move,
    Repeat,
    Work,
    collapse_tall,
    complete,
    in_turn,
    kernel,
    looped,
    on_each_term_of,
    working_regression,
)
from .._global_scale.split_tau import SplitTau, split_on_gram
from .._global_scale.traded_tau import SplitSigma, TradedTau, can_trade
from .._paper.collapsed import Collapsed
from .._paper.scan import new_latents

_NONCENTERED_SHARE = 1 / 3  # Of the moves of τ, where the data may separate.


@kernel
def focused_rounds(*, num_columns: int, num_rounds: int = 8) -> Move:
    """Run rounds of `split_tau`, `traded_tau` and `coordinate_sweep` on a few random columns.

    Column j is chosen with odds proportional to 1 + λⱼ², and more often if y correlates with it.
    τ takes a random walk as moderate effects come and go, and this gives it many cheap steps.

    - Updates: τ, σ, ω, and λ and β of the chosen columns. The other βⱼ are scaled with στ.
    - Holds: λⱼ and βⱼ/στ of the other columns.
    - Exact because: the choice is an auxiliary variable, and the moves target the posterior given
      it.
    - Cost: one pass over X, and O(n·`num_columns`) for each round.
    - Source: this library.

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.
        num_columns: How many columns to choose.
        num_rounds: How many rounds to run on them.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape, a count
            is not a positive integer, `num_columns` leaves no column out, or the prior has no
            `log_density`.

    Examples:
        >>> state, info = K.focused_rounds(key, state, model, num_columns=4, num_rounds=2)
    """
    check_integer("num_columns", num_columns, 1)
    check_integer("num_rounds", num_rounds, 1)
    return _FocusedRounds(int(num_columns), int(num_rounds))


class _FocusedRounds(Deferred):
    """A focus around the rounds that suit the model's family."""

    name = "focused_rounds"
    _updates = EVERY_NAME - {GROUP_SCALE, SLAB_SCALE, RANDOM_INTERCEPTS}
    num_columns: int
    num_rounds: int

    def _choose(self, target: Target) -> Move:
        if not target.local_law.can_focus:
            raise ValueError(
                "`focused_rounds` needs a `model` with a `Horseshoe`, or another prior that has a "
                "`log_density`. Use `split_tau` and `coordinate_sweep` instead."
            )
        if self.num_columns >= (p := target.design.shape[1]):
            raise ValueError(
                f"`num_columns` is {self.num_columns}, which leaves out none of the {p} shrunk "
                "columns. Pass a smaller number."
            )
        one = data_round(target) if target.likelihood.is_augmented else likelihood_round(target, 8)
        return Focus(Repeat(one, self.num_rounds), self.num_columns)


def data_round(target: Target, sweeps: int = 1) -> Chain:
    """A move of τ, and then ω, σ and a sweep through X, those three `sweeps` times."""
    given_tau = Chain.of(new_latents(target), sigma_move(target), Sweep())
    return Chain.of(tau_move(target), *repeated(sweeps, *given_tau.moves))


def likelihood_round(target: Target, batches: int, splits: int = 1) -> Chain:
    """A round on the real likelihood: `splits` moves of τ, which are cheap, and then a sweep."""
    tau = tau_move(target)
    return Chain.of(tau and (Repeat(tau, splits) if splits > 1 else tau), LikelihoodSweep(batches))


def sigma_move(target: Target) -> Move | None:
    """A move of σ that the coefficients do not pin, or None if there is no σ to move."""
    if not target.has_sigma or "sigma" in target.held:
        return None
    return TradedTau() if can_trade(target) and RANDOM_SCALE not in target.held else SplitSigma()


def tau_move(target: Target, noncentered_share: float = _NONCENTERED_SHARE) -> Move | None:
    """A cheap move of the global scales, or None if they are all fixed."""
    if all(prior.is_fixed for prior in target.term_priors):
        return None
    return SplitTau(noncentered_share if target.may_separate else 0.0)


def repeated(count: int, *moves: Move | None) -> list[Move | None]:
    """The moves `count` times over, with no loop around them if that is once."""
    return list(moves) if count == 1 else [Repeat(Chain.of(*moves), count)]


class GramRounds(Move):
    """Form XᵀWX once, and run any `update`, `num_swaps` swaps and `num_rounds` rounds on it.

    - Updates: τ, λ, β and the unshrunk coefficients; and σ if there is an `update`.
    - Holds: ω. The unshrunk coefficients are integrated out until the end.
    - Exact because: its parts are, being `partner_swaps`, `coordinate_sweep` and `split_tau` given
      ω.
    - Cost: O(np²), unless the model keeps that matrix; and then O(p²) for each round.
    - Source: this library, after the covariance updates of Friedman, Hastie and Tibshirani (2010).
    """

    name = "gram_rounds"
    _updates = GLOBAL_SCALES | SWEPT
    _uses_latents = True
    num_rounds: int
    num_swaps: int = 0
    update: Collapsed | None = dataclasses.field(default=None, repr=False)

    @property
    def moves(self) -> tuple[Move, ...]:
        return (self.update,) if self.update else ()

    def _acceptance_names(self, target: Target) -> tuple[str, ...]:
        return *super()._acceptance_names(target), Sweep.name, Swaps.name

    def _cost(self, costs: Costs) -> float:
        return super()._cost(costs) + costs.sweep() + self.num_rounds * costs.gram_sweep()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        key, gamma_key = split(key)
        regression = working_regression(work, target)
        problem = collapse_tall(regression, target, absolute=target.has_sigma)
        steps = [on_each_term_of(problem, self.update._update)] if self.update else []
        if self.num_swaps:
            steps.append(through_gram(partial(swap_loop, attempts=self.num_swaps), problem))
        one = in_turn(through_gram(sweep_loop, problem), on_each_term_of(problem, split_on_gram))
        work = in_turn(*steps, looped(self.num_rounds, one))(key, work.without_fit(), target)
        return complete(gamma_key, work, regression)
