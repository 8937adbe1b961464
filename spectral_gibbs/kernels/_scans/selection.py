"""The default scan: a recipe of moves for each kind of data.

It depends on the data and on the platform, never on a clock, so a seed fixes the draws. On an
accelerator the time goes on sequential steps, so sizes there are generous and counts are small.
Each recipe draws ω before it first uses it, so that the model may change between scans.
"""

from collections.abc import Callable

from ... import _platform
from ..._linalg.design.sharded import is_sharded
from ..._models.model import Model
from ..._models.target import Target
from ..._models.tuning.conditioning import FEW_DIRECTIONS
from .._coefficients.collapsed_block import CollapsedBlockSweeps
from .._coefficients.likelihood_block import LikelihoodBlock
from .._coefficients.likelihood_swaps import LikelihoodSwaps
from .._coefficients.likelihood_sweep import LikelihoodSweep
from .._coefficients.slides import Slides
from .._coefficients.sweep import Swaps, Sweep
from .._core.combinators import Repeat
from .._core.costs import Costs, count_of
from .._core.focus import Focus, focus_size
from .._core.move import Chain, Move
from .._core.run import check_model
from .._global_scale.focused_spectral_tau import FocusedSpectralTau
from .._global_scale.long_steps import LongSteps
from .._global_scale.split_tau import NoncenteredTau
from .._paper.conditionals import Collapsed, LocalScales
from .._paper.spectral_tau import SpectralTau
from .laplace_rounds import LaplaceBackup, LaplaceRounds
from .rounds import GramRounds, data_round, likelihood_round, new_latents, sigma_move, tau_move
from .structure import each_group, has_group_rounds, of_groups, of_levels, of_scales

Moves = list[Move | None]

_CUSHION = FEW_DIRECTIONS + 8
_SIZES = (16, 24, 32, 48, 64, 96, 128)  # Of a joint move of some columns.
_STIFF_SIZES = (*_SIZES, 192, 256)
_ALWAYS_AFFORDABLE = 0.5e6  # Below this cost, a scan's time hardly matters.
_LONG_SCAN = 7e6  # A scan that mixes slowly is made up to so long, for a default fit to converge.
_SEPARABLE_SWEEPS = 2  # For each move of τ.
_SEPARABLE_ASPECT = 10  # Data with more rows than this for each column are seldom separable.
_MOST_LEAP_ROWS = 160


def default_scan(model: Model) -> Move:
    """The scan that `build_kernel()` runs on this model. Print it to see its moves.

    Each of its `moves` is a kernel, and `chain(*scan.moves)` is the same scan again.

    Examples:
        >>> scan = K.default_scan(model)
        >>> state, info = K.chain(*scan.moves, K.noise_scale)(key, state, model)
    """
    check_model(model)
    return automatic(model._target(), SpectralTau(), is_required=False)


def automatic(target: Target, update: Collapsed, *, is_required: bool) -> Chain:
    """The `update` decomposes all of X. Unless it is required, it is used only where it pays."""
    costs = Costs.of(target)
    if target.uses_likelihood and not is_required:
        moves = _against_likelihood(target, costs)
    elif is_required or _is_small(target, costs):
        moves = _around_whole(target, costs, update)
    elif target.survey.is_ill_conditioned:
        moves = _for_stiff(target, costs, update)
    else:
        moves = _rounds(target, costs)
    last = LocalScales() if target.scales.needs_update else None
    first = *of_levels(target), _slides(target, costs)
    moves = _with_leaps(moves, target, costs)
    return Chain.of(*first, *moves, *of_groups(target, costs), *of_scales(target), last)


def with_sweeps(target: Target, update: Collapsed, count: int) -> Chain:
    """The paper's scan, with so many rounds added."""
    moves: Moves = [new_latents(target), update]
    if count and target.design.wide:
        moves = [*_times(count, *_rounds(target, Costs.of(target))), update]
    elif count:
        moves = _on_gram(target, GramRounds(count, 0, update))
    scales = each_group(target, Costs.of(target)), *of_scales(target)
    return Chain.of(*of_levels(target), *moves, *scales, LocalScales())


