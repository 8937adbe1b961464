"""How much of each move goes into a scan.

It depends on the data and on the platform, never on a clock, so a seed fixes the draws.
"""

from typing import Literal, NamedTuple

from .. import _platform
from .._design import is_sharded
from .._models.target import Target
from .._survey import FEW_DIRECTIONS
from ..kernels._leap import NUM_STEPS
from ..kernels._slide import NUM_SLIDES
from .costs import Costs

CUSHION = FEW_DIRECTIONS + 8

_SIZES = (16, 24, 32, 48, 64, 96, 128)  # Of the spectral update on a focus.
_STIFF_SIZES = (*_SIZES, 192, 256)

# The time that a spectral update may take, over that of a cycle's other moves.
_SHARE, _STIFF_SHARE = 1 / 3, 100
_SPARE_SHARE = 0.05  # Likewise, for a move that is there in case the others fail.
_ALWAYS_AFFORDABLE = 0.5e6
_MOST_LEAP_ROWS = 160
_SPLITS = 7


class Cycle(NamedTuple):
    """Cheap moves, and then perhaps a spectral update on a focus."""

    rounds: int = 1  # On all the columns.
    through_gram: bool = False  # Whether those use XᵀWX in place of X.
    focus: int | None = None  # If there is one, rounds on so many columns follow.
    focused_rounds: int = 8
    swept: int = 0  # If any, sweeps on so many columns follow, with a cushion.
    decomposed: int | None = None  # The columns in the spectral update.
    batches: int = 0  # If any, the rounds are against the real likelihood, in so many batches.
    focused_batches: int = 0
    anchored: int = 0  # If any, so many rounds on the anchor mostly take the place of those.
    splits: int = 1  # The moves of τ in each such round.
    block: int = 0  # If any, a joint step on so many columns follows such rounds.
    block_chance: float = 1.0
    scales_chance: float = 1.0  # That λ is then drawn given β.
    leap_chance: float = 0.0  # The least chance that the cycle starts with long steps of τ.


class Schedule(NamedTuple):
    """Some cycles, and then perhaps an update of τ that decomposes all of X."""

    cycles: int = 0
    cycle: Cycle = Cycle()
    whole: bool = True
    gram_rounds: int = 0  # The rounds that reuse that update's Gram matrix, if X is tall.
    swaps: int = 0  # The attempts that go with each stretch of rounds on all the columns.
    slide_turns: int = 0  # With which a scan starts.

    def largest_side(self, n: int, p: int) -> int:
        """Of a matrix that a scan decomposes."""
        if self.whole or self.cycle.leap_chance:
            return min(n, p)
        return max(self.cycle.decomposed or 0, self.cycle.block)


def schedule(target: Target, sweeps: int | Literal["auto"], tau_update: str) -> Schedule:
    if sweeps == "auto":
        needs_whole = tau_update != "spectral"
        if target.uses_likelihood and not needs_whole:
            plan = _for_likelihood(target)
        else:
            for_platform = _for_accelerator if _platform.on_accelerator() else _for_cpu
            plan = for_platform(target, needs_whole)
        if not target.scales.prior._is_alike():
            plan = plan._replace(swaps=0)
        return _with_leaps(plan, target)._replace(slide_turns=_slide_turns(target))
    if target.design.wide:
        return Schedule(sweeps, Cycle(focus=_focus_size(target)))
    return Schedule(gram_rounds=sweeps)


