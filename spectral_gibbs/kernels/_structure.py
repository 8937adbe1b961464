"""The moves for what a model has beyond one term and its τ."""

from .._chain import Chain, Chosen, Costs, Move, kernel
from .._chain.costs import count_of
from .._models.names import SLAB_SCALE
from .._models.target import Target
from ._centered import CenteredScale, TradedGroups
from ._groups import GroupScales, cost_of_a_group
from ._intercepts import Levels, LevelsAgainstLikelihood, NestedColumns, RandomScales
from ._rounds import new_latents
from ._trade import can_trade

_GROUPS_ALWAYS_AFFORDABLE = 2e6


@kernel
def structure() -> Move:
    """Update the random intercepts and their scales, the groups' scales, and a sampled slab.

    It also moves a ridge's scale given β. The updates of τ already move that scale as they move τ.
    For a model that has none of these, it does nothing.
    """
    return _Structure()


class _Structure(Chosen):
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
        return [LevelsAgainstLikelihood(), RandomScales(), NestedColumns()]
    return [new_latents(target), Levels(), RandomScales(), NestedColumns()]


def each_group(target: Target, costs: Costs) -> Move | None:
    """Or as many as a sweep's time allows."""
    if target.groups is None:
        return None
    allowed = max(costs.sweep(), _GROUPS_ALWAYS_AFFORDABLE) / cost_of_a_group(costs)
    return GroupScales(min(count_of(allowed, 16, on_accelerator=16), target.groups.number))


def of_scales(target: Target) -> list[Move | None]:
    """The moves that leave f as it is."""
    names = [target.ridge_scale, SLAB_SCALE if SLAB_SCALE in target.further else None]
    centered = [CenteredScale(x) for x in names if x and not target.prior_of(x).is_fixed]
    return [TradedGroups() if target.groups and can_trade(target) else None, *centered]
