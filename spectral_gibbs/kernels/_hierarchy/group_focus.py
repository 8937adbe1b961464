"""Rounds of the groups' scales on a focus, which serves them as it serves τ."""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.design import pick
from ..._models.names import GROUP_SCALE
from ..._models.target import Target
from ...random._basic import normal, split
from .._core import SWEPT, Costs, PlannedMoves, Setting, Work, Wrapper, choose, in_turn, looped
from .group_scales import Outside, move_groups

_BLUR = 1.5  # The standard deviation of the noise in the copy of each log κ.


class GroupFocus(Wrapper):
    """On a focus of `num_columns`, move every group's κ and then run its moves, `num_rounds` times.

    The focus should favour the groups of large κ, but may not depend on what moves within it. So it
    goes by a noisy copy of each κ. Its moves must hold σ and τ.

    - Updates: κ, and whatever its moves do for the chosen columns. The other βⱼ are scaled with κ.
    - Holds: λⱼ and βⱼ/κ of the other columns, so that each group's enter as one vector.
    - Exact because: the copy and the choice are auxiliary variables. The copy's density joins κ's
      prior, and the choice changes λ's as in any focus.
    - Cost: one pass over X, and then rounds at their cost for `num_columns` columns.
    - Source: this library.
    """

    name = "group_focus"
    _updates = SWEPT | {GROUP_SCALE}
    _outdates_latents = True
    num_columns: int
    num_rounds: int

    def _planned(self, setting: Setting, is_outdated: bool) -> PlannedMoves:
        return super()._planned(setting, True)

    def _cost(self, costs: Costs) -> float:
        return self.num_rounds * super()._cost(costs.on(self.num_columns))

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        groups, scales = target.groups, work.scale(GROUP_SCALE)
        assert groups is not None
        blur_key, choice_key, key = split(key, 3)
        copy = jnp.log(scales) + _BLUR * normal(blur_key, scales.shape)
        weights = target.tuning.selection_weights * pick(jnp.exp(2 * copy), groups.codes)
        members, local_scale = choose(choice_key, work.local, weights, self.num_columns)
        is_outside = jnp.ones(work.beta.size, bool).at[members].set(False)
        units = jnp.where(is_outside, work.beta / work.prior(target).group_scale, 0.0)

        def outside_at(scales: Array) -> Work:
            moved = work._replace(beta=units * pick(scales, groups.codes))
            return moved.with_scale(GROUP_SCALE, scales)

        def log_density(scales: Array) -> Array:
            of_copy = -(((jnp.log(scales) - copy) / _BLUR) ** 2) / 2
            if target.slab.scale is None:
                return of_copy
            of_slab = outside_at(scales).log_priors(target) + pick(jnp.log(scales), groups.codes)
            return of_copy + groups.sums(jnp.where(is_outside, of_slab, 0.0))

        fits = lax.map(partial(groups.product, target.design, units), jnp.arange(groups.number))
        move = partial(move_groups, count=groups.number, outside=Outside(fits, log_density))
        law = target.local_law.in_focus(local_scale)
        part = target.take(members)._with(groups=groups.take(members).sorted(), local_law=law)
        end = looped(self.num_rounds, in_turn(move, self.body._step))(key, work.take(members), part)
        return outside_at(end.scale(GROUP_SCALE)).put(members, end)
