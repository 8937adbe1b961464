"""The scan that composes the updates."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import jax
from jax import Array, lax

from .._checks import check_choice, check_integer
from .._collapsed import DECOMPOSITIONS, DataCoordinates, Tall
from .._design import is_sharded
from .._models.model import Model
from . import _gaussian, _relax
from ._conditionals import move_latents, move_local_scales, move_noise_scale
from ._gaussian import CollapsedMove
from ._metropolis import metropolis_move
from ._rescale import move_gram_split, move_noncentered, move_split
from ._schedule import auto_sweeps
from ._spectral import move_spectral
from ._state import GibbsInfo, GibbsState, init
from ._sweep import move_data_sweep, move_gram_sweep
from ._uncollapsed import move_uncollapsed
from ._work import Move, Work, chain, run

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm

Kernel = Callable[[Array, GibbsState, Model], tuple[GibbsState, GibbsInfo]]

# Data with more rows than this for each column are seldom separable.
_SEPARABLE_ASPECT = 10


def build_kernel(
    *,
    tau_update: str = "spectral",
    decomposition: str = "eigh",
    sweeps: int | Literal["auto"] = "auto",
    proposal_scale: float | None = None,
    num_adaptation_steps: int = 500,
) -> Kernel:
    """Build a scan: a pure function `(rng_key, state, model) -> (state, info)`.

    It draws ω; then τ, σ and the coefficients; then λ. Rounds of cheap exact moves go in between.
    As ω is drawn before it is used, the model may change freely from one scan to the next.

    Args:
        tau_update: "spectral", "metropolis" or "uncollapsed". See `kernels`.
        decomposition: "eigh" or "tridiagonal", for the spectral update.
        sweeps: The number of rounds of cheap moves. 0 is the paper's scan. "auto" chooses from
            the shape and sparsity of X and from the platform.
        proposal_scale, num_adaptation_steps: For the Metropolis update; see
            `kernels.metropolis_tau`.
    """
    updates: dict[str, CollapsedMove] = {
        "spectral": partial(move_spectral, decomposition=decomposition),
        "metropolis": metropolis_move(proposal_scale, num_adaptation_steps),
        "uncollapsed": move_uncollapsed,
    }
    check_choice("tau_update", tau_update, updates)
    check_choice("decomposition", decomposition, DECOMPOSITIONS)
    if isinstance(sweeps, str):
        check_choice("sweeps", sweeps, ["auto"])
    else:
        check_integer("sweeps", sweeps, 0)
    if proposal_scale is not None and tau_update != "metropolis":
        raise ValueError('`proposal_scale` needs `tau_update="metropolis"`. Add that, or drop it.')
    update = updates[tau_update]

    def kernel(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
        return run(rng_key, state, model, scan)

    def scan(key: Array, work: Work, model: Model) -> Work:
        rounds = auto_sweeps(model) if sweeps == "auto" else sweeps
        n, p = model._design.shape
        moves: list[Move] = [move_latents, _gaussian.completed(update)]
        if rounds and model._design.wide:
            moves[0] = partial(_data_rounds, rounds=rounds)
        elif rounds:
            moves[1] = partial(_gram_rounds, rounds=rounds, update=update)
            if not model._has_sigma and n <= _SEPARABLE_ASPECT * p:
                moves.insert(0, move_noncentered)
        return chain(*moves, move_local_scales)(key, work, model)

    return kernel


def gibbs(model: Model, **kernel_options: Any) -> "SamplingAlgorithm":
    """The sampler as a BlackJAX algorithm: `init(position, rng_key)` and `step(rng_key, state)`.

    The options are those of `build_kernel`. The algorithm closes over the model, so `jit` would
    compile X into the program. For a large X, call `gibbs` inside the jitted function, on a
    model that is its argument.
    """
    # Importing BlackJAX starts JAX's backend, after which `jax.distributed` cannot be initialised.
    from blackjax.base import SamplingAlgorithm

    kernel = build_kernel(**kernel_options)

    def init_fn(position: Any, rng_key: Array | None = None) -> GibbsState:
        return init(position, model, rng_key)

    def step_fn(rng_key: Array, state: Any) -> tuple[GibbsState, GibbsInfo]:
        return kernel(rng_key, state, model)

    return SamplingAlgorithm(init_fn, step_fn)


def _repeat(
    key: Array, work: Work, model: Model, rounds: int, moves: Callable[[Array], Move]
) -> Work:
    def one_round(i: Array, work: Work) -> Work:
        return moves(i)(jax.random.fold_in(key, i), work, model)

    return lax.fori_loop(0, rounds, one_round, work)


def _data_rounds(key: Array, work: Work, model: Model, rounds: int) -> Work:
    """Rounds for p > n, each a few passes over X. Those before `move_latents` ignore ω."""
    sweep: Move = move_data_sweep
    if is_sharded(model._design):
        sweep = move_local_scales
    elif model.family.fixed_weights:
        known = DataCoordinates.of(_gaussian.working_regression(work, model).X)
        sweep = partial(move_data_sweep, known=known)

    def moves(i: Array) -> Move:
        if model._has_sigma:
            return chain(move_split, move_latents, move_noise_scale, sweep)
        return chain(partial(move_split, noncentered=i % 3 == 1), move_latents, sweep)

    return _repeat(key, work, model, rounds, moves)


def _gram_rounds(key: Array, work: Work, model: Model, rounds: int, update: CollapsedMove) -> Work:
    """The τ update for n ≥ p, and rounds that reuse its Gram matrix, at O(p²) each."""
    update_key, rounds_key, last_key = jax.random.split(key, 3)
    regression = _gaussian.working_regression(work, model)
    problem = _gaussian.collapse(regression, model)
    assert isinstance(problem, Tall)
    moves = chain(*(partial(move, problem=problem) for move in (move_gram_sweep, move_gram_split)))
    moved = update(update_key, work, model, problem)
    moved = _repeat(rounds_key, moved, model, rounds, lambda _: moves)
    if work.latents.keys() <= {"sigma"}:
        return _gaussian.complete(last_key, moved, regression)
    noise = _relax.set_aside(work, model, regression, problem)
    return _relax.bring_back(last_key, moved, model, regression, problem, noise)