def _rounds(target: Target, costs: Costs) -> Moves:
    """Given ω, with no decomposition."""
    swaps = _num_swaps(target)
    if target.fixed_gram is not None:
        rounds = count_of(costs.sweep() / costs.gram_sweep(), 4, 32, on_accelerator=4)
        return [*_on_gram(target, GramRounds(rounds, swaps)), sigma_move(target)]
    swapping = Swaps(swaps) if swaps else None
    if (size := focus_size(target, least=32)) is None:
        return [Repeat(data_round(target), 3), swapping]
    if has_group_rounds(target, costs) and not (target.may_separate or target.other):
        return [*data_round(target).moves, swapping]  # The groups' rounds do the work of τ's.
    rounds = count_of(2 * costs.sweep() / costs.on(size).sweep(), 2, 8, on_accelerator=5)
    one = data_round(target)
    if target.may_separate and costs.p > 2 * costs.n:
        # Such data do separate, so ω's drag is great, and the coefficients need more sweeps.
        affordable = _LONG_SCAN / _SEPARABLE_SWEEPS / costs.on(size).sweep()
        rounds = count_of(min(affordable, costs.n / 6), 2, 16, on_accelerator=3)
        one = data_round(target, _SEPARABLE_SWEEPS)
    whole = _whole_tau(target), new_latents(target), Sweep(), swapping
    return [*whole, Focus(Repeat(one, rounds), size)]


def _is_small(target: Target, costs: Costs) -> bool:
    """Whether decomposing all of X costs little beside the rounds."""
    if _platform.on_accelerator():
        return min(costs.n, costs.p) <= (
            2048 if target.survey.is_ill_conditioned else 2 * _SIZES[-1]
        )
    allowed = max(_cost(_rounds(target, costs), costs) / 3, _ALWAYS_AFFORDABLE)
    return costs.decomposition() <= allowed or costs.p <= 2 * _SIZES[0]


def _around_whole(target: Target, costs: Costs, update: Collapsed) -> Moves:
    """An update that decomposes all of X, and rounds that cost nearly as much."""
    budget = 0.7 * costs.decomposition()
    if not target.design.wide:
        rounds = count_of(budget / costs.gram_sweep(), 4, 32, on_accelerator=4)
        return _on_gram(target, GramRounds(rounds, _num_swaps(target), update))
    cheap = _rounds(target, costs)
    count = count_of(budget / _cost(cheap, costs), 1, 12, on_accelerator=1)
    return [*_times(count, *cheap), update]


