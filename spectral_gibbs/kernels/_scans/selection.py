"""Choose the default scan: one function for each kind of data.

The choice depends on the data and on the device, never on a clock, so a seed fixes the draws. The
kind of data says which moves to use, and `Costs` says how many of each. Every scan draws ω before
it first uses it, so that the model may change between scans.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..._linalg.design import is_sharded
from ..._models.model import Model
from ..._models.target import Target
from ..._models.tuning.conditioning import FEW_DIRECTIONS
from ..._models.tuning.tuning import JOINT_MOVES, REAL_LIKELIHOOD
from ..._platform import current_device
from .._coefficients.collapsed_block import CollapsedBlockSweeps
from .._coefficients.likelihood_block import LikelihoodBlock
from .._coefficients.likelihood_swaps import LikelihoodSwaps
from .._coefficients.likelihood_sweep import LikelihoodSweep
from .._coefficients.slides import Slides
from .._coefficients.swaps import Swaps, usual_attempts
from .._coefficients.sweep import Sweep
from .._core import Chain, Costs, Focus, IfNeeded, Move, Repeat, check_model, focus_size, rounded
from .._global_scale.focused_spectral_tau import FocusedSpectralTau
from .._global_scale.long_steps import LongSteps
from .._global_scale.split_tau import NoncenteredTau
from .._global_scale.stretch import Stretch
from .._paper.collapsed import Collapsed
from .._paper.local_scales import LocalScales
from .._paper.scan import new_latents, paper_scan
from .._paper.spectral_tau import SpectralTau
from .accelerator import NUM_SWAPS, accelerator_moves, accelerator_rounds
from .holding import holding
from .laplace_rounds import LaplaceBackup, LaplaceRounds
from .rounds import GramRounds, data_round, likelihood_round, repeated, sigma_move, tau_move
from .structure import factor_moves, group_moves, group_pass, has_group_rounds, scale_moves

Moves = list[Move | None]

_BLOCK_SIZE = FEW_DIRECTIONS + 8  # Of a partially collapsed block.
_SIZES = (16, 24, 32, 48, 64, 96, 128)  # Of a joint move of some columns.
_NEWTON_SIZES = (*_SIZES, 192, 256)
_ALWAYS_AFFORDABLE = 0.5e6  # Below this cost, a scan's time hardly matters.
_LONG_SCAN = 7e6  # A scan that mixes slowly is made up to so long, for a default fit to converge.
_SEPARABLE_SWEEPS = 2  # For each move of τ.
_SEPARABLE_ASPECT = 10  # Data with more rows than this for each column are seldom separable.
_MOST_ROWS_OF_PLATEAU = 160
_MOST_SPARE_SIDE = 512  # Of a matrix for a move that may never run.


def default_scan(model: Model, *, hold: Any = ()) -> Move:
    """The scan that `build_kernel()` runs on this model. Print it to see its moves.

    Args:
        model: The `Model`, from whose data, family and prior the moves are chosen.
        hold: A name in the position, or several, that the scan is to leave alone. It then samples
            the rest given those, which a kernel of your own may move.

    Returns:
        A kernel. Each of its `moves` is a kernel too, and `chain(*scan.moves)` is the same scan.

    Raises:
        TypeError: If `model` is not a `Model`.
        ValueError: If `hold` has a name that the model lacks, or one without which another cannot
            move.

    Examples:
        >>> scan = K.default_scan(model)
        >>> state, info = K.chain(*scan.moves, K.noise_scale)(key, state, model)
        >>> moved, info = K.default_scan(model, hold=("tau", "local_scale"))(key, state, model)
        >>> bool(moved.position["tau"] == state.position["tau"])
        True
    """
    check_model(model)
    target = model._target()
    scan = holding(partial(automatic, update=SpectralTau(), is_required=False), target, hold)
    scan._note_changes(target)
    return scan


def automatic(target: Target, update: Collapsed, *, is_required: bool) -> Chain:
    """The scan for a target. `update` decomposes all of X, if that pays or is required."""
    costs = Costs.of(target)
    needs_gaussian_moves = target.tuning.is_ill_conditioned and not target.uses_likelihood
    if not (current_device().has_cheap_steps or needs_gaussian_moves):
        moves = accelerator_moves(target, update, is_required)
    elif target.uses_likelihood and not is_required:
        moves = _on_real_likelihood(target, costs)
    elif is_required or _is_small(target, costs):
        moves = _with_whole_update(target, costs, update)
    elif target.tuning.is_ill_conditioned:
        moves = _for_ill_conditioned(target, costs, update)
    else:
        moves = [*_rounds(target, costs), _if_ill_conditioned(target, costs, update)]
    if REAL_LIKELIHOOD in target.tuning.needs and not target.uses_likelihood:
        moves.insert(
            0, IfNeeded(Repeat(LikelihoodSweep(rounded(costs.p / 48, 2, 16)), 2), REAL_LIKELIHOOD)
        )
    stretch = Stretch() if target.family._has_categories else None
    first = *factor_moves(target), _slides(target, costs), stretch
    last = *group_moves(target, costs), *scale_moves(target)
    local = LocalScales() if target.local_law.needs_update else None
    return Chain.of(*first, *_with_long_steps(moves, target, costs), *last, local)


def with_sweeps(target: Target, update: Collapsed, count: int) -> Chain:
    """The paper's scan with `count` rounds added, and the moves of any factors and other scales."""
    costs = Costs.of(target)
    others = group_pass(target, costs), *scale_moves(target)
    if not count:
        return Chain.of(*factor_moves(target), *paper_scan(target, update, *others).moves)
    if target.design.wide:
        moves = [*repeated(count, *_rounds(target, costs)), update]
    else:
        moves = _on_gram(target, GramRounds(count, 0, update))
    return Chain.of(*factor_moves(target), *moves, *others, LocalScales())


