"""The spectral collapsed update of τ."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._checks import check_choice
from .._collapsed import DECOMPOSITIONS, Problem, Spectrum, Tall, Wide
from .._models.model import Model
from ..random import adaptive_grid
from . import _gaussian, _tau_prior
from ._conditionals import move_coefficients
from ._state import GibbsInfo, GibbsState
from ._status import Status
from ._work import Work, run

_MOST_ATTEMPTS = 3
_RUNAWAY = 1e100  # An improper density rises until it overflows, which looks like an edge.


def spectral_tau(
    rng_key: Array, state: GibbsState, model: Model, *, decomposition: str = "eigh"
) -> tuple[GibbsState, GibbsInfo]:
    """Draw τ, σ and all the coefficients jointly, given λ and ω.

    With M = W⁻¹ + X diag(v) Xᵀ and Q = zᵀM⁻¹z (the unshrunk columns being integrated out too),

        p(τ | λ, ω, y) ∝ p(τ) |M|^(−½) exp(−Q/2)                 without σ,
        p(τ | λ, y)    ∝ p(τ) |M|^(−½) (b + Q/2)^(−a − n'/2)     with it,

    where n' is n less the number of flat coefficients. One decomposition makes each value of τ
    cost O(min(n, p)). An adaptive grid inverts the CDF, and the decomposition then draws β.
    With a slab and p > n, λ moves along with τ.

    Args:
        decomposition: "eigh", or "tridiagonal", which is faster on a CPU and has the same law.
    """
    check_choice("decomposition", decomposition, DECOMPOSITIONS)
    move = partial(move_spectral, decomposition=decomposition)
    return run(rng_key, state, model, _gaussian.completed(move))


class _Path(NamedTuple):
    """A curve through the current (τ, λ), with a coordinate x in which the grid is laid."""

    spectrum: Spectrum
    start: Array
    bounds: tuple[Array, Array]
    point: Callable[[Array], tuple[Array, Array]]  # x ↦ (τ, λ)
    log_prior: Callable[[Array], Array]  # The density of x.


class _Draw(NamedTuple):
    work: Work
    converged: Array
    precise: Array


def move_spectral(
    key: Array, work: Work, model: Model, problem: Problem, decomposition: str
) -> Work:
    if _tau_prior.is_fixed(model):
        return move_coefficients(key, work, model, problem)
    if isinstance(problem, Tall):
        draw = _draw_tall(key, work, model, problem, decomposition)
    else:
        assert isinstance(problem, Wide)
        mark_key, key = jax.random.split(key)
        if model._slab is None:
            path = _fixed_scales(work, model, problem.spectrum(work.local**2, None, decomposition))
        else:
            path = _saturation_path(mark_key, work, model, problem, decomposition)
        draw = _draw(key, work, model, problem, path)
    moved = draw.work.undo_if(~draw.precise, work, Status.IMPRECISE)
    return moved.undo_if(draw.precise & ~draw.converged, work, Status.GRID_NOT_CONVERGED)


def _draw(key: Array, work: Work, model: Model, problem: Problem, path: _Path) -> _Draw:
    tau_key, sigma_key, beta_key = jax.random.split(key, 3)

    def log_density(x: Array) -> Array:
        tau, _ = path.point(x)
        return path.log_prior(x) + _gaussian.log_evidence(model, path.spectrum.measure(tau))

    lower, upper = path.bounds
    grid = adaptive_grid(log_density, path.start, lower=lower, upper=upper)
    x = grid.sample(tau_key)
    tau, local = path.point(jnp.where(jnp.isfinite(x), x, path.start))
    sigma = _gaussian.draw_sigma(sigma_key, model, path.spectrum.measure(tau).quadratic)
    beta, error = path.spectrum.draw(beta_key, problem, tau, sigma)
    moved = work._replace(beta=beta, tau=tau, local=local).with_sigma(sigma)
    return _Draw(moved, grid.converged & (tau < _RUNAWAY), error < _gaussian.MOST_ROUNDING)


def _fixed_scales(work: Work, model: Model, spectrum: Spectrum) -> _Path:
    """The paper's path: λ stays, and x is log τ."""
    return _Path(
        spectrum,
        jnp.log(work.tau),
        _tau_prior.log_bounds(model),
        lambda x: (_tau_prior.to_tau(model, x), work.local),
        partial(_tau_prior.log_prior_within, model),
    )


def _draw_tall(key: Array, work: Work, model: Model, problem: Tall, decomposition: str) -> _Draw:
    """The tall spectrum is accurate within a factor of about 1e5 of its reference τ.

    A draw that lands further off, as the first from a poor start may, is made again around where
    it landed. The random numbers are the same, so this only corrects rounding.
    """
    noticeable = lax.rsqrt(jnp.maximum(work.local**2 @ problem.norms, 1.0))

    def attempt(loop: tuple[int, _Draw]) -> tuple[int, _Draw]:
        count, last = loop
        reference = jnp.maximum(last.work.tau, noticeable)
        spectrum = problem.spectrum(work.local, model._slab, reference, decomposition)
        return count + 1, _draw(key, work, model, problem, _fixed_scales(work, model, spectrum))

    def failed(loop: tuple[int, _Draw]) -> Array:
        count, last = loop
        return (count < _MOST_ATTEMPTS) & ~(last.converged & last.precise)

    no = jnp.zeros((), bool)
    return lax.while_loop(failed, attempt, (0, _Draw(work, no, no)))[1]


def _saturation_path(
    key: Array, work: Work, model: Model, problem: Wide, decomposition: str
) -> _Path:
    """With a slab c, v is not linear in τ². This path makes it so.

    Mark j as saturated with probability vⱼ/c². Hold vⱼ for the marked and vⱼ/τ² for the rest, and
    let λ follow. The marks' probabilities cancel the Jacobian, which leaves the prior of log λ.
    An unmarked vⱼ must stay below c², which puts a ceiling on τ. The coordinate x, with
    τ⁻² = exp(−2x) + ceiling⁻², sends that ceiling to infinity.
    """
    slab = jnp.asarray(model._slab)
    variance = work.variance(model)
    marked = jax.random.uniform(key, variance.shape) * slab**2 < variance
    scaled = jnp.where(marked, 0.0, variance / work.tau**2)
    spectrum = problem.spectrum(scaled, jnp.where(marked, variance, 0.0), decomposition)

    # On the path (τλⱼ)⁻² = inverseⱼ·spareⱼ, a form in which nothing cancels near the ceiling.
    ceiling = scaled.max() / slab**2  # Its inverse square.
    inverse = 1 / jnp.where(marked, (work.tau * work.local) ** 2, scaled)
    slack = 1 - scaled / jnp.where(ceiling > 0, scaled.max(), 1.0)

    def coordinate(log_tau: Array) -> Array:
        room = jnp.exp(-2 * log_tau) - ceiling
        return jnp.where(room > 0, -jnp.log(room) / 2, jnp.inf)

    def log_tau(x: Array) -> Array:
        return -jnp.logaddexp(-2 * x, jnp.log(ceiling)) / 2

    def point(x: Array) -> tuple[Array, Array]:
        tau = _tau_prior.to_tau(model, log_tau(x))
        spare = jnp.where(marked, 1.0, jnp.exp(-2 * x) + ceiling * slack)
        return tau, lax.rsqrt(inverse * spare) / tau

    def log_prior(x: Array) -> Array:
        _, local = point(x)
        scales = jnp.sum(model.prior.log_density(local) + jnp.log(local))
        return _tau_prior.log_prior_within(model, log_tau(x)) + 2 * (log_tau(x) - x) + scales

    lower, upper = map(coordinate, _tau_prior.log_bounds(model))
    return _Path(spectrum, jnp.log(work.tau), (lower, upper), point, log_prior)
