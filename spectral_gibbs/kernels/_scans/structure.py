"""Choose the moves for what a model has beyond one term and its τ."""

from ..._models.names import EVERY_NAME, SLAB_SCALE
from ..._models.target import Target
from ..._platform import current_device
from .._coefficients.likelihood_sweep import LikelihoodSweep
from .._coefficients.sweep import Sweep
from .._core import Chain, Costs, Deferred, Move, Repeat, focus_size, kernel, rounded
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
from .._paper.scan import new_latents

_GROUP_SWEEPS, _GROUP_TIME = 2.5, 2e6  # Rounds of the groups' scales may cost the greater of these.
_SLAB_TIME = 250  # Of a column's prior under a slab, at all of a round's slice points.
_FEW_GROUPS = 16  # A scan visits at least so many.
_FEW_ROUNDS = 4  # Fewer would not repay the pass that sets up their focus.


@kernel
def structure() -> Move:
    """Update the random intercepts and their scales, the groups' scales, and a sampled slab.

    It also moves a ridge's scale given β. For a model that has none of these, it does nothing.

    - Updates: those; and with them the intercept, the columns that are constant within a factor's
      levels, and each group's small coefficients.
    - Holds: σ.
    - Exact because: each part is a Gibbs, Metropolis–Hastings or slice step.
    - Cost: O(n) for each factor, and about one pass over X for the groups.
    - Source: this library. docs/method.md describes each part.

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape.

    Examples:
        >>> sites = sg.linear_regression(X, y, random_intercepts=np.arange(50) % 5)
        >>> state, info = K.structure(key, sg.init({}, sites), sites)
        >>> state.position["random_intercepts"].shape
        (5,)
    """
    return _Structure()


class _Structure(Deferred):
    """One pass over whichever of the factors, groups and other scales the model has."""

    name = "structure"
    _updates = EVERY_NAME - {"sigma"}

    def _choose(self, target: Target) -> Move:
        groups = group_pass(target, Costs.of(target))
        return Chain.of(*factor_moves(target), groups, *scale_moves(target))


def factor_moves(target: Target) -> list[Move | None]:
    """The moves of the random intercepts. They go first, or columns would take up their effects."""
    if not target.factors:
        return []
    if target.likelihood.is_expandable and not target.has_sigma:
        return [LikelihoodIntercepts(), RandomScales(), NestedColumns()]
    return [new_latents(target), GibbsIntercepts(), RandomScales(), NestedColumns()]


def group_moves(target: Target, costs: Costs) -> list[Move | None]:
    """The moves of the groups' scales. A large group's takes a random walk, and so needs rounds."""
    (sweep, rounds), once = _group_rounds(target, costs), group_pass(target, costs)
    if rounds < _FEW_ROUNDS:
        return [once]
    if (size := focus_size(target, least=32)) is None:
        return [Repeat(Chain.of(once, sweep), rounds)]
    # Among many rows, the columns outside the focus may be known well enough to pin a scale.
    return [GroupFocus(sweep, size, rounds), None if target.design.wide else once]


def has_group_rounds(target: Target, costs: Costs) -> bool:
    """Whether `group_moves` has rounds, and not just one pass."""
    return _group_rounds(target, costs)[1] >= _FEW_ROUNDS


def _group_rounds(target: Target, costs: Costs) -> tuple[Move, int]:
    """The sweep in a round of the groups' scales, and how many rounds there is time for."""
    inner = costs.on(focus_size(target, least=32) or costs.p)
    sweep = LikelihoodSweep(rounded(inner.p / 32, 1, 12)) if target.uses_likelihood else Sweep()
    if target.groups is None or not current_device().has_cheap_steps:
        return sweep, 0
    one = GroupScales(target.groups.number)._cost(inner) + sweep._cost(inner)
    if target.slab.scale is not None:  # The columns outside the focus then enter every density.
        one += _SLAB_TIME * (costs.p - inner.p)
    allowed = max(_GROUP_SWEEPS * sweep._cost(costs), _GROUP_TIME)
    return sweep, rounded(allowed / one, 0, 12)


def group_pass(target: Target, costs: Costs) -> Move | None:
    """A move of each group's scale, or of as many as a sweep's time allows."""
    if target.groups is None:
        return None
    allowed = max(costs.sweep(), _GROUP_TIME) / cost_of_a_group(costs)
    count = (
        rounded(allowed, _FEW_GROUPS, 10**6) if current_device().has_cheap_steps else _FEW_GROUPS
    )
    return GroupScales(min(count, target.groups.number))


def scale_moves(target: Target) -> list[Move | None]:
    """The moves of the groups', a ridge's and a slab's scales that leave f as it is."""
    names = [target.ridge_scale, SLAB_SCALE if SLAB_SCALE in target.other_scales else None]
    centered = [CenteredScale(x) for x in names if x and not target.prior_of(x).is_fixed]
    return [TradedGroups() if target.groups and can_trade(target) else None, *centered]
