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
from .._core import Focus, IfNeeded, Move, Repeat, focus_size
from .._global_scale.focused_spectral_tau import FocusedSpectralTau
from .._paper.collapsed import Collapsed
from .._paper.scan import new_latents
from .rounds import GramRounds, data_round, likelihood_round, repeated, sigma_move, tau_move

_ROUNDS, NUM_SWAPS = 4, 8
_SMALL_ROUNDS = 8  # On a Gram matrix or a focus, which must repay its setting up.
_FEW_ROWS = 256  # With no more, the chains' own matrices are small, and far from the shared one.
_FEW_COLUMNS = 128  # Of a focus or a joint move, whose matrices are the chain's own.
_SMALL_SIDE = 32  # Of a matrix whose decomposition takes about as long as a round.
_ILL_CONDITIONED_REPEATS = 4


def accelerator_moves(target: Target, update: Collapsed, is_required: bool) -> list[Move | None]:
    """The rounds, and any joint move. `update` decomposes all of X, if cheap or required.

    Ill-conditioned data that are sampled given ω do not come here. They get a CPU's joint moves.
    """
    (n, p), tuning, rounds = target.design.shape, target.tuning, accelerator_rounds(target)
    is_small, block = min(n, p) <= _SMALL_SIDE, LikelihoodBlock(min(p, _FEW_COLUMNS))
    if is_required or (is_small and not target.uses_likelihood):
        return [*rounds, update]
    if tuning.is_ill_conditioned or is_small:
        return repeated(
            _ILL_CONDITIONED_REPEATS if tuning.is_ill_conditioned else 1, *rounds, block
        )
    if JOINT_MOVES not in tuning.needs:
        return rounds
    # The memory of a move that may never run is set aside all the same.
    spare = block if target.uses_likelihood else FocusedSpectralTau(min(p, _FEW_COLUMNS) // 2)
    return [*rounds, IfNeeded(Repeat(spare, _ILL_CONDITIONED_REPEATS), JOINT_MOVES)]


def accelerator_rounds(target: Target) -> list[Move | None]:
    """The moves that need no decomposition: rounds of moves of τ and whole sweeps, and swaps."""
    law, tau = target.local_law, tau_move(target)
    has_swaps = law.prior._is_exchangeable() and not law.is_constant
    num_swaps = has_swaps * min(NUM_SWAPS, target.design.shape[1])
    if target.products.gram is not None and not target.uses_likelihood:
        return [tau, new_latents(target), GramRounds(_SMALL_ROUNDS, num_swaps), sigma_move(target)]
    if tau and target.design.wide and law.has_density:
        tau = Repeat(tau, 2)  # It then costs little beside the sweep.
    if not sweeps_likelihood(target):
        sweep = Sweep() if target.likelihood.has_fixed_weights else SharedSweepGivenOmega()
        rounds = repeated(_ROUNDS, tau, new_latents(target), sigma_move(target), sweep)
        return [*rounds, Swaps(num_swaps) if has_swaps else None]
    focus, swaps = _focus(target), LikelihoodSwaps(num_swaps) if has_swaps else None
    return [
        *repeated(1 if focus else _ROUNDS, tau, SharedSweep()),
        swaps,
        focus,
        new_latents(target),
    ]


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
    one = likelihood_round(target, 2, 2) if target.uses_likelihood else data_round(target, 2)
    return Focus(Repeat(one, _SMALL_ROUNDS), min(size, _FEW_COLUMNS))
