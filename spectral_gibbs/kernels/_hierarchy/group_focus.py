"""Rounds of the groups' scales on a focus, which serves them as it serves τ.

The bystanders keep λⱼ and βⱼ/κ, so each group's enter as one vector. The focus should favour the
groups of large κ, but may not depend on what moves within it. So it goes by a noisy copy of each κ,
whose density joins that κ's prior.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.design.storage import pick
from ..._models.model import Model
from ..._models.names import GROUP_SCALE
from ..._models.target import Target
from ...random._basic import normal, split
from .._core.combinators import Around
from .._core.costs import Costs
from .._core.focus import choose
from .._core.move import PlannedMoves
from .._core.work import Work, in_turn, looped
from .group_scales import Outside, move_groups

_BLUR = 1.5  # Of log κ.


class GroupFocus(Around):
    """Each round moves every group's scale, and then runs the body, which must hold σ and τ."""

    name = "group_focus"
    num_columns: int
    num_rounds: int

    def _planned(self, model: Model, is_outdated: bool) -> PlannedMoves:
        return super()._planned(model, True)

    def _cost(self, costs: Costs) -> float:
        return self.num_rounds * super()._cost(costs.on(self.num_columns))

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        groups, scales = target.groups, work.scale(GROUP_SCALE)
        assert groups is not None
        blur_key, choice_key, key = split(key, 3)
        copy = jnp.log(scales) + _BLUR * normal(blur_key, scales.shape)
        selection_weights = target.selection_weights * pick(jnp.exp(2 * copy), groups.codes)
        members, stretch = choose(choice_key, work.local, selection_weights, self.num_columns)
        is_outside = jnp.ones(work.beta.size, bool).at[members].set(False)
        units = jnp.where(is_outside, work.beta / work.stretch(target), 0.0)

        def whole(scales: Array) -> Work:
            return work._replace(beta=units * pick(scales, groups.codes)).with_scale(
                GROUP_SCALE, scales
            )

        def log_density(scales: Array) -> Array:
            blur = -(((jnp.log(scales) - copy) / _BLUR) ** 2) / 2
            if target.slab.scale is None:
                return blur
            ties = whole(scales).log_priors(target) + pick(jnp.log(scales), groups.codes)
            return blur + groups.sums(jnp.where(is_outside, ties, 0.0))

        fits = lax.map(partial(groups.product, target.design, units), jnp.arange(groups.number))
        move = partial(move_groups, count=groups.number, outside=Outside(fits, log_density))
        part = target.take(members)._with(
            groups=groups.take(members).sorted(), scales=target.scales.stretched(stretch)
        )
        end = looped(self.num_rounds, in_turn(move, self.body._step))(key, work.take(members), part)
        return whole(end.scale(GROUP_SCALE)).put(members, end)
