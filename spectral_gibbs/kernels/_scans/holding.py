"""A scan that leaves some parameters alone.

The moves can treat τ, λ, σ, the intercept and a family's parameters as known, so the scan is chosen
for a target that does. Any move that would still change what is held is dropped. Whatever that
leaves with no move then gets a plain one, from its full conditional.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._models.names import GROUP_SCALE, RANDOM_INTERCEPTS, RANDOM_SCALE, RIDGE_SCALE, SLAB_SCALE
from ..._models.target import Target
from ..._values.checks import check_choice
from .._coefficients.intercept import InterceptAlone
from .._coefficients.likelihood_sweep import LikelihoodSweep
from .._coefficients.sweep import Sweep
from .._core import Chain, DrawLatents, Hold, Move, Names
from .._hierarchy.centered import CenteredScale, CenteredScales
from .._hierarchy.random_intercepts import GibbsIntercepts, LikelihoodIntercepts
from .._paper.local_scales import LocalScales
from .._paper.noise import NoiseScale


def holding(choose: Callable[[Target], Chain], target: Target, hold: Any) -> Chain:
    """The scan that `choose` makes, changed so as to hold the names that a user gave."""
    if not (held := _read_names(hold, target.model._names())):
        return choose(target)
    given = target.holding(held)
    if held & target.likelihood.omega:  # Only the moves that condition on ω can serve.
        given = given._with(tuning=given.tuning._with(augmentation_is_slow=False))
    moves = [move for move in choose(given).moves if not move._changes_on(given) & held]
    for name in sorted(choose(target)._changes_on(target) - held):
        if name not in Chain(tuple(moves))._changes_on(given):
            moves.append(_plain_move(name, given))
    names = tuple(sorted(held))
    return Chain(tuple(Hold(x, names) if x._changes_on(target) & held else x for x in moves))


def _read_names(hold: Any, known: Names) -> Names:
    if not isinstance(hold, str) and not np.iterable(hold):
        raise TypeError(f'`hold` is {hold!r:.60}. Pass names in the position, such as ("tau",).')
    names = [hold] if isinstance(hold, str) else list(hold)
    for name in names:
        check_choice("hold", name, sorted(known))
    return frozenset(names)


def _plain_move(name: str, target: Target) -> Move:
    """A move of one entry of the position that changes nothing that the target holds."""
    is_augmented = target.likelihood.is_augmented
    plain: dict[str, Move] = {
        "beta": Sweep() if is_augmented else LikelihoodSweep(16),
        "intercept": InterceptAlone(),
        "local_scale": LocalScales(),
        "sigma": NoiseScale(),
        RANDOM_INTERCEPTS: GibbsIntercepts() if is_augmented else LikelihoodIntercepts(),
    }
    plain |= {x: CenteredScale(x) for x in ("tau", RIDGE_SCALE, SLAB_SCALE)}
    plain |= {x: CenteredScales(x) for x in (GROUP_SCALE, RANDOM_SCALE)}
    move = plain.get(name, DrawLatents())
    for other in sorted(move._changes_on(target) & target.held):
        raise ValueError(
            f"`hold` has {other!r}, but nothing can move {name!r} without changing that. Hold "
            "both, or neither."
        )
    return move
