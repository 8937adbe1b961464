"""Rounds of cheap moves, which need no decomposition."""

from functools import partial

from jax import Array

from .._chain import GibbsInfo, GibbsState, Move, Work, chain, gaussian, repeated, run
from .._checks import check_integer
from .._models.model import Model
from .._models.target import Target
from ..random._basic import split
from . import _relax
from ._conditionals import move_latents
from ._focus import focused
from ._likelihood_sweep import batched_sweep
from ._rescale import move_gram_split, move_split
from ._sweep import swap_loop, sweep_loop, through_data, through_gram
from ._trade import move_sigma


def focused_rounds(
    rng_key: Array,
    state: GibbsState,
    model: Model,
    *,
    num_columns: int,
    num_rounds: int = 8,
) -> tuple[GibbsState, GibbsInfo]:
    """Run rounds of `split_tau`, `traded_tau` and `coordinate_sweep` on a few random columns.

    Column j is chosen with odds proportional to 1 + λⱼ², and more often if y correlates with it.
    The moves target the posterior given that choice. The other columns keep λⱼ and βⱼ/στ, so a
    round costs O(n·`num_columns`) and still moves τ. The prior must have a `log_density`.
    """
    check_integer("num_columns", num_columns, 1)
    check_integer("num_rounds", num_rounds, 1)

    def move(key: Array, work: Work, target: Target) -> Work:
        if not target.scales.can_focus:
            raise ValueError(
                "`focused_rounds` needs a `model` with a `Horseshoe`, or another prior that has a "
                "`log_density`. Use `split_tau` and `coordinate_sweep` instead."
            )
        if num_columns >= work.beta.size:
            raise ValueError(
                f"`num_columns` is {num_columns}, which leaves out none of the {work.beta.size} "
                "shrunk columns. Pass a smaller number."
            )
        count = int(num_rounds)
        rounds = data_rounds(count) if target.family._is_augmented else likelihood_rounds(count, 8)
        return focused(rounds, int(num_columns), moves_scales=True)(key, work, target)

    return run(rng_key, state, model, move)


def data_rounds(count: int, swaps: int = 0) -> Move:
    """Each is a few passes over X. The move before `move_latents` ignores ω."""
    loops = through_data(sweep_loop, *([partial(swap_loop, attempts=swaps)] if swaps else []))
    return repeated(count, lambda i: chain(_rescaling(i), move_latents, move_sigma, loops))


def likelihood_rounds(count: int | Array, batches: int, splits: int = 1) -> Move:
    """Rounds that ignore ω, and leave it to be drawn afresh. Each moves τ `splits` times."""

    def one_round(i: Array) -> Move:
        return chain(repeated(splits, lambda k: _rescaling(i * splits + k)), batched_sweep(batches))

    return repeated(count, one_round)


def _rescaling(i: Array) -> Move:
    """The split move of τ, which is the non-centred one in every third round if there is no σ."""
    return lambda key, work, target: move_split(
        key, work, target, not target.has_sigma and i % 3 == 1
    )


def gram_rounds(count: int, update: gaussian.CollapsedMove | None, swaps: int = 0) -> Move:
    """A τ update for n ≥ p, and rounds that reuse its Gram matrix, at O(p²) each."""

    def move(key: Array, work: Work, target: Target) -> Work:
        rounds_key, last_key = split(key)
        regression = gaussian.working_regression(work, target)
        problem = gaussian.collapse_tall(regression, target, absolute=target.has_sigma)
        one_round = chain(
            through_gram(sweep_loop, problem), partial(move_gram_split, problem=problem)
        )
        moves: list[Move] = [lambda k, w, t: update(k, w, t, problem)] if update else []
        moves += [through_gram(partial(swap_loop, attempts=swaps), problem)] if swaps else []
        moved = chain(*moves, repeated(count, lambda _: one_round))(rounds_key, work, target)
        if update is None or work.latents.keys() <= {"sigma"}:
            return gaussian.complete(last_key, moved, regression)
        noise = _relax.set_aside(work, target, regression, problem)
        return _relax.bring_back(last_key, moved, target, regression, problem, noise)

    return move
