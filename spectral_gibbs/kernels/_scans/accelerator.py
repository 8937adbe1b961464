"""The default scan's main moves on an accelerator, where chains run side by side in a `vmap`.

There a small step costs as much as a product of all the chains' vectors with a matrix that they
share. So the scan is rounds of whole sweeps, each a few wide fixed points. The estimated times that
size a CPU's scan do not hold, and the counts here come from the model in `bench/gpu`.
"""

from ..._models.target import Target
from ..._models.tuning.tuning import JOINT_MOVES
from ..._platform import current_device
from .._coefficients.likelihood_block import LikelihoodBlock
from .._coefficients.likelihood_swaps import LikelihoodSwaps
from .._coefficients.shared_sweep import SharedSweep, SharedSweepGivenOmega
from .._coefficients.swaps import Swaps
from .._coefficients.sweep import Sweep
from .._core import Chain, Focus, IfNeeded, Move, Repeat, focus_size
from .._global_scale.focused_spectral_tau import FocusedSpectralTau
from .._paper.collapsed import Collapsed
from .._paper.scan import new_latents
from .rounds import GramRounds, data_round, likelihood_round, sigma_move, tau_move

_ROUNDS, _SWAPS = 4, 8
_SMALL_ROUNDS = 8  # On a Gram matrix or a focus, which must repay its setting up.
_SPLITS = 3  # Moves of τ in a round. They cost little beside its sweep.
_FEW_ROWS = 256  # With no more, the chains' own matrices are small, and far from the shared one.
_FEW_COLUMNS = 128  # Of a focus or a joint move, whose matrices are the chain's own.
_SMALL_SIDE = 32  # Of a matrix whose decomposition takes about as long as a round.
_ILL_CONDITIONED_SIDE = 2048  # Up to it, ill-conditioned data are worth decomposing whole.


def accelerator_moves(target: Target, update: Collapsed, is_required: bool) -> list[Move | None]:
    """The rounds, swaps and joint moves. `update` decomposes all of X, if that pays or must."""
    law, joint = target.local_law, _joint_move(target, update, is_required)
    has_swaps = law.prior._is_exchangeable() and not law.is_constant
    num_swaps = has_swaps * min(_SWAPS, target.design.shape[1])
    if target.products.gram is not None and not target.uses_likelihood:
        rounds = GramRounds(_SMALL_ROUNDS, num_swaps)
        return [tau_move(target), new_latents(target), rounds, sigma_move(target), joint]
    one, focus = accelerator_round(target), _focus(target)
    whole = one if focus else Repeat(one, _ROUNDS)
    if not sweeps_likelihood(target):
        return [whole, Swaps(num_swaps) if has_swaps else None, joint]
    swaps = LikelihoodSwaps(num_swaps) if has_swaps else None
    return [whole, swaps, focus, joint, new_latents(target)]


def accelerator_round(target: Target) -> Chain:
    """Moves of τ; then ω and σ, if the sweep needs them; and then a sweep of all the columns."""
    tau = tau_move(target)
    tau = tau and Repeat(tau, _SPLITS if target.local_law.has_density else 1)
    if sweeps_likelihood(target):
        return Chain.of(tau, SharedSweep())
    sweep = Sweep() if target.likelihood.has_fixed_weights else SharedSweepGivenOmega()
    return Chain.of(tau, new_latents(target), sigma_move(target), sweep)


def sweeps_likelihood(target: Target) -> bool:
    """Whether the default scan's sweeps are on the real likelihood.

    On an accelerator, a sweep given ω needs a correction too unless the weights are fixed. So
    drawing ω would buy nothing.
    """
    likelihood = target.likelihood
    if target.uses_likelihood or current_device().has_cheap_steps:
        return target.uses_likelihood
    needs_omega = likelihood.has_fixed_weights or target.has_sigma or target.held & likelihood.omega
    return likelihood.is_expandable and not needs_omega


def _focus(target: Target) -> Move | None:
    """Rounds on a focus, for few rows among many columns, where a shared sweep is often refused."""
    (n, p), size = target.design.shape, focus_size(target, least=32)
    if size is None or n > _FEW_ROWS or p < 4 * n or not sweeps_likelihood(target):
        return None
    one = likelihood_round(target, 2, _SPLITS) if target.uses_likelihood else data_round(target, 2)
    return Focus(Repeat(one, _SMALL_ROUNDS), min(size, _FEW_COLUMNS))


def _joint_move(target: Target, update: Collapsed, is_required: bool) -> Move | None:
    """A move of many coefficients at once, where it is cheap or the data are ill-conditioned."""
    (n, p), tuning = target.design.shape, target.tuning
    if is_required:
        return update
    always = tuning.is_ill_conditioned or min(n, p) <= _SMALL_SIDE
    move: Move
    if target.uses_likelihood:
        move = LikelihoodBlock(min(p, _FEW_COLUMNS))
    elif always and min(n, p) <= _ILL_CONDITIONED_SIDE:
        move = update
    else:  # The memory of a move that may never run is set aside all the same.
        move = FocusedSpectralTau(min(p // 2, _FEW_COLUMNS if always else _FEW_COLUMNS // 2))
    if always:
        return move
    return IfNeeded(move, JOINT_MOVES) if JOINT_MOVES in tuning.needs else None
