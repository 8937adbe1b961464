"""Rounds of cheap moves, which go between two decompositions."""

from functools import partial

import jax
from jax import Array

from .._checks import check_integer
from .._collapsed import DataCoordinates, Tall
from .._design import is_sharded
from .._models.model import Model
from . import _gaussian, _relax
from ._conditionals import move_latents, move_local_scales
from ._focus import can_focus, focused
from ._gaussian import CollapsedMove
from ._rescale import move_gram_split, move_split
from ._schedule import FOCUSED_ROUNDS, focus_size
from ._state import GibbsInfo, GibbsState
from ._sweep import move_data_sweep, move_gram_sweep
from ._trade import move_trade
from ._work import Move, Work, chain, repeat, run


def focused_rounds(
    rng_key: Array,
    state: GibbsState,
    model: Model,
    *,
    num_columns: int,
    num_rounds: int = FOCUSED_ROUNDS,
) -> tuple[GibbsState, GibbsInfo]:
    """Run rounds of `split_tau`, `traded_tau` and `coordinate_sweep` on a few random columns.

    Column j is chosen with odds proportional to 1 + λⱼ², and more often if y correlates with it.
    The moves target the posterior given that choice. The other columns keep λⱼ and βⱼ/στ, so a
    round costs O(n·`num_columns`) and still moves τ. The prior must be a `Horseshoe`.
    """
    check_integer("num_columns", num_columns, 1)
    check_integer("num_rounds", num_rounds, 1)

    def move(key: Array, work: Work, model: Model) -> Work:
        if not can_focus(model):
            raise ValueError(
                "`focused_rounds` needs a `model` with a `Horseshoe` prior and no `mesh`. "
                "Use `split_tau` and `coordinate_sweep` instead."
            )
        if num_columns >= work.beta.size:
            raise ValueError(
                f"`num_columns` is {num_columns}, which leaves out none of the {work.beta.size} "
                "shrunk columns. Pass a smaller number."
            )
        rounds = partial(_plain_rounds, rounds=num_rounds)
        return focused(rounds, model, num_columns)(key, work, model)

    return run(rng_key, state, model, move)


def data_rounds(key: Array, work: Work, model: Model, rounds: int) -> Work:
    """Rounds for p > n. A focus moves τ best, and a full sweep finds effects that it left out."""
    size = focus_size(model)
    if size is None:
        return _plain_rounds(key, work, model, rounds)
    inner = partial(_plain_rounds, rounds=FOCUSED_ROUNDS)
    moves = chain(focused(inner, model, size), _sweep(work, model))
    return repeat(key, work, model, rounds, lambda _: moves)


def gram_rounds(key: Array, work: Work, model: Model, rounds: int, update: CollapsedMove) -> Work:
    """The τ update for n ≥ p, and rounds that reuse its Gram matrix, at O(p²) each."""
    update_key, rounds_key, last_key = jax.random.split(key, 3)
    regression = _gaussian.working_regression(work, model)
    problem = _gaussian.collapse(regression, model)
    assert isinstance(problem, Tall)
    moves = chain(*(partial(move, problem=problem) for move in (move_gram_sweep, move_gram_split)))
    moved = update(update_key, work, model, problem)
    moved = repeat(rounds_key, moved, model, rounds, lambda _: moves)
    if work.latents.keys() <= {"sigma"}:
        return _gaussian.complete(last_key, moved, regression)
    noise = _relax.set_aside(work, model, regression, problem)
    return _relax.bring_back(last_key, moved, model, regression, problem, noise)


def _plain_rounds(key: Array, work: Work, model: Model, rounds: int) -> Work:
    """Each is a few passes over X. The move before `move_latents` ignores ω."""
    sweep = _sweep(work, model)

    def moves(i: Array) -> Move:
        noncentered = False if model._has_sigma else i % 3 == 1
        return chain(partial(move_split, noncentered=noncentered), move_latents, move_trade, sweep)

    return repeat(key, work, model, rounds, moves)


def _sweep(work: Work, model: Model) -> Move:
    if is_sharded(model._design):
        return move_local_scales
    if not model.family.fixed_weights:
        return move_data_sweep
    known = DataCoordinates.of(_gaussian.working_regression(work, model).X)
    return partial(move_data_sweep, known=known)
