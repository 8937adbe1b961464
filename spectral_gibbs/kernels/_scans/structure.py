"""The moves for what a model has beyond one term and its τ."""

from ..._models.names import SLAB_SCALE
from ..._models.target import Target
from .._coefficients.likelihood_sweep import LikelihoodSweep
from .._coefficients.sweep import Sweep
from .._core.combinators import Deferred, Repeat, kernel
from .._core.costs import Costs, count_of
from .._core.focus import focus_size
from .._core.move import Chain, Move
from .._global_scale.traded_tau import can_trade
from .._hierarchy.centered import CenteredScale, TradedGroups
from .._hierarchy.group_focus import GroupFocus
from .._hierarchy.group_scales import GroupScales, cost_of_a_group
from .._hierarchy.random_intercepts import (
    GibbsIntercepts,
    LikelihoodIntercepts,
    NestedColumns,
    RandomScales,
)
from .rounds import new_latents

_GROUP_SWEEPS, _GROUP_TIME = 2.5, 2e6  # Rounds of the groups' scales may cost the greater of these.
_FEW_ROUNDS = 4  # Fewer would not repay the pass that sets up their focus.


@kernel
def structure() -> Move:
    """Update the random intercepts and their scales, the groups' scales, and a sampled slab.

    It also moves a ridge's scale given β. The updates of τ already move that scale as they move τ.
    For a model that has none of these, it does nothing.

    Examples:
        >>> sites = sg.linear_regression(X, y, random_intercepts=np.arange(50) % 5)
        >>> state, info = K.structure(key, sg.init({}, sites), sites)
        >>> state.position["random_intercepts"].shape
        (5,)
    """
    return _Structure()


class _Structure(Deferred):
    name = "structure"

    def _choose(self, target: Target) -> Move:
        return Chain.of(
            *of_levels(target), each_group(target, Costs.of(target)), *of_scales(target)
        )


def of_levels(target: Target) -> list[Move | None]:
    """They come first in a scan, or at the start the columns would take up the levels' effects."""
    if not target.factors:
        return []
    if target.family._is_expandable and not target.has_sigma:
        return [LikelihoodIntercepts(), RandomScales(), NestedColumns()]
    return [new_latents(target), GibbsIntercepts(), RandomScales(), NestedColumns()]


def of_groups(target: Target, costs: Costs) -> list[Move | None]:
    """A large group's scale takes a random walk as τ does, and needs rounds as τ does."""
    (sweep, rounds), once = _group_rounds(target, costs), each_group(target, costs)
    if rounds < _FEW_ROUNDS:
        return [once]
    if (size := focus_size(target, least=32)) is None:
        return [Repeat(Chain.of(once, sweep), rounds)]
    # Among many rows, the bystanders may be seen well enough to hold a scale in place.
    return [GroupFocus(sweep, size, rounds), None if target.design.wide else once]


def has_group_rounds(target: Target, costs: Costs) -> bool:
    return _group_rounds(target, costs)[1] >= _FEW_ROUNDS


def _group_rounds(target: Target, costs: Costs) -> tuple[Move, int]:
    """The sweep in each, and how many there is time for."""
    inner = costs.on(focus_size(target, least=32) or costs.p)
    sweep = LikelihoodSweep(count_of(inner.p / 32, 1, 12)) if target.uses_likelihood else Sweep()
    if target.groups is None:
        return sweep, 0
    one = GroupScales(target.groups.number)._cost(inner) + sweep._cost(inner)
    allowed = max(_GROUP_SWEEPS * sweep._cost(costs), _GROUP_TIME)
    return sweep, count_of(allowed / one, 0, 12, on_accelerator=0)


def each_group(target: Target, costs: Costs) -> Move | None:
    """Or as many as a sweep's time allows."""
    if target.groups is None:
        return None
    allowed = max(costs.sweep(), _GROUP_TIME) / cost_of_a_group(costs)
    return GroupScales(min(count_of(allowed, 16, on_accelerator=16), target.groups.number))


def of_scales(target: Target) -> list[Move | None]:
    """The moves that leave f as it is."""
    names = [target.ridge_scale, SLAB_SCALE if SLAB_SCALE in target.other_scales else None]
    centered = [CenteredScale(x) for x in names if x and not target.prior_of(x).is_fixed]
    return [TradedGroups() if target.groups and can_trade(target) else None, *centered]
