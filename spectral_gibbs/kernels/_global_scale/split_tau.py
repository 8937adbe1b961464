"""Moves that multiply τ by a factor c, and carry the small coefficients along.

Each marks the coefficients as small or large at random. It then slice-samples log c along the
path on which τ and the small βⱼ are multiplied by c, and the large λⱼ divided by it. So the small
are non-centred, and the large are centred.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian import Quadratic
from ..._models.families.base import LineFunction
from ..._models.target import Target
from ..._platform.vectors import dot, sum_log1p, total
from ...random._basic import open_uniform, split
from ...random._slice import slice_step
from .._core import GLOBAL_SCALES, SWEPT, Move, Work, along_fit, kernel, on_each_term, slab_factor
from .._paper.local_scales import LocalScales

_SLICE_WIDTH = 2.0


@kernel
def noncentered_tau() -> Move:
    """Scale τ and the shrunk coefficients together, on the likelihood with ω integrated out.

    Coefficients that a slab has saturated stay put. With neither a slab nor σ, the unshrunk
    coefficients are scaled too: that is the direction in which separable data leave the posterior
    flat.

    - Updates: τ and β; a ridge's scale too. ω is drawn afresh afterwards.
    - Holds: λ, σ and β/τ.
    - Exact because: it slice-samples p(τ) p(y | f), the conditional of τ in those coordinates.
    - Cost: O(n + p) for each of a few points.
    - Source: the non-centred parametrisation (Papaspiliopoulos, Roberts and Sköld, 2007).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape.

    Examples:
        >>> state, info = K.noncentered_tau(key, state, model)
    """
    return NoncenteredTau()


@kernel
def split_tau() -> Move:
    """Scale τ with the coefficients that the data barely detect, and leave the rest as they are.

    βⱼ is marked large with probability u/(1 + u), where u = τ²λⱼ²(sⱼ + 1/slab²) and sⱼ is the
    information in column j. If only β's marginal prior is known, u is βⱼ²sⱼ/σ², and λ too is
    integrated out and redrawn.

    - Updates: τ, the small βⱼ and the large λⱼ; a ridge's scale too. ω is drawn afresh afterwards.
    - Holds: σ; λⱼ and βⱼ/τ of the small; and βⱼ and τλⱼ of the large.
    - Exact because: it slice-samples along that path, with the marks' probabilities and the path's
      Jacobian in its target.
    - Cost: a product with the large columns, and O(n + p) for each of a few points.
    - Source: this library. It is a generalised Gibbs move (Liu and Sabatti, 2000).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape.

    Examples:
        >>> state, info = K.split_tau(key, state, model)
    """
    return SplitTau()


class SplitTau(Move):
    """The move behind the kernel `split_tau`. A `noncentered_share` of its runs are non-centred.

    The two differ only in the information that the marks go by, so one compiled copy makes either.
    """

    name = "split_tau"
    _updates = GLOBAL_SCALES | SWEPT
    _outdates_latents = True
    noncentered_share: float = 0.0

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        noncentered: Array | bool = False
        if self.noncentered_share:
            coin_key, key = split(key)
            noncentered = open_uniform(coin_key) < self.noncentered_share
        return on_each_term(partial(_on_data, noncentered=noncentered))(key, work, target)


class NoncenteredTau(Move):
    """The move behind the kernel `noncentered_tau`: a split in which only a slab marks any."""

    name = "noncentered_tau"
    _updates = GLOBAL_SCALES | SWEPT
    _outdates_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return on_each_term(partial(_on_data, noncentered=True))(key, work, target)


class Marks(NamedTuple):
    """Which coefficients are small, and what the marks and the priors of β and λ make of log c.

    Attributes:
        forgets_local: Whether λ is integrated out of that density, and so must be drawn again.
        has_large: False if no coefficient can be marked large.
    """

    small: Array
    log_density: Callable[[Array], Array | float]
    forgets_local: bool = False
    has_large: bool = True


def _on_data(key: Array, work: Work, target: Target, noncentered: Array | bool) -> Work:
    """The split for one term, on the likelihood with ω integrated out."""
    if target.tau_prior.is_fixed:
        return work
    mark_key, *keys = split(key, 3)
    marks = _mark(mark_key, work, target, jnp.where(noncentered, 0.0, work.information(target)))
    return split_as_marked(keys, work, target, marks, noncentered)


def split_as_marked(
    keys: list[Array], work: Work, target: Target, marks: Marks, noncentered: Array | bool = False
) -> Work:
    """The split for one term once it is marked, on the likelihood with ω integrated out."""
    of_small = work.fitted
    if marks.has_large:
        of_small -= target.design.matvec_of_few(jnp.where(marks.small, 0.0, work.beta))
    with_unshrunk = target.slab.scale is None and target.may_separate and noncentered
    line = along_fit(work, target, of_small + work.fitted_outside(target), with_unshrunk)
    work, growth = _rescale(keys, work, target, marks, line.log_density)
    fitted = work.fitted + growth * of_small
    return work._replace(fitted=fitted, gamma=work.gamma + growth * line.gamma)


def split_on_gram(key: Array, work: Work, target: Target, problem: Quadratic) -> Work:
    """The split for one term given ω, with γ integrated out, in O(p²) on a Gram matrix."""
    if target.tau_prior.is_fixed:
        return work
    mark_key, *keys = split(key, 3)
    marks = _mark(mark_key, work, target, jnp.maximum(jnp.diag(problem.gram), 0.0))
    small = jnp.where(marks.small, work.beta, 0.0)
    bend = problem.gram @ small
    slope, curvature = dot(small, problem.slope) - dot(bend, work.beta), dot(bend, small)

    def log_likelihood(x: Array) -> Array:
        return jnp.expm1(x) * (slope - jnp.expm1(x) * curvature / 2) / work.sigma**2

    return _rescale(keys, work, target, marks, log_likelihood)[0]


def _rescale(
    keys: list[Array], work: Work, target: Target, marks: Marks, log_likelihood: LineFunction
) -> tuple[Work, Array]:
    """Slice-sample log c, and move τ, λ and β. It returns c − 1 too, for the caller to move f."""
    (slice_key, local_key), log_tau = keys, jnp.log(work.tau)

    def log_density(x: Array) -> Array:
        return target.tau_prior.log_density(log_tau + x) + marks.log_density(x) + log_likelihood(x)

    x = slice_step(slice_key, log_density, _SLICE_WIDTH)
    work = work._replace(
        tau=target.tau_prior.to_scale(log_tau + x),
        local=jnp.where(marks.small, work.local, work.local / jnp.exp(x)),
        beta=work.beta + jnp.expm1(x) * jnp.where(marks.small, work.beta, 0.0),
    )
    if marks.forgets_local:
        work = LocalScales()._step(local_key, work, target)
    return work, jnp.expm1(x)


def _mark(key: Array, work: Work, target: Target, information: Array) -> Marks:
    """Mark by λ if its density is known, or else by β if its marginal is, or else all as small."""
    uniform = open_uniform(key, work.beta.shape)
    if target.local_law.has_density:
        odds = work.prior(target).odds_of_large(information)
        return marks_by_scale(uniform * (1 + odds) < 1, odds, work, target)
    if target.local_law.has_marginal:
        return _mark_by_size(uniform, work, target, information)
    slab = slab_factor(work, target)
    every = jnp.ones(work.beta.shape, bool)
    return Marks(every, lambda x: slab.log_density(work.tau * jnp.exp(x)), has_large=False)


def marks_by_scale(small: Array, odds: Array, work: Work, target: Target) -> Marks:
    """Marks that were drawn by each λ's `odds` of being large. λ's density enters the path's."""
    odds, slab = jnp.where(small, odds, 0.0), slab_factor(work, target, small)
    large = target.local_law.shrinking(work.local, ~small)

    def log_density(x: Array) -> Array:
        return large(x) - sum_log1p(odds, jnp.exp(2 * x)) + slab.log_density(work.tau * jnp.exp(x))

    return Marks(small, log_density)


def _mark_by_size(uniform: Array, work: Work, target: Target, information: Array) -> Marks:
    """Mark each coefficient by its own size, with λ integrated out."""
    odds = (work.beta / work.sigma) ** 2 * information
    small = uniform * (1 + odds) < 1
    odds = jnp.where(small, odds, 0.0)
    unit = work.beta / (work.sigma * work.tau * work.prior(target).group_scale)

    def log_density(x: Array) -> Array:
        large = target.local_law.prior.marginal_log_density(unit * jnp.exp(-x)) - x
        return total(jnp.where(small, 0.0, large)) - sum_log1p(odds, jnp.exp(2 * x))

    return Marks(small, log_density, forgets_local=True)
