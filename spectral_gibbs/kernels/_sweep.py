"""The coordinate sweep: each λⱼ moves with βⱼ integrated out."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from .._collapsed import (
    Coordinates,
    DataCoordinates,
    GramCoordinates,
    Problem,
    Tall,
    prior_variance,
)
from .._models.model import Model
from .._models.priors.base import defines
from ..random._lanes import normal_from, open_uniform
from . import _gaussian
from ._state import GibbsInfo, GibbsState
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
    if model._design.wide:
        return run(rng_key, state, model, move_data_sweep)

    def move(key: Array, work: Work, model: Model, problem: Problem) -> Work:
        assert isinstance(problem, Tall)
        return move_gram_sweep(key, work, model, problem, GramCoordinates.of(problem.gram))

    return run(rng_key, state, model, _gaussian.completed(move))


def data_coordinates(regression: _gaussian.Regression) -> DataCoordinates:
    blocks = regression.X.design.storage.blocks()
    if blocks is None:
        raise ValueError(
            "`coordinate_sweep` cannot run on a sharded model with p > n, whose columns lie on "
            "different devices. Use `local_scales`, or build the model without `mesh`."
        )
    return DataCoordinates.of(regression.X, blocks)


def move_data_sweep(
    key: Array, work: Work, model: Model, known: DataCoordinates | None = None
) -> Work:
    sweep_key, gamma_key = jax.random.split(key)
    X, z = regression = _gaussian.working_regression(work, model)
    coordinates = known or data_coordinates(regression)
    work, cursor = _sweep(
        sweep_key, work, model, coordinates, coordinates.start(X, z - work.fitted)
    )
    work = work._replace(fitted=work.fitted + coordinates.displacement(X, cursor))
    return _gaussian.draw_unshrunk(gamma_key, work, regression)


def move_gram_sweep(
    key: Array, work: Work, model: Model, problem: Tall, coordinates: GramCoordinates
) -> Work:
    return _sweep(key, work, model, coordinates, problem.slope - problem.gram @ work.beta)[0]


class _Choice(NamedTuple):
    """What is known of each coordinate before q is: h, and β's noise, under either λ."""

    beta: Array
    gain: Array
    proposed_gain: Array
    noise: Array
    threshold: Array  # Accept if (proposed_gain − gain) q² exceeds it.


def _sweep(
    key: Array, work: Work, model: Model, coordinates: Coordinates, cursor: Any
) -> tuple[Work, Any]:
    order = coordinates.order
    prior_key, uniform_key = jax.random.split(key)
    uniforms = open_uniform(uniform_key, (3, *order.shape))
    curvature = jnp.maximum(jnp.diagonal(coordinates.curvature, axis1=1, axis2=2), 0.0)
    local = work.local.at[order].get(mode="fill", fill_value=1.0)
    proposal = model.prior.sample(prior_key, order.shape)
    odds = 1.0
    if defines(model.prior, "log_density"):
        proposal, odds = _widen(uniforms[0], model, work.tau, curvature, local, proposal)

    def gain_and_spread(local: Array) -> tuple[Array, Array]:
        variance = jnp.where(
            order < work.beta.size, prior_variance(work.tau, local, model._slab), 0
        )
        spread = 1 + variance * curvature
        return variance / spread, spread

    gain, spread = gain_and_spread(local)
    proposed_gain, proposed_spread = gain_and_spread(proposal)
    choices = _Choice(
        work.beta.at[order].get(mode="fill", fill_value=0.0),
        gain,
        proposed_gain,
        noise=work.sigma * normal_from(uniforms[1]),
        threshold=work.sigma**2 * jnp.log((uniforms[2] / odds) ** 2 * proposed_spread / spread),
    )

    def visit(cursor: Any, block: tuple[Array, Array, _Choice]) -> tuple[Any, tuple[Array, Array]]:
        i, curvature, choice = block
        step, accepted = _resolve(curvature, coordinates.slope(i, cursor), choice)
        return coordinates.move(i, cursor, step), (step, accepted)

    blocks = jnp.arange(len(order)), coordinates.curvature, choices
    cursor, (steps, accepted) = lax.scan(visit, cursor, blocks)
    beta = work.beta.at[order].add(steps, mode="drop")
    local = work.local.at[order].set(jnp.where(accepted, proposal, local), mode="drop")
    return work._replace(beta=beta, local=local), cursor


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


def _resolve(curvature: Array, slope: Array, choice: _Choice) -> tuple[Array, Array]:
    """The steps that a block's coordinates would take one by one, found all at once.

    Given the decisions, the steps solve a triangular system. So guess the decisions, solve, and
    decide again. The first wrong guess is always corrected, and few are wrong, since most
    coefficients move too little to sway their neighbours.
    """
    earlier = jnp.tril(curvature, -1)
    alone = slope + jnp.diag(curvature) * choice.beta

    def decide(q: Array) -> Array:
        return (choice.proposed_gain - choice.gain) * q**2 > choice.threshold

    def solve(loop: tuple) -> tuple:
        count, guess, _, _ = loop
        gain = jnp.where(guess, choice.proposed_gain, choice.gain)
        target = gain * alone + jnp.sqrt(gain) * choice.noise - choice.beta
        step = solve_triangular(gain[:, None] * earlier, target, lower=True, unit_diagonal=True)
        decided = decide(alone - earlier @ step)
        return count + 1, decided, step, jnp.any(decided != guess)

    _, accepted, step, _ = lax.while_loop(
        lambda loop: loop[-1] & (loop[0] <= slope.size),
        solve,
        (0, decide(alone), jnp.zeros_like(slope), True),
    )
    return step, accepted
