"""The coordinate sweep: each λⱼ moves with βⱼ integrated out."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._collapsed import (
    Coordinates,
    DataCoordinates,
    GramCoordinates,
    Problem,
    Tall,
    prior_variance,
)
from .._design import is_sharded
from .._models.model import Model
from .._models.priors.base import defines
from ..random._lanes import normal_from, open_uniform
from . import _gaussian
from ._state import GibbsInfo, GibbsState
from ._sweep_loop import Choice, run_sweep
from ._work import Work, run


def coordinate_sweep(
    rng_key: Array, state: GibbsState, model: Model
) -> tuple[GibbsState, GibbsInfo]:
    """Update each (λⱼ, βⱼ) in turn given the other shrunk coefficients, then draw the unshrunk.

    Let s be the curvature of the log-likelihood in βⱼ, and q its slope at βⱼ = 0, both times σ².
    With βⱼ integrated out, the likelihood of vⱼ is

        (1 + vⱼs)^(−½) exp(hq²/2σ²),    h = vⱼ/(1 + vⱼs).

    λⱼ takes an independence Metropolis step on it, and then βⱼ ~ N(hq, σ²h). Half the proposals
    come from the prior, and half from a half-Cauchy wide enough for the data to notice βⱼ; for a
    prior without `log_density`, all come from the prior.
    """
    if model._design.wide and is_sharded(model._design):
        raise ValueError(
            "`coordinate_sweep` cannot run on a sharded model with p > n, whose columns lie on "
            "different devices. Use `local_scales`, or build the model without `mesh`."
        )
    if model._design.wide:
        return run(rng_key, state, model, move_data_sweep)

    def move(key: Array, work: Work, model: Model, problem: Problem) -> Work:
        assert isinstance(problem, Tall)
        return move_gram_sweep(key, work, model, problem)

    return run(rng_key, state, model, _gaussian.completed(move))


def move_data_sweep(
    key: Array, work: Work, model: Model, known: DataCoordinates | None = None
) -> Work:
    sweep_key, gamma_key = jax.random.split(key)
    X, z = regression = _gaussian.working_regression(work, model)
    coordinates = known or DataCoordinates.of(X)
    work = _sweep(sweep_key, work, model, coordinates, coordinates.start(X, z - work.fitted))
    return _gaussian.complete(gamma_key, work, regression)


def move_gram_sweep(key: Array, work: Work, model: Model, problem: Tall) -> Work:
    cursor = problem.slope - problem.gram @ work.beta
    return _sweep(key, work, model, GramCoordinates.of(problem.gram), cursor)


def _sweep(key: Array, work: Work, model: Model, coordinates: Coordinates, cursor: Any) -> Work:
    prior_key, uniform_key = jax.random.split(key)
    uniforms = open_uniform(uniform_key, (3, work.beta.size))
    curvature = jnp.maximum(coordinates.curvature, 0.0)
    proposal, odds = model.prior.sample(prior_key, work.beta.shape), jnp.ones(())
    if defines(model.prior, "log_density"):
        proposal, odds = _widen(uniforms[0], model, work.tau, curvature, work.local, proposal)

    variance, proposed = work.variance(model), prior_variance(work.tau, proposal, model._slab)
    spread, proposed_spread = 1 + variance * curvature, 1 + proposed * curvature
    gain, proposed_gain = variance / spread, proposed / proposed_spread
    noise = work.sigma * normal_from(uniforms[1])
    choices = Choice(
        own=curvature * work.beta,
        threshold=work.sigma**2 * jnp.log((uniforms[2] / odds) ** 2 * proposed_spread / spread),
        gain=gain,
        shift=jnp.sqrt(gain) * noise - work.beta,
        proposed_gain=proposed_gain,
        proposed_shift=jnp.sqrt(proposed_gain) * noise - work.beta,
    )
    steps, accepted = run_sweep(coordinates, cursor, choices)
    return work._replace(beta=work.beta + steps, local=jnp.where(accepted, proposal, work.local))


def _widen(
    u: Array, model: Model, tau: Array, curvature: Array, local: Array, proposal: Array
) -> tuple[Array, Array]:
    """Swap half the prior's proposals for wide ones, and give the Hastings ratio."""
    scale = 2 * jnp.clip(lax.rsqrt(tau**2 * curvature), 1.0, 1e20)
    proposal = jnp.where(u < 0.5, scale * jnp.tan(math.pi * u), proposal)

    def excess(local: Array) -> Array:
        """Twice the proposal's density over the prior's."""
        wide = 2 / math.pi * scale / (scale**2 + local**2)
        return 1 + wide * jnp.exp(-model.prior.log_density(local))

    return proposal, excess(local) / excess(proposal)
