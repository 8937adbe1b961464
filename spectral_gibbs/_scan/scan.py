"""The scan that composes the updates."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from jax import Array

from .._chain import GibbsInfo, GibbsState, Move, Work, chain, gaussian, repeated, run, sometimes
from .._checks import check_choice, check_integer
from .._collapsed import DECOMPOSITIONS
from .._models.families.base import Family
from .._models.model import Model
from .._models.target import Target
from ..kernels._anchored import anchored_rounds, safeguard
from ..kernels._conditionals import move_latents, move_local_scales, move_noise_scale
from ..kernels._cushion import cushioned_sweeps
from ..kernels._exchange import exchanges
from ..kernels._focus import focused
from ..kernels._focused_spectral import spectral_move
from ..kernels._laplace import laplace_step
from ..kernels._leap import leap
from ..kernels._likelihood_sweep import batched_sweep
from ..kernels._metropolis import metropolis_move
from ..kernels._rescale import move_noncentered
from ..kernels._rounds import data_rounds, gram_rounds, likelihood_rounds
from ..kernels._slide import move_slides
from ..kernels._spectral import move_spectral
from ..kernels._trade import move_sigma
from ..kernels._uncollapsed import move_uncollapsed
from .schedule import CUSHION, Cycle, Schedule, schedule
from .start import init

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

    The default is rounds of cheap exact moves and swaps, and then the spectral update on as many
    columns as it pays to decompose. As ω is drawn before it is used, the model may change freely
    from one scan to the next.

    Args:
        tau_update: "spectral", "metropolis" or "uncollapsed". See `kernels`. The last two always
            factorise a matrix of side min(n, p).
        decomposition: "eigh" or "tridiagonal", for a spectral update on all of X.
        sweeps: "auto" chooses the moves from the data and the platform. An integer decomposes all
            of X in every scan, with that many rounds in between. 0 is the paper's scan.
        proposal_scale, num_adaptation_steps: For the Metropolis update; see
            `kernels.metropolis_tau`.
    """
    updates: dict[str, gaussian.CollapsedMove] = {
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
    given = {"tau_update": tau_update, "decomposition": decomposition, "sweeps": sweeps}

    def kernel(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
        return run(rng_key, state, model, scan)

    def scan(key: Array, work: Work, target: Target) -> Work:
        check_options(target.family, given)
        plan = schedule(target, sweeps, tau_update)
        return chain(*_moves(plan, target, update))(key, work, target)

    return kernel


KERNEL_DEFAULTS = {
    name: option.default for name, option in inspect.signature(build_kernel).parameters.items()
}


def check_options(family: Family, options: Mapping[str, Any]) -> None:
    """Refuse the options that choose among Gaussian updates, for a family that has none."""
    for name in ("tau_update", "decomposition", "sweeps"):
        if options[name] != KERNEL_DEFAULTS[name] and not family._is_augmented:
            raise ValueError(
                f"`{name}={options[name]!r}` cannot apply to the family {type(family).__name__}, "
                f"which has no Gaussian augmentation to decompose. Leave `{name}` out."
            )


def _moves(plan: Schedule, target: Target, update: gaussian.CollapsedMove) -> list[Move]:
    """The first move that uses ω always comes after one that draws it."""
    moves = [repeated(plan.slide_turns, lambda _: move_slides)] if plan.slide_turns else []
    if plan.cycles:
        parts = _likelihood_cycle if plan.cycle.batches else _cycle
        first = [leap(plan.cycle.leap_chance)] if plan.cycle.leap_chance else []
        cycle = chain(*first, *parts(plan.cycle, plan.swaps, target))
        moves.append(repeated(plan.cycles, lambda _: cycle))
    if plan.gram_rounds:
        moves += [*_new_latents(target), gram_rounds(plan.gram_rounds, update, plan.swaps)]
    elif plan.whole:
        moves += [*([] if plan.cycles else [move_latents]), gaussian.completed(update)]
    if plan.whole or plan.cycle.batches or target.scales.needs_update:
        moves.append(sometimes(plan.cycle.scales_chance, move_local_scales))
    return moves


def _cycle(cycle: Cycle, swaps: int, target: Target) -> Iterator[Move]:
    if cycle.through_gram:
        yield from (*_new_latents(target), gram_rounds(cycle.rounds, None, swaps), move_sigma)
    else:
        yield data_rounds(cycle.rounds, swaps)
    if cycle.focus:
        yield focused(data_rounds(cycle.focused_rounds), cycle.focus, moves_scales=True)
    if cycle.swept:
        yield cushioned_sweeps(cycle.swept, CUSHION)
    if cycle.decomposed:
        yield from (move_noise_scale, spectral_move(cycle.decomposed))


def _likelihood_cycle(cycle: Cycle, swaps: int, target: Target) -> Iterator[Move]:
    if cycle.focus:  # Its rounds move τ, so the sweep on all the columns need not.
        rounds = likelihood_rounds(cycle.focused_rounds, cycle.focused_batches, cycle.splits)
        yield from (batched_sweep(cycle.batches), exchanges(swaps))
        yield focused(rounds, cycle.focus, moves_scales=True)
    else:
        usual = partial(likelihood_rounds, batches=cycle.batches, splits=cycle.splits)
        if cycle.anchored:
            yield from (anchored_rounds(cycle.anchored), safeguard(usual, cycle.rounds))
        else:
            yield usual(cycle.rounds)
        yield exchanges(swaps)
    if cycle.block:
        yield sometimes(cycle.block_chance, laplace_step(cycle.block))
    yield move_latents
    if cycle.decomposed:
        yield spectral_move(cycle.decomposed)


def _new_latents(target: Target) -> list[Move]:
    """Rounds on a Gram matrix condition on ω, so separable data need a move first that does not."""
    n, p = target.design.shape
    separable = not target.has_sigma and n <= _SEPARABLE_ASPECT * p
    return [move_noncentered, move_latents] if separable else [move_latents]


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
