"""Moves that multiply τ by a factor c, and carry the small coefficients along.

Each marks the coefficients as small or large at random. It then slice-samples log c along the
path on which τ and the small βⱼ are multiplied by c, and the large λⱼ divided by it. The marks'
probabilities and the path's Jacobian are part of the target, so the move is exact.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._linalg.gaussian.tall import Quadratic
from ..._models.target import Target
from ..._platform.vectors import dot, sum_log1p, total
from ...random._basic import open_uniform, split
from ...random._slice import slice_step
from .._core.combinators import kernel
from .._core.lines import Line, along_fit
from .._core.move import Move
from .._core.terms import on_each_term, together
from .._core.work import Work
from .._paper.conditionals import LocalScales

_WIDTH = 2.0


@kernel
def noncentered_tau() -> Move:
    """Scale τ and the shrunk coefficients together, against the likelihood with ω integrated out.

    The target is p(τ) p(y | f) with λ and β/τ held; ω is drawn afresh afterwards. Coefficients
    that a slab has saturated stay put. With neither a slab nor σ, the unshrunk coefficients are
    scaled too, which is the direction in which separable data leave the posterior flat.

    Examples:
        >>> state, info = K.noncentered_tau(key, state, model)
    """
    return NoncenteredTau()


@kernel
def split_tau() -> Move:
    """Scale τ with the coefficients that the data barely see, and leave the rest as they are.

    βⱼ is marked large with probability u/(1 + u), where u = τ²λⱼ²(sⱼ + 1/slab²) and sⱼ is the
    information in column j. The likelihood has ω integrated out, and ω is drawn afresh afterwards.
    If only β's marginal prior is known, u is βⱼ²sⱼ/σ², and λ too is integrated out and redrawn.

    Examples:
        >>> state, info = K.split_tau(key, state, model)
    """
    return SplitTau()


class SplitTau(Move):
    """With no information it is the non-centred move, so one compiled copy can make either."""

    name = "split_tau"
    _outdates_latents = True
    noncentered_share: float = 0.0

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        noncentered: Array | bool = False
        if self.noncentered_share:
            coin_key, key = split(key)
            noncentered = open_uniform(coin_key) < self.noncentered_share
        return on_each_term(partial(_split, noncentered=noncentered))(key, work, target)


class NoncenteredTau(Move):
    name = "noncentered_tau"
    _outdates_latents = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return on_each_term(partial(_split, noncentered=True))(key, work, target)


class _Marks(NamedTuple):
    small: Array
    log_density: Callable[[Array], Array]  # Of log c: the priors of β and λ, marks and Jacobian.
    forgets_scales: bool = False
    has_large: bool = True


def _split(key: Array, work: Work, target: Target, noncentered: Array | bool) -> Work:
    information = jnp.where(noncentered, 0.0, work.information(target))
    line = partial(_data_line, work, target, _is_unbounded(target) and noncentered)
    return _rescale(key, work, target, information, line)


def _is_unbounded(target: Target) -> bool:
    return target.slab.scale is None and target.may_separate


def gram_split(key: Array, work: Work, target: Target, problem: Quadratic) -> Work:
    """The same given ω, with γ integrated out, in O(p²)."""

    def step(key: Array, work: Work, target: Target) -> Work:
        beta = together(work).beta

        def line(marks: _Marks) -> Line:
            small = jnp.where(marks.small, work.beta, 0.0)
            bend = problem.gram @ small
            slope, curvature = dot(small, problem.slope) - dot(bend, beta), dot(bend, small)
            return Line(
                lambda x: jnp.expm1(x) * (slope - jnp.expm1(x) * curvature / 2) / work.sigma**2
            )

        return _rescale(key, work, target, jnp.maximum(jnp.diag(problem.gram), 0.0), line)

    return on_each_term(step, with_fit=False)(key, work, target)


def _rescale(
    key: Array, work: Work, target: Target, information: Array, along: Callable[[_Marks], Line]
) -> Work:
    if target.tau_prior.is_fixed:
        return work
    mark_key, slice_key, scale_key = split(key, 3)
    marks = _mark(mark_key, work, target, information)
    small = jnp.where(marks.small, work.beta, 0.0)
    line = along(marks)
    log_tau = jnp.log(work.tau)

    def log_density(x: Array) -> Array:
        return (
            target.tau_prior.log_density(log_tau + x) + marks.log_density(x) + line.log_density(x)
        )

    x = slice_step(slice_key, log_density, _WIDTH)
    work = work._replace(
        tau=target.tau_prior.to_tau(log_tau + x),
        local=jnp.where(marks.small, work.local, work.local / jnp.exp(x)),
        beta=work.beta + jnp.expm1(x) * small,
        fitted=work.fitted + jnp.expm1(x) * line.fitted,
        gamma=work.gamma + jnp.expm1(x) * line.gamma,
    )
    return LocalScales()._step(scale_key, work, target) if marks.forgets_scales else work


def _mark(key: Array, work: Work, target: Target, information: Array) -> _Marks:
    uniform = open_uniform(key, work.beta.shape)
    if target.scales.has_density:
        return _mark_by_scale(uniform, work, target, information)
    if target.scales.has_marginal:
        return _mark_by_size(uniform, work, target, information)
    return _Marks(jnp.ones(work.beta.shape, bool), jnp.zeros_like, has_large=False)


def _mark_by_scale(uniform: Array, work: Work, target: Target, information: Array) -> _Marks:
    odds = work.odds_of_large(target, information)
    small = uniform * (1 + odds) < 1
    odds, tie = jnp.where(small, odds, 0.0), work.tie(target, small)
    large = target.scales.shrinking(work.local, ~small)

    def log_density(x: Array) -> Array:
        return large(x) - sum_log1p(odds, jnp.exp(2 * x)) + tie.log_density(work.tau * jnp.exp(x))

    return _Marks(small, log_density)


def _mark_by_size(uniform: Array, work: Work, target: Target, information: Array) -> _Marks:
    odds = (work.beta / work.sigma) ** 2 * information
    small = uniform * (1 + odds) < 1
    odds, unit = (
        jnp.where(small, odds, 0.0),
        work.beta / (work.sigma * work.tau * work.stretch(target)),
    )

    def log_density(x: Array) -> Array:
        large = target.scales.prior.marginal_log_density(unit * jnp.exp(-x)) - x
        return total(jnp.where(small, 0.0, large)) - sum_log1p(odds, jnp.exp(2 * x))

    return _Marks(small, log_density, forgets_scales=True)


def _data_line(work: Work, target: Target, with_unshrunk: Array | bool, marks: _Marks) -> Line:
    fitted = work.fitted
    if marks.has_large:
        fitted -= target.design.matvec_of_few(jnp.where(marks.small, 0.0, work.beta))
    return along_fit(work, target, fitted + work.fitted_outside, with_unshrunk)._replace(
        fitted=fitted
    )
