"""How much of each move goes into a scan.

It depends on the data and on the platform, never on a clock, so a seed fixes the draws.
"""

from typing import Literal, NamedTuple

from .. import _platform
from .._models.target import Target
from .costs import Costs

_LEAST_FOCUS = 32
_SIZES = (16, 24, 32, 48, 64, 96, 128)  # Of the spectral update on a focus.

# The time that a spectral update may take, over that of a cycle's other moves.
_SHARE, _STIFF_SHARE = 1 / 3, 100
_ALWAYS_AFFORDABLE = 0.5e6


class Cycle(NamedTuple):
    """Cheap moves, and then perhaps a spectral update on a focus."""

    rounds: int = 1  # On all the columns.
    through_gram: bool = False  # Whether those use XᵀWX in place of X.
    focus: int | None = None  # If there is one, rounds on so many columns follow.
    focused_rounds: int = 8
    decomposed: int | None = None  # The columns in the spectral update.


class Schedule(NamedTuple):
    """Some cycles, and then perhaps an update of τ that decomposes all of X."""

    cycles: int = 0
    cycle: Cycle = Cycle()
    whole: bool = True
    gram_rounds: int = 0  # The rounds that reuse that update's Gram matrix, if X is tall.
    swaps: int = 0  # The attempts that go with each stretch of rounds on all the columns.

    def largest_side(self, n: int, p: int) -> int:
        """Of a matrix that a scan decomposes."""
        return min(n, p) if self.whole else self.cycle.decomposed or 0


def schedule(target: Target, sweeps: int | Literal["auto"], tau_update: str) -> Schedule:
    if sweeps == "auto":
        choose = _for_accelerator if _platform.on_accelerator() else _for_cpu
        return choose(target, needs_whole=tau_update != "spectral")
    if target.design.wide:
        return Schedule(sweeps, Cycle(focus=_focus_size(target)))
    return Schedule(gram_rounds=sweeps)


def _focus_size(target: Target) -> int | None:
    """The data can support fewer than n effects. None if a focus would save little."""
    n, p = target.design.shape
    if not target.scales.can_focus or p < 4 * _LEAST_FOCUS:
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
    return (
        Schedule(1, cycle, swaps=swaps)
        if target.design.wide
        else Schedule(gram_rounds=4, swaps=swaps)
    )


def _clip(count: float, least: int, most: int) -> int:
    return min(max(round(count), least), most)
