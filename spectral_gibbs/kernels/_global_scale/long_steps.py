"""Long steps of τ across the plateau that a slab and separable data give its posterior.

There hundreds of coefficients are saturated, and pin τ in every other move. This one keeps only a
slightly noisy copy z of the fit. It proposes a new τ, scales z as the prior's volume changes, and
draws all the coefficients given z. It factorises an n × n matrix, so it is for small n, which is
where the plateau has mass.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.gaussian.wide import Wide
from ..._models.target import Target
from ..._platform.pytree import select
from ...random._basic import fold_in, normal, open_uniform, split
from .._core import gaussian
from .._core.costs import Costs
from .._core.metropolis import metropolis
from .._core.move import Move
from .._core.terms import on_sparse_term
from .._core.work import Work

_NOISE = 0.1  # Of z, in standard errors of a typical row, and at most in units of f.
_STEP = 2.0
NUM_STEPS = 3


class _Point(NamedTuple):
    work: Work
    z: Array
    log_det: Array
    log_density: Array


class LongSteps(Move):
    """It runs with `least_probability`, or more often when many coefficients are saturated."""

    name = "long_steps"
    _outdates_latents = True
    _counts_acceptance = True
    least_probability: float

    def _cost(self, costs: Costs) -> float:
        return (NUM_STEPS + 1) * costs.gram(costs.n, costs.p)

    def _side(self, costs: Costs) -> int:
        return costs.n

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return on_sparse_term(self._leap)(key, work, target)

    def _leap(self, key: Array, work: Work, target: Target) -> Work:
        coin_key, noise_key, key = split(key, 3)
        n = target.y.size
        weights = jnp.full(n, jnp.maximum(target.row_weight, 1.0) / _NOISE**2)
        X = target.whitened(weights)

        def probability(work: Work) -> Array:
            saturated = work.variance(target).sum() * work.slab(target).precision
            return jnp.minimum(self.least_probability * (1 + (4 * saturated / n) ** 2), 1.0)

        def log_density(work: Work, evidence: Array) -> Array:
            total = target.family._total(target.response, work.predictor(target), work.latents)
            prior = target.tau_prior.log_density(jnp.log(work.tau))
            return total + prior + evidence + jnp.log(probability(work))

        def step(i: Array, now: _Point) -> _Point:
            """The first turn only measures the current point."""
            step_key, beta_key, gamma_key, accept_key = split(fold_in(key, i), 4)
            tau = now.work.tau * jnp.exp(jnp.where(i == 0, 0.0, _STEP * normal(step_key)))
            problem = Wide(X, X.whiten(now.z))
            factor = problem.factorizer(work.widths(target), work.slab(target).scale)(tau)
            log_det, quadratic = factor.evidence
            growth = jnp.where(i == 0, 0.0, (log_det - now.log_det) / (2 * max(n - 1, 1)))
            z = jnp.exp(growth) * now.z
            beta, error = factor.draw(beta_key, Wide(X, jnp.exp(growth) * problem.z), work.sigma)
            fitted = target.design.matvec(beta)
            gamma = X.unshrunk(z - fitted, normal(gamma_key, work.gamma.shape))
            moved = select(
                i == 0, work, work._replace(tau=tau, beta=beta, gamma=gamma, fitted=fitted)
            )
            new = _Point(
                moved,
                z,
                log_det,
                log_density(moved, -(log_det + jnp.exp(2 * growth) * quadratic) / 2),
            )
            ratio = new.log_density - now.log_density + (n - target.family._ignores_level) * growth
            ratio = jnp.where(
                i == 0, 0.0, jnp.where(error < gaussian.MOST_ROUNDING, ratio, -jnp.inf)
            )
            new = new._replace(work=new.work._replace(acceptance=now.work.acceptance))
            kept, accepted = metropolis(open_uniform(accept_key), ratio, new, now)
            return kept._replace(
                work=kept.work.with_proposals(self.name, accepted * (i > 0), i > 0)
            )

        z = work.fitted + target.unshrunk @ work.gamma + normal(noise_key, (n,)) / jnp.sqrt(weights)
        turns = jnp.where(open_uniform(coin_key) < probability(work), NUM_STEPS + 1, 0)
        return lax.fori_loop(0, turns, step, _Point(work, z, jnp.zeros(()), jnp.zeros(()))).work