def _rounds(target: Target, costs: Costs) -> Moves:
    """The moves for most data: rounds given ω, on a Gram matrix or a focus where those pay."""
    if not current_device().has_cheap_steps:
        return accelerator_rounds(target)
    num_swaps = _num_swaps(target, costs)
    if target.products.gram is not None:
        rounds = rounded(costs.sweep() / costs.gram_sweep(), 4, 32)
        return [*_on_gram(target, GramRounds(rounds, num_swaps)), sigma_move(target)]
    swapping, one = Swaps(num_swaps) if num_swaps else None, data_round(target)
    if (size := focus_size(target, least=32)) is None:
        return [Repeat(one, 3), swapping]
    if has_group_rounds(target, costs) and not (target.may_separate or target.ridge_law):
        return [*one.moves, swapping]  # The groups' rounds do the work of τ's.
    rounds = rounded(2 * costs.sweep() / costs.on(size).sweep(), 2, 8)
    if target.may_separate and costs.p > 2 * costs.n:
        # Such data do separate, which makes the augmentation slow, so β needs more sweeps.
        affordable = _LONG_SCAN / _SEPARABLE_SWEEPS / costs.on(size).sweep()
        rounds = rounded(min(affordable, costs.n / 6), 2, 16)
        one = data_round(target, _SEPARABLE_SWEEPS)
    whole = _tau_on_all_columns(target), new_latents(target), Sweep(), swapping
    return [*whole, Focus(Repeat(one, rounds), size)]


def _is_small(target: Target, costs: Costs) -> bool:
    """Whether decomposing all of X costs little beside the rounds."""
    allowed = max(_cost(_rounds(target, costs), costs) / 3, _ALWAYS_AFFORDABLE)
    return costs.decomposition() <= allowed or costs.p <= 2 * _SIZES[0]


def _with_whole_update(target: Target, costs: Costs, update: Collapsed) -> Moves:
    """The moves for small data: an update on all of X, and rounds that cost nearly as much."""
    budget = 0.7 * costs.decomposition()
    if not target.design.wide:
        rounds = rounded(budget / costs.gram_sweep(), 4, 32)
        return _on_gram(target, GramRounds(rounds, _num_swaps(target, costs), update))
    cheap = _rounds(target, costs)
    count = rounded(budget / _cost(cheap, costs), 1, 12)
    return [*repeated(count, *cheap), update]


