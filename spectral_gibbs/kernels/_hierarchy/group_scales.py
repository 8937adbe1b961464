"""Move each group's scale κ in turn, as `split_tau` moves τ.

Its small coefficients are multiplied along with it, and its large λ are divided. Only the
likelihood joins the groups. So each one's slice points are drawn first, and the priors at all of
them are found together. A group's turn then costs one product with its own columns.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.design.storage import pick
from ..._models.names import GROUP_SCALE
from ..._models.target import Target
from ..._platform.vectors import log, log1p
from ...random._basic import open_uniform, split
from ...random._slice import slice_points
from .._core.costs import Costs
from .._core.lines import along_fit
from .._core.move import Move
from .._core.work import Work

_POINTS = 5
_WIDEST, _WIDTH_OF_ONE = 5.0, 30.0  # A window narrows with the root of its group's size.


class Outside(NamedTuple):
    """Columns that stand by, and are multiplied along with their group's κ.

    Attributes:
        fits: Each group's Xβ/κ, as rows.
        log_density: κ ↦ the factor that they put on each one's prior.
    """

    fits: Array
    log_density: Callable[[Array], Array]


class GroupScales(Move):
    """It visits `num_groups` of them, from a random one on."""

    name = "group_scales"
    _outdates_latents = True
    num_groups: int

    def _cost(self, costs: Costs) -> float:
        return costs.sweep() / 2 + self.num_groups * cost_of_a_group(costs)

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return move_groups(key, work, target, self.num_groups)


def cost_of_a_group(costs: Costs) -> float:
    return 6e3 + costs.n * costs.per_row / 4


def move_groups(
    key: Array, work: Work, target: Target, count: int, outside: Outside | None = None
) -> Work:
    groups, scales = target.groups, work.scale(GROUP_SCALE)
    assert groups is not None
    group_key, mark_key, point_key = split(key, 3)
    u = open_uniform(group_key, (3, groups.number))
    path = _GroupPath(mark_key, work, target, pick(u[0] < 0.5, groups.codes))

    def log_priors(steps: Array) -> Array:
        others = 0.0 if outside is None else outside.log_density(scales * jnp.exp(steps))
        return path.log_priors(steps) + others

    widths = jnp.minimum(_WIDTH_OF_ONE * lax.rsqrt(1.0 * jnp.diff(groups.starts)), _WIDEST)
    points = jnp.vstack([jnp.zeros(groups.number), slice_points(point_key, widths, _POINTS)])
    priors = lax.map(log_priors, points)
    needed = priors[:1] + jnp.log(u[1:2]) - priors  # Of the likelihood's gain, at each point.
    small, first = jnp.where(path.small, work.beta, 0.0), (u[2, 0] * groups.number).astype(int)

    def visit(i: Array, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (fitted, gamma, steps), g = loop, (first + i) % groups.number
        part = groups.product(target.design, small, g)
        part += 0.0 if outside is None else scales[g] * outside.fits[g]
        line = along_fit(work._replace(fitted=fitted, gamma=gamma), target, part)
        level = line.log_density(jnp.zeros(()))

        def fails(k: Array) -> Array:
            return (k > 0) & ~(line.log_density(points[k, g]) - level > needed[k, g])

        x = points[lax.while_loop(fails, lambda k: (k + 1) % len(points), jnp.ones((), int)), g]
        return fitted + jnp.expm1(x) * part, gamma + jnp.expm1(x) * line.gamma, steps.at[g].set(x)

    start = work.fitted, work.gamma, jnp.zeros(groups.number)
    fitted, gamma, steps = lax.fori_loop(0, count, visit, start)
    return path.at(steps)._replace(fitted=fitted, gamma=gamma)


class _GroupPath:
    """A ridge's part is best all small or all large, so a coin says if it counts in the marks."""

    def __init__(self, key: Array, work: Work, target: Target, counts_ridge: Array) -> None:
        self.work, self.target, self.counts_ridge = work, target, counts_ridge
        self.small = open_uniform(key, work.beta.shape) * (1 + self.odds(work)) < 1

    def odds(self, work: Work) -> Array:
        """Of being marked large."""
        target, information = self.target, self.work.information(self.target)
        own = work.odds_of_large(target, information)
        if target.scales.is_constant:
            return self.counts_ridge * own
        return own + self.counts_ridge * work.variances(target)[1] * information

    def at(self, steps: Array) -> Work:
        """With a step in each log κ. Without a density, the large keep their λ."""
        work, target, growth = self.work, self.target, jnp.exp(steps)
        assert target.groups is not None
        each = pick(growth, target.groups.codes)
        work = work._replace(beta=jnp.where(self.small, each * work.beta, work.beta))
        if target.scales.has_density:
            work = work._replace(local=jnp.where(self.small, work.local, work.local / each))
        return work.with_scale(GROUP_SCALE, growth * work.scale(GROUP_SCALE))

    def log_priors(self, steps: Array) -> Array:
        """For each group: the priors there, with the marks' probabilities and the Jacobian."""
        target, moved = self.target, self.at(steps)
        groups = target.groups
        assert groups is not None
        x, odds = pick(steps, groups.codes), self.odds(moved)
        large = log(odds)
        if target.scales.has_density:
            large += target.scales.log_density(moved.local) - x
        terms = moved.log_priors(target) - log1p(odds) + jnp.where(self.small, x, large)
        own = target.prior_of(GROUP_SCALE).log_density(jnp.log(moved.scale(GROUP_SCALE)))
        return own + groups.sums(terms)