def _focus_size(target: Target, least: int = 32) -> int | None:
    """The data can support fewer than n effects. None if a focus would save little."""
    n, p = target.design.shape
    if not target.scales.can_focus or p < 4 * least:
        return None
    return min(max(p // 8, min(p // 4, 300)), max(n, 192))


def _for_cpu(target: Target, needs_whole: bool) -> Schedule:
    costs, stiff, tall = Costs.of(target), target.survey.stiff, not target.design.wide
    p, swaps = costs.p, min(4 * costs.p, _clip(costs.p / 16, 64, 512))
    cycle, cheap = _cheap_cycle(target, costs)
    whole = costs.decomposition(p)
    gram_rounds = _clip(0.7 * whole / costs.gram_round(), 4, 32) if tall else 0
    if needs_whole or whole <= max(_SHARE * cheap, _ALWAYS_AFFORDABLE) or p <= 2 * _SIZES[0]:
        cycles = 0 if tall else _clip(0.7 * whole / cheap, 1, 12)
        return Schedule(cycles, cycle, True, gram_rounds, swaps)

    sizes = [k for k in _SIZES if k <= p // 2]
    allowed = (2 if stiff else _SHARE) * cheap
    size = max([k for k in sizes if costs.decomposition(k) <= allowed], default=sizes[0])
    cycle, cheap = cycle._replace(decomposed=size), cheap + costs.decomposition(size)
    if stiff and not tall and p > 2 * CUSHION:
        cycle = cycle._replace(swept=min(p // 3, max(p // 16, 256)))
        cheap += costs.cushioned(cycle.swept, CUSHION)
        if target.survey.low_rank and whole > cheap:  # A cushion covers all that is stiff.
            cycle = cycle._replace(focused_rounds=3, decomposed=min(2 * FEW_DIRECTIONS, p // 2))
            return Schedule(6, cycle, False, 0, swaps)
    if stiff and whole <= _STIFF_SHARE * cheap:
        return Schedule(_clip(0.4 * whole / cheap, 1, 12), cycle, True, gram_rounds // 2, swaps)
    return Schedule(4 if stiff else 1, cycle, False, 0, swaps)


def _cheap_cycle(target: Target, costs: Costs) -> tuple[Cycle, float]:
    """A cycle with no decomposition, and its cost."""
    focus, full = _focus_size(target), costs.data_round(costs.p)
    if target.fixed_gram is not None:
        rounds = _clip(full / costs.gram_round(), 4, 32)
        return Cycle(rounds, through_gram=True), full + rounds * costs.gram_round()
    if focus is None:
        return Cycle(3), 3 * full
    rounds = _clip(2 * full / costs.data_round(focus), 2, 8)
    return Cycle(focus=focus, focused_rounds=rounds), full + rounds * costs.data_round(focus)


def _for_accelerator(target: Target, needs_whole: bool) -> Schedule:
    """There the time goes on sequential steps, so sizes are generous and counts are small."""
    (n, p), focus = target.design.shape, _focus_size(target)
    cycle = Cycle(3) if focus is None else Cycle(focus=focus, focused_rounds=4)
    cycle = cycle if target.fixed_gram is None else Cycle(4, through_gram=True)
    swaps = min(p, 32)
    if not needs_whole and min(n, p) > (2048 if target.survey.stiff else 2 * _SIZES[-1]):
        return Schedule(1, cycle._replace(decomposed=_SIZES[-1]), False, 0, swaps)
    if target.design.wide:
        return Schedule(1, cycle, swaps=swaps)
    return Schedule(gram_rounds=4, swaps=swaps)


def _for_likelihood(target: Target) -> Schedule:
    costs, stiff = Costs.of(target), target.survey.stiff
    p, (cycle, cheap) = costs.p, _likelihood_rounds(target, costs)
    sizes = [k for k in (_STIFF_SIZES if stiff else _SIZES[:3]) if k < p]
    allowed = (10 if stiff else _SPARE_SHARE) * cheap
    blocks = [k for k in [*sizes, p] if k <= _STIFF_SIZES[-1] and costs.block(k) <= allowed]
    block, swaps = max(blocks, default=_SIZES[0]), min(p, 24)
    if _platform.on_accelerator():  # A large joint step takes the place of some sequential ones.
        cycle = cycle._replace(rounds=min(cycle.rounds, 3), focused_rounds=3, splits=1)
        cycle, swaps = cycle._replace(block=max(block, min(p, _SIZES[-1]))), min(p, 8)
    else:
        if stiff or not cycle.anchored:  # The anchor's many sweeps take the joint step's place.
            chance = _chance(allowed / costs.block(min(block, p)))
            cycle = cycle._replace(block=block, block_chance=chance)
        if not target.scales.needs_update:
            cycle = cycle._replace(scales_chance=_chance(allowed / costs.local_scales()))
    decomposed = min(_SIZES[0] // 2, p - 1) if target.family._is_augmented else 0
    return Schedule(1, cycle._replace(decomposed=decomposed or None), False, 0, swaps)


def _likelihood_rounds(target: Target, costs: Costs) -> tuple[Cycle, float]:
    """With their cost. Columns cost twice what they do given ω, and each batch a pass over rows."""
    is_anchored = target.survey.anchor is not None and not _platform.on_accelerator()
    focus = None if is_anchored else _focus_size(target, least=16)
    full = costs.data_round(costs.p)
    # With no density for λ, a split would redraw it, at about the cost of a sweep.
    splits = _SPLITS if target.scales.has_density else 1
    if focus is None:
        rounds, batches = _clip(4e5 / full, 3, 10), _clip(costs.p / 24, 2, 16)
        cycle = Cycle(rounds, batches=batches, splits=splits)
        if is_anchored:
            return cycle._replace(anchored=_clip(full / 2 / costs.gram_round(), 12, 48)), 4 * full
        return cycle, 2 * rounds * full
    cycle = Cycle(
        batches=_clip(costs.p / 48, 2, 16),
        focus=focus,
        focused_rounds=_clip(max(1.5 * full, 1e6) / costs.data_round(focus), 2, 8),
        focused_batches=_clip(focus / 32, 1, 12),
        splits=splits,
    )
    return cycle, 2 * (full + cycle.focused_rounds * costs.data_round(focus))


def _with_leaps(plan: Schedule, target: Target) -> Schedule:
    """With a slab and few rows among many columns, τ's posterior may have a long plateau.

    The fewer the rows, the likelier that is, and the cheaper the scan: so it is made longer too.
    """
    costs, cycle = Costs.of(target), plan.cycle
    if target.has_sigma or target.slab.scale is None or target.tau_prior.is_fixed:
        return plan
    if costs.n > _MOST_LEAP_ROWS or costs.p < 4 * costs.n or is_sharded(target.design):
        return plan
    leap = (NUM_STEPS + 1) * costs.per_pair * costs.n * costs.p
    cycle = cycle._replace(leap_chance=min(0.1 * _cheap_cycle(target, costs)[1] / leap, 1.0))
    effort = _clip(4e6 / leap, 1, 5) if cycle.focus else 1
    cycle = cycle._replace(focused_rounds=min(effort, 3) * cycle.focused_rounds)
    return plan._replace(cycles=max(plan.cycles, effort), cycle=cycle)


def _slide_turns(target: Target) -> int:
    costs = Costs.of(target)
    if target.survey.one_sided is None or not target.family._has_log_scale or costs.p == 1:
        return 0
    turn = NUM_SLIDES * costs.slide()
    return 1 if _platform.on_accelerator() else _clip(costs.data_round(costs.p) / turn / 2, 2, 4)


def _chance(affordable: float) -> float:
    return min(max(affordable, 0.25), 1.0)


def _clip(count: float, least: int, most: int) -> int:
    return min(max(round(count), least), most)
