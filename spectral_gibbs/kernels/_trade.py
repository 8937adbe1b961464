"""Trade τ against σ: many small effects and noise explain the data about equally well."""

import jax.numpy as jnp
from jax import Array

from .._models.model import Model
from ..random._slice import slice_step
from . import _gaussian, _tau_prior
from ._state import GibbsInfo, GibbsState
from ._work import Work, run


def traded_tau(rng_key: Array, state: GibbsState, model: Model) -> tuple[GibbsState, GibbsInfo]:
    """Slice-sample σ given στ, λ, ω and the coefficients. Without σ it does nothing.

    Holding στ holds the prior of the shrunk coefficients, but for a slab. So σ is limited by the
    n residuals alone, where in `noise_scale` the p coefficients pin it too.
    """
    return run(rng_key, state, model, move_trade)


def move_trade(key: Array, work: Work, model: Model) -> Work:
    if not model._has_sigma or _tau_prior.is_fixed(model):
        return work
    shape, rate = _gaussian.sigma_given_coefficients(work, model, jnp.zeros(0))
    tie = None if model._slab is None else _tau_prior.SlabTie.of(work, model._slab)
    log_tau = jnp.log(work.tau)

    def log_density(x: Array) -> Array:
        total = _tau_prior.log_prior(model, log_tau + x)
        total += 2 * shape * x - rate / work.sigma**2 * jnp.exp(2 * x)
        return total if tie is None else total + tie.log_density(jnp.exp(log_tau + x))

    x = slice_step(key, log_density, 4 / model.y.size**0.5)
    moved = work._replace(tau=_tau_prior.to_tau(model, log_tau + x))
    return moved.with_sigma(work.sigma * jnp.exp(-x))
