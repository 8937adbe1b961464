"""The default scan's main moves on an accelerator, where chains run side by side in a `vmap`.

There a small step costs as much as a product of all the chains' vectors with a matrix that they
share. So the scan has no focus, whose columns would differ by chain. It is rounds of whole sweeps,
each a few wide fixed points.
"""

import os

from ..._models.target import Target
from ..._models.tuning.tuning import JOINT_MOVES
from ..._platform import current_device
from .._coefficients.likelihood_block import LikelihoodBlock
from .._coefficients.likelihood_swaps import LikelihoodSwaps
from .._coefficients.shared_sweep import SharedSweep, SharedSweepGivenOmega
from .._coefficients.swaps import Swaps
from .._coefficients.sweep import Sweep
from .._core import Chain, IfNeeded, Move, Repeat
from .._global_scale.focused_spectral_tau import FocusedSpectralTau
from .._paper.collapsed import Collapsed
from .._paper.scan import new_latents
from .rounds import GramRounds, sigma_move, tau_move


def E(k, d):
    return int(os.environ.get("G_" + k, d))


_ROUNDS = 8
_SMALL_SIDE = 32  # Of a matrix whose decomposition takes about as long as a round.
_ILL_CONDITIONED_SIDE = 2048  # Up to it, ill-conditioned data are worth decomposing.
_JOINT_COLUMNS = 128


def accelerator_moves(target: Target, update: Collapsed, is_required: bool) -> list[Move | None]:
    """The rounds, swaps and joint moves. `update` decomposes all of X, if that pays or must."""
    (n, p), tuning, law = target.design.shape, target.tuning, target.local_law
    has_swaps = law.prior._is_exchangeable() and not law.is_constant
    joint: Move
    if target.uses_likelihood and not is_required:
        joint = LikelihoodBlock(min(p, _JOINT_COLUMNS))
    elif is_required or min(n, p) <= _ILL_CONDITIONED_SIDE:
        joint = update
    else:
        joint = FocusedSpectralTau(_JOINT_COLUMNS)
    last: Move | None = joint
    if not (is_required or tuning.is_ill_conditioned or min(n, p) <= _SMALL_SIDE):
        spare = FocusedSpectralTau(min(p // 2, 64)) if joint is update else joint
        last = IfNeeded(spare, JOINT_MOVES) if JOINT_MOVES in tuning.needs else None
    swaps = (
        LikelihoodSwaps(min(p, E("LSWAPS", 4)))
        if sweeps_likelihood(target)
        else Swaps(min(4 * p, E("SWAPS", 12)))
    )
    if target.products.gram is not None and not target.uses_likelihood:
        rounds = GramRounds(E("ROUNDS", _ROUNDS), swaps.num_attempts * has_swaps)
        return [tau_move(target), new_latents(target), rounds, sigma_move(target), last]
    rounds = Repeat(accelerator_round(target), E("ROUNDS", _ROUNDS))
    return [
        rounds,
        swaps if has_swaps else None,
        last,
        new_latents(target) if sweeps_likelihood(target) else None,
    ]


def accelerator_round(target: Target) -> Chain:
    """Moves of τ, which cost little beside a sweep; then ω and σ if the sweep needs them; and it."""
    tau = tau_move(target)
    tau = tau and Repeat(tau, E("SPLITS", 2) if target.local_law.has_density else 1)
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
    if E("OMEGA", 0):
        return False
    return likelihood.is_expandable and not (
        likelihood.has_fixed_weights or target.has_sigma or target.held & likelihood.omega
    )
