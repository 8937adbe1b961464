"""The scan that composes the updates."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from jax import Array

from .._checks import check_choice, check_integer
from .._collapsed import DECOMPOSITIONS
from .._models.model import Model
from . import _gaussian
from ._conditionals import move_latents, move_local_scales
from ._gaussian import CollapsedMove
from ._metropolis import metropolis_move
from ._rescale import move_noncentered
from ._rounds import data_rounds, gram_rounds
from ._schedule import auto_sweeps
from ._spectral import move_spectral
from ._state import GibbsInfo, GibbsState, init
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
            moves[0] = partial(data_rounds, rounds=rounds)
        elif rounds:
            moves[1] = partial(gram_rounds, rounds=rounds, update=update)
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
