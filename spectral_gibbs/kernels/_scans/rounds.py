"""Rounds of cheap moves, which need no decomposition."""

import dataclasses
from functools import partial

from jax import Array

from ..._models.target import Target
from ..._values.checks import check_integer
from ...random._basic import split
from .._coefficients.likelihood_sweep import LikelihoodSweep
from .._coefficients.sweep import Swaps, Sweep, swap_loop, sweep_loop, through_gram
from .._core import gaussian
from .._core.combinators import Deferred, Repeat, kernel
from .._core.costs import Costs
from .._core.focus import Focus
from .._core.move import Chain, DrawLatents, Move
from .._core.work import Step, Work, in_turn, looped
from .._global_scale.split_tau import SplitTau, gram_split
from .._global_scale.traded_tau import SplitSigma, TradedTau, can_trade
from .._paper.conditionals import Collapsed

_NONCENTERED_SHARE = 1 / 3  # Of the moves of τ where the data may separate.


@kernel
def focused_rounds(*, num_columns: int, num_rounds: int = 8) -> Move:
    """Run rounds of `split_tau`, `traded_tau` and `coordinate_sweep` on a few random columns.

    Column j is chosen with odds proportional to 1 + λⱼ², and more often if y correlates with it.
    The moves target the posterior given that choice. The other columns keep λⱼ and βⱼ/στ, so a
    round costs O(n·`num_columns`) and still moves τ. The prior must have a `log_density`.

    Examples:
        >>> state, info = K.focused_rounds(key, state, model, num_columns=4, num_rounds=2)
    """
    check_integer("num_columns", num_columns, 1)
    check_integer("num_rounds", num_rounds, 1)
    return _FocusedRounds(int(num_columns), int(num_rounds))


class _FocusedRounds(Deferred):
    name = "focused_rounds"
    num_columns: int
    num_rounds: int

    def _choose(self, target: Target) -> Move:
        if not target.scales.can_focus:
            raise ValueError(
                "`focused_rounds` needs a `model` with a `Horseshoe`, or another prior that has a "
                "`log_density`. Use `split_tau` and `coordinate_sweep` instead."
            )
        if self.num_columns >= (p := target.design.shape[1]):
            raise ValueError(
                f"`num_columns` is {self.num_columns}, which leaves out none of the {p} shrunk "
                "columns. Pass a smaller number."
            )
        one = data_round(target) if target.family._is_augmented else likelihood_round(target, 8)
        return Focus(Repeat(one, self.num_rounds), self.num_columns)


def data_round(target: Target, sweeps: int = 1) -> Chain:
    """Given ω. Each sweep costs a few passes over X."""
    given_tau = Chain.of(new_latents(target), sigma_move(target), Sweep())
    return Chain.of(
        tau_move(target), *([Repeat(given_tau, sweeps)] if sweeps > 1 else given_tau.moves)
    )


def likelihood_round(target: Target, batches: int, splits: int = 1) -> Chain:
    """Against the real likelihood. A move of τ costs far less than its sweep."""
    tau = tau_move(target)
    return Chain.of(tau and (Repeat(tau, splits) if splits > 1 else tau), LikelihoodSweep(batches))


def new_latents(target: Target) -> Move | None:
    return DrawLatents() if target.family._has_latents else None


def sigma_move(target: Target) -> Move | None:
    if not target.has_sigma:
        return None
    return TradedTau() if can_trade(target) else SplitSigma()


def tau_move(target: Target, noncentered_share: float = _NONCENTERED_SHARE) -> Move | None:
    if all(prior.is_fixed for prior in target.term_priors):
        return None
    return SplitTau(noncentered_share if target.may_separate else 0.0)


class GramRounds(Move):
    """Rounds on XᵀWX, for n ≥ p, at O(p²) each. An update of τ before them shares that matrix."""

    name = "gram_rounds"
    _uses_latents = True
    num_rounds: int
    num_swaps: int = 0
    update: Collapsed | None = dataclasses.field(default=None, repr=False)

    @property
    def moves(self) -> tuple[Move, ...]:
        return (self.update,) if self.update else ()

    def _rates(self, target: Target) -> tuple[str, ...]:
        return *super()._rates(target), Sweep.name, Swaps.name

    def _cost(self, costs: Costs) -> float:
        return super()._cost(costs) + costs.sweep() + self.num_rounds * costs.gram_sweep()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        key, gamma_key = split(key)
        regression = gaussian.working_regression(work, target)
        problem = gaussian.collapse_tall(regression, target, absolute=target.has_sigma)
        steps: list[Step] = [self.update._on(problem)] if self.update else []
        if self.num_swaps:
            steps.append(through_gram(partial(swap_loop, attempts=self.num_swaps), problem))
        one = in_turn(through_gram(sweep_loop, problem), partial(gram_split, problem=problem))
        work = in_turn(*steps, looped(self.num_rounds, one))(key, work, target)
        return gaussian.complete(gamma_key, work, regression)
