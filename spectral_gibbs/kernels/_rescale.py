"""Moves that multiply τ by a factor c, and carry the small coefficients along.

Each marks the coefficients as small or large at random. It then slice-samples log c along the
path on which τ and the small βⱼ are multiplied by c, and the large λⱼ divided by it. The marks'
probabilities and the path's Jacobian are part of the target, so the move is exact.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._collapsed import Tall
from .._models.model import Model
from .._models.priors.base import defines
from ..random._slice import slice_step
from . import _tau_prior
from ._conditionals import move_latents, move_local_scales
from ._state import GibbsInfo, GibbsState
from ._work import Work, run

_WIDTH = 2.0


def noncentered_tau(
    rng_key: Array, state: GibbsState, model: Model
) -> tuple[GibbsState, GibbsInfo]:
    """Scale τ and the shrunk coefficients together, against the likelihood with ω integrated out.

    The target is p(τ) p(y | f) with λ and β/τ held; ω is drawn afresh afterwards. Coefficients
    that a slab has saturated stay put. With neither a slab nor σ, the unshrunk coefficients are
    scaled too, which is the direction in which separable data leave the posterior flat.
    """
    return run(rng_key, state, model, move_noncentered, move_latents)


def split_tau(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
    """Scale τ with the coefficients that the data barely see, and leave the rest as they are.

    βⱼ is marked large with probability u/(1 + u), where u = τ²λⱼ²(sⱼ + 1/slab²) and sⱼ is the
    information in column j. The likelihood has ω integrated out, and ω is drawn afresh afterwards.
    If only β's marginal prior is known, u is βⱼ²sⱼ/σ², and λ too is integrated out and redrawn.
    """
    return run(rng_key, state, model, move_split, move_latents)


class _Marks(NamedTuple):
    small: Array
    log_density: Callable[[Array], Array]  # Of log c: the priors of β and λ, marks and Jacobian.
    forgets_scales: bool = False


class _Line(NamedTuple):
    """The likelihood along the path, and how far Xβ and γ move for each unit of c − 1."""

    log_density: Callable[[Array], Array]
    fitted: Array | float = 0.0
    gamma: Array | float = 0.0


def move_noncentered(key: Array, work: Work, model: Model) -> Work:
    line = partial(_data_line, work, model, _is_unbounded(model))
    return _rescale(key, work, model, None, line)


def move_split(key: Array, work: Work, model: Model, noncentered: Array | bool = False) -> Work:
    """With no information this is the non-centred move, so one compiled copy can make either."""
    information = jnp.where(noncentered, 0.0, model._norms * model._starting_response()[1].mean())
    line = partial(_data_line, work, model, noncentered & _is_unbounded(model))
    return _rescale(key, work, model, information, line)


def _is_unbounded(model: Model) -> bool:
    return model._slab is None and not model._has_sigma


def move_gram_split(key: Array, work: Work, model: Model, problem: Tall) -> Work:
    """The same given ω, with γ integrated out, in O(p²)."""

    def line(small: Array) -> _Line:
        bend = problem.gram @ small
        slope, curvature = small @ problem.slope - bend @ work.beta, bend @ small
        return _Line(
            lambda x: jnp.expm1(x) * (slope - jnp.expm1(x) * curvature / 2) / work.sigma**2
        )

    return _rescale(key, work, model, jnp.maximum(jnp.diag(problem.gram), 0.0), line)


def _rescale(
    key: Array, work: Work, model: Model, information: Array | None, along: Callable[[Array], _Line]
) -> Work:
    if _tau_prior.is_fixed(model):
        return work
    mark_key, slice_key, scale_key = jax.random.split(key, 3)
    marks = _mark(mark_key, work, model, information)
    small = jnp.where(marks.small, work.beta, 0.0)
    line = along(small)
    log_tau = jnp.log(work.tau)

    def log_density(x: Array) -> Array:
        return _tau_prior.log_prior(model, log_tau + x) + marks.log_density(x) + line.log_density(x)

    x = slice_step(slice_key, log_density, _WIDTH)
    work = work._replace(
        tau=_tau_prior.to_tau(model, log_tau + x),
        local=jnp.where(marks.small, work.local, work.local / jnp.exp(x)),
        beta=work.beta + jnp.expm1(x) * small,
        fitted=work.fitted + jnp.expm1(x) * line.fitted,
        gamma=work.gamma + jnp.expm1(x) * line.gamma,
    )
    return move_local_scales(scale_key, work, model) if marks.forgets_scales else work


def _mark(key: Array, work: Work, model: Model, information: Array | None) -> _Marks:
    uniform = jax.random.uniform(key, work.beta.shape)
    if information is None and model._slab is not None:
        information = jnp.zeros_like(work.beta)
    if information is not None and defines(model.prior, "log_density"):
        return _mark_by_scale(uniform, work, model, information)
    if information is not None and defines(model.prior, "marginal_log_density"):
        return _mark_by_size(uniform, work, model, information)
    return _Marks(jnp.ones(work.beta.shape, bool), jnp.zeros_like)


def _mark_by_scale(uniform: Array, work: Work, model: Model, information: Array) -> _Marks:
    slab = model._slab
    if slab is not None:
        information += 1 / slab**2
    odds = (work.tau * work.local) ** 2 * information
    small = uniform * (1 + odds) < 1
    tie = None if slab is None else _tau_prior.SlabTie.of(work, slab, small)
    # Masks go in as zeros, not as `where`, which leaves XLA plain sums to vectorise.
    odds, large = jnp.where(small, odds, 0.0), 1.0 - small

    def log_density(x: Array) -> Array:
        total = large @ (model.prior.log_density(work.local * jnp.exp(-x)) - x)
        total -= _tau_prior.sum_log1p(jnp.exp(2 * x) * odds)
        return total if tie is None else total + tie.log_density(work.tau * jnp.exp(x))

    return _Marks(small, log_density)


def _mark_by_size(uniform: Array, work: Work, model: Model, information: Array) -> _Marks:
    odds = (work.beta / work.sigma) ** 2 * information
    small = uniform * (1 + odds) < 1

    def log_density(x: Array) -> Array:
        large = (
            model.prior.marginal_log_density(work.beta / (work.sigma * work.tau * jnp.exp(x))) - x
        )
        return jnp.where(small, -jnp.log(1 + jnp.exp(2 * x) * odds), large).sum()

    return _Marks(small, log_density, forgets_scales=True)


def _data_line(work: Work, model: Model, with_unshrunk: Array | bool, small: Array) -> _Line:
    """Unless γ is scaled too, the intercept takes up the change in the mean of f."""
    fitted = model._design.matvec(small)
    scaled, gamma = fitted + work.fitted_outside, jnp.zeros_like(work.gamma)
    if model._intercept:
        gamma = gamma.at[0].set(-scaled.mean())
    gamma = jnp.where(with_unshrunk, work.gamma, gamma)
    start, direction = work.predictor(model), scaled + model._unshrunk_columns @ gamma
    scales = work.sigma * model._unshrunk_scales()

    def log_density(x: Array) -> Array:
        f = start + jnp.expm1(x) * direction
        prior = -jnp.sum(((work.gamma + jnp.expm1(x) * gamma) / scales) ** 2) / 2
        jacobian = with_unshrunk * gamma.size * x
        return model.family.log_likelihood(model.y, f, work.latents).sum() + prior + jacobian

    return _Line(log_density, fitted, gamma)
