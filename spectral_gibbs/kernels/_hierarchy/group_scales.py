"""Move each group's scale κ in turn, with the group's small coefficients carried along."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.design import pick
from ..._models.groups import Groups
from ..._models.names import GROUP_SCALE
from ..._models.target import Target
from ..._platform.vectors import log, log1p
from ...random._basic import open_uniform, split
from ...random._slice import slice_points
from .._core import SWEPT, Costs, Move, Work, along_fit

_POINTS = 5
_WIDEST, _WIDTH_OF_ONE = 5.0, 30.0  # A slice's window narrows with the root of its group's size.


class Outside(NamedTuple):
    """The columns outside a focus, whose coefficients are multiplied along with their group's κ.

    Attributes:
        fits: Each group's Xβ/κ, as rows.
        log_density: From κ to the factor that they put on each group's prior.
    """

    fits: Array
    log_density: Callable[[Array], Array]


class GroupScales(Move):
    """Move the scales of `num_groups` groups in turn, from a random one on.

    Coefficients are marked small or large at random. A group's κ and its small βⱼ are multiplied by
    a factor, and its large λⱼ are divided by it. Only the likelihood joins the groups. So each
    one's slice points are drawn first, and the priors at all of them are found together.

    - Updates: κ, the small βⱼ, the large λⱼ and the intercept. ω is integrated out.
    - Holds: τ and σ; λⱼ and βⱼ/κ of the small; and βⱼ and κλⱼ of the large.
    - Exact because: each is a slice step, with the marks' probabilities and the Jacobian in its
      target.
    - Cost: a few passes over β, and for each group one product with its own columns.
    - Source: this library. It is a generalised Gibbs move (Liu and Sabatti, 2000).
    """

    name = "group_scales"
    _updates = SWEPT | {GROUP_SCALE}
    _outdates_latents = True
    num_groups: int

    def _cost(self, costs: Costs) -> float:
        return costs.sweep() / 2 + self.num_groups * cost_of_a_group(costs)

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return move_groups(key, work, target, self.num_groups)


def cost_of_a_group(costs: Costs) -> float:
    """The time of one group's turn, beyond the product with its columns."""
    return 6e3 + costs.n * costs.per_row / 4


def move_groups(
    key: Array, work: Work, target: Target, count: int, outside: Outside | None = None
) -> Work:
    """Take a slice step of log κ for each of `count` groups."""
    groups, scales = target.groups, work.scale(GROUP_SCALE)
    assert groups is not None
    group_key, mark_key, point_key = split(key, 3)
    u = open_uniform(group_key, (3, groups.number))
    path = _GroupPath(mark_key, work, target, groups, pick(u[0] < 0.5, groups.codes))

    def log_priors(steps: Array) -> Array:
        others = 0.0 if outside is None else outside.log_density(scales * jnp.exp(steps))
        return path.log_priors(steps) + others

    widths = jnp.minimum(_WIDTH_OF_ONE * lax.rsqrt(1.0 * jnp.diff(groups.starts)), _WIDEST)
    points = jnp.vstack([jnp.zeros(groups.number), slice_points(point_key, widths, _POINTS)])
    priors = lax.map(log_priors, points)
    needed = priors[:1] + jnp.log(u[1:2]) - priors  # The gain in likelihood that each point needs.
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
    """The marks, and the paths that they fix through each group's κ, β and λ.

    A ridge's part of β is best all small or all large. So for each group a coin, `counts_ridge`,
    says whether the ridge's variance counts in the marks.
    """

    def __init__(
        self, key: Array, work: Work, target: Target, groups: Groups, counts_ridge: Array
    ) -> None:
        self.work, self.target, self.groups, self.counts_ridge = work, target, groups, counts_ridge
        self.small = open_uniform(key, work.beta.shape) * (1 + self.odds(work)) < 1

    def odds(self, work: Work) -> Array:
        """Each coefficient's odds of being marked large, at a point of the paths."""
        prior, information = work.prior(self.target), self.work.information(self.target)
        if self.target.local_law.is_constant:
            return self.counts_ridge * prior.odds_of_large(information)
        of_ridge = self.counts_ridge * prior.ridge_variance * information
        return prior.odds_of_large(information) + of_ridge

    def at(self, steps: Array) -> Work:
        """The point after a step in each log κ. If λ has no density, the large keep their λ."""
        work, growth = self.work, jnp.exp(steps)
        each = pick(growth, self.groups.codes)
        work = work._replace(beta=jnp.where(self.small, each * work.beta, work.beta))
        if self.target.local_law.has_density:
            work = work._replace(local=jnp.where(self.small, work.local, work.local / each))
        return work.with_scale(GROUP_SCALE, growth * work.scale(GROUP_SCALE))

    def log_priors(self, steps: Array) -> Array:
        """Each group's log priors after those steps, with the marks' terms and the Jacobian."""
        target, moved = self.target, self.at(steps)
        x, odds = pick(steps, self.groups.codes), self.odds(moved)
        large = log(odds)
        if target.local_law.has_density:
            large += target.local_law.log_density(moved.local) - x
        terms = moved.log_priors(target) - log1p(odds) + jnp.where(self.small, x, large)
        own = target.prior_of(GROUP_SCALE).log_density(jnp.log(moved.scale(GROUP_SCALE)))
        return own + self.groups.sums(terms)