def _for_ill_conditioned(target: Target, costs: Costs, update: Collapsed) -> Moves:
    """The moves for collinear columns and a precise y, where joint moves get most of the time."""
    p, cheap = costs.p, _rounds(target, costs)
    has_block = target.design.wide and p > 2 * _BLOCK_SIZE
    block_suffices = has_block and target.tuning.is_low_rank
    most = (4 if block_suffices else 400) * _cost(cheap, costs)
    if costs.decomposition() <= most:
        return _with_whole_update(target, costs, update)
    size, sizes = min(2 * FEW_DIRECTIONS, p // 2), [k for k in _SIZES if k <= p // 2]
    if not block_suffices:
        size = _largest(FocusedSpectralTau, sizes, 2 * _cost(cheap, costs), costs)
    block = _collapsed_block(p) if has_block else None
    count = 6 if block_suffices else 4
    return repeated(count, *cheap, block, FocusedSpectralTau(size))


def _if_ill_conditioned(target: Target, costs: Costs, update: Collapsed) -> Move | None:
    """Joint moves that run only if the data that replace the model's first are ill-conditioned.

    Their memory is set aside even if they never run, so they decompose no large matrix.
    """
    if JOINT_MOVES not in target.tuning.needs:
        return None
    p, has_block = costs.p, target.design.wide and costs.p > 2 * _BLOCK_SIZE
    if min(costs.n, p) <= _MOST_SPARE_SIDE and not (has_block and target.tuning.is_low_rank):
        return IfNeeded(update, JOINT_MOVES)
    block = _collapsed_block(p) if has_block else None
    one = Chain.of(
        new_latents(target),
        sigma_move(target),
        block,
        FocusedSpectralTau(min(2 * FEW_DIRECTIONS, p // 2)),
    )
    return IfNeeded(Repeat(one, 6), JOINT_MOVES)


def _collapsed_block(p: int) -> Move:
    return CollapsedBlockSweeps(min(p // 3, max(p // 16, 256)), _BLOCK_SIZE)


def _on_real_likelihood(target: Target, costs: Costs) -> Moves:
    """The moves for a family with no augmentation, or with a slow one."""
    p, sweep, tuning = costs.p, costs.sweep(), target.tuning
    # With no density for λ, a move of τ would redraw it, at about the cost of a sweep.
    splits = 7 if target.local_law.has_density else 1
    splits = min(splits, 3) if target.ridge_law else splits  # Each then needs a product with X.
    num_swaps = min(p, 24)
    swapping = LikelihoodSwaps(num_swaps) if _num_swaps(target, costs) else None
    one = likelihood_round(target, rounded(p / 24, 2, 16), splits)
    moves: Moves
    if tuning.laplace and target.suits_laplace:
        rounds = LaplaceRounds(rounded(sweep / 2 / costs.gram_sweep(), 12, 48))
        moves = [rounds, LaplaceBackup(one, 0.2), swapping]
    elif tuning.is_ill_conditioned or (size := focus_size(target, least=16)) is None:
        moves = [Repeat(one, rounded(4e5 / sweep, 3, 10)), swapping]
    else:
        one = likelihood_round(target, rounded(size / 32, 1, 12), splits)
        affordable = max(1.5 * sweep, 1e6) / costs.on(size).sweep()
        count = rounded(affordable, 2, 8)
        whole = _tau_on_all_columns(target), LikelihoodSweep(rounded(p / 48, 2, 16)), swapping
        moves = [*whole, Focus(Repeat(one, count), size)]
    is_needed = tuning.is_ill_conditioned
    if is_needed or JOINT_MOVES in tuning.needs:
        sizes = [k for k in _NEWTON_SIZES if k < p] + [p] * (p <= _NEWTON_SIZES[-1])
        size = _largest(LikelihoodBlock, sizes, 10 * _cost(moves, costs), costs)
        moves.append(
            LikelihoodBlock(size) if is_needed else IfNeeded(LikelihoodBlock(size), JOINT_MOVES)
        )
    return [*moves, new_latents(target)]


def _with_long_steps(moves: Moves, target: Target, costs: Costs) -> Moves:
    """Add long steps of τ where it may have a plateau: with a slab, few rows and many columns.

    The fewer the rows, the likelier that is, and the cheaper the scan: so it is made longer too.
    """
    if not target.may_separate or target.slab.scale is None or target.tau_prior.is_fixed:
        return moves
    if costs.n > _MOST_ROWS_OF_PLATEAU or costs.p < 4 * costs.n or is_sharded(target.design):
        return moves
    cost = LongSteps(1.0)._cost(costs)
    steps = LongSteps(min(0.1 * _cost(moves, costs) / cost, 1.0))
    if not current_device().has_cheap_steps:
        return [steps, *moves]
    return repeated(rounded(1.25 * _LONG_SCAN / cost, 1, 5), steps, *moves)


def _slides(target: Target, costs: Costs) -> Move | None:
    """Slides for about half a sweep's time, if any column is quasi-separated."""
    if target.tuning.quasi_separated is None or not target.family._has_link_scale or costs.p == 1:
        return None
    if "local_scale" in target.held:
        return None
    if not current_device().has_cheap_steps:
        return Slides()
    return Repeat(Slides(), rounded(costs.sweep() / Slides()._cost(costs) / 2, 2, 4))


def _on_gram(target: Target, rounds: GramRounds) -> Moves:
    """Rounds on a Gram matrix condition on ω, so separable data get a move first that does not."""
    n, p = target.design.shape
    may_separate = target.may_separate and n <= _SEPARABLE_ASPECT * p
    return [NoncenteredTau() if may_separate else None, new_latents(target), rounds]


def _tau_on_all_columns(target: Target) -> Move | None:
    """A move of τ outside the focus, for tall data, whose well-known coefficients would pin it."""
    return None if target.design.wide else tau_move(target, noncentered_share=0.0)


def _num_swaps(target: Target, costs: Costs) -> int:
    """How many swaps to attempt: none unless the λ vary, and have one prior."""
    p, law = costs.p, target.local_law
    count = usual_attempts(p) if current_device().has_cheap_steps else min(p, 4 * NUM_SWAPS)
    return count if law.prior._is_exchangeable() and not law.is_constant else 0


def _largest(kind: Callable[[int], Move], sizes: list[int], allowed: float, costs: Costs) -> int:
    """The greatest size of a joint move that costs no more than is allowed, or else the least."""
    return max((size for size in sizes if kind(size)._cost(costs) <= allowed), default=sizes[0])


def _cost(moves: Moves, costs: Costs) -> float:
    return Chain.of(*moves)._cost(costs)