def _for_stiff(target: Target, costs: Costs, update: Collapsed) -> Moves:
    """Sweeps crawl, so joint moves get most of the time."""
    p, cheap = costs.p, _rounds(target, costs)
    has_cushion = target.design.wide and p > 2 * _CUSHION and not _platform.on_accelerator()
    is_covered = has_cushion and target.survey.is_low_rank  # A cushion spans all that is stiff.
    most = (4 if is_covered else 400) * _cost(cheap, costs)
    if costs.decomposition() <= most and not _platform.on_accelerator():
        return _around_whole(target, costs, update)
    size, sizes = min(2 * FEW_DIRECTIONS, p // 2), [k for k in _SIZES if k <= p // 2]
    if not is_covered:
        size = _largest(FocusedSpectralTau, sizes, 2 * _cost(cheap, costs), costs)
    cheap.append(
        CollapsedBlockSweeps(min(p // 3, max(p // 16, 256)), _CUSHION) if has_cushion else None
    )
    cheap.append(FocusedSpectralTau(size))
    return _times(count_of(6 if is_covered else 4, on_accelerator=1), *cheap)


def _against_likelihood(target: Target, costs: Costs) -> Moves:
    p, sweep = costs.p, costs.sweep()
    # With no density for λ, a move of τ would redraw it, at about the cost of a sweep.
    splits = count_of(7 if target.scales.has_density else 1, on_accelerator=1)
    splits = min(splits, 3) if target.other else splits  # Each then needs a pass over the columns.
    has_laplace = target.survey.laplace and target.suits_laplace and not _platform.on_accelerator()
    swaps = LikelihoodSwaps(min(p, count_of(24, on_accelerator=8))) if _num_swaps(target) else None
    moves: Moves
    if has_laplace:
        rounds = LaplaceRounds(count_of(sweep / 2 / costs.gram_sweep(), 12, 48))
        moves = [
            rounds,
            LaplaceBackup(likelihood_round(target, count_of(p / 24, 2, 16), splits), 0.2),
            swaps,
        ]
    elif target.survey.is_ill_conditioned or (size := focus_size(target, least=16)) is None:
        one = likelihood_round(target, count_of(p / 24, 2, 16), splits)
        moves = [Repeat(one, count_of(4e5 / sweep, 3, 10, on_accelerator=3)), swaps]
    else:
        one = likelihood_round(target, count_of(size / 32, 1, 12), splits)
        count = count_of(max(1.5 * sweep, 1e6) / costs.on(size).sweep(), 2, 8, on_accelerator=3)
        whole = _whole_tau(target), LikelihoodSweep(count_of(p / 48, 2, 16)), swaps
        moves = [*whole, Focus(Repeat(one, count), size)]
    if target.survey.is_ill_conditioned or _platform.on_accelerator():
        sizes = [k for k in _STIFF_SIZES if k < p] + [p] * (p <= _STIFF_SIZES[-1])
        size = _largest(LikelihoodBlock, sizes, 10 * _cost(moves, costs), costs)
        moves.append(LikelihoodBlock(size))
    return [*moves, new_latents(target)]


def _with_leaps(moves: Moves, target: Target, costs: Costs) -> Moves:
    """With a slab and few rows among many columns, τ's posterior may have a long plateau.

    The fewer the rows, the likelier that is, and the cheaper the scan: so it is made longer too.
    """
    if not target.may_separate or target.slab.scale is None or target.tau_prior.is_fixed:
        return moves
    if costs.n > _MOST_LEAP_ROWS or costs.p < 4 * costs.n or is_sharded(target.design):
        return moves
    cost = LongSteps(1.0)._cost(costs)
    leap = LongSteps(min(0.1 * _cost(moves, costs) / cost, 1.0))
    return _times(count_of(1.25 * _LONG_SCAN / cost, 1, 5, on_accelerator=1), leap, *moves)


def _slides(target: Target, costs: Costs) -> Move | None:
    if target.survey.quasi_separated is None or not target.family._has_log_scale or costs.p == 1:
        return None
    count = count_of(costs.sweep() / Slides()._cost(costs) / 2, 2, 4, on_accelerator=1)
    return Repeat(Slides(), count)


def _on_gram(target: Target, rounds: GramRounds) -> Moves:
    """They condition on ω, so separable data need a move first that does not."""
    n, p = target.design.shape
    may_separate = target.may_separate and n <= _SEPARABLE_ASPECT * p
    return [NoncenteredTau() if may_separate else None, new_latents(target), rounds]


def _whole_tau(target: Target) -> Move | None:
    """Tall data may see every coefficient well. Those outside a focus then hold τ in place."""
    return None if target.design.wide else tau_move(target, noncentered_share=0.0)


def _num_swaps(target: Target) -> int:
    p = target.design.shape[1]
    count = min(4 * p, count_of(p / 16, 64, max(512, p // 32), on_accelerator=32))
    return count if target.scales.prior._is_exchangeable() and not target.scales.is_constant else 0


def _largest(kind: Callable[[int], Move], sizes: list[int], allowed: float, costs: Costs) -> int:
    """The greatest size that costs no more than is allowed, or else the least."""
    if _platform.on_accelerator():
        return max(size for size in sizes if size <= _SIZES[-1])
    return max((size for size in sizes if kind(size)._cost(costs) <= allowed), default=sizes[0])


def _cost(moves: Moves, costs: Costs) -> float:
    return Chain.of(*moves)._cost(costs)


def _times(count: int, *moves: Move | None) -> Moves:
    return list(moves) if count == 1 else [Repeat(Chain.of(*moves), count)]
