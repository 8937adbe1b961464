"""Long steps of τ across the plateau that a slab and separable data give its posterior."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.gaussian import Wide
from ..._models.target import Target
from ..._platform.pytree import select
from ...random._basic import fold_in, normal, open_uniform, split
from .._core import COEFFICIENTS, Costs, Move, Work, metropolis, on_sparse_term
from .._paper.collapsed import MOST_ROUNDING

_NOISE = 0.1  # Of z, in standard errors of a typical row, and at most in units of f.
_STEP = 2.0  # The standard deviation of a step in log τ.
NUM_STEPS = 3


class _Point(NamedTuple):
    """The parameters, the noisy copy z of their fit, log|M| for z, and the log density of all."""

    work: Work
    z: Array
    log_det: Array
    log_density: Array


class LongSteps(Move):
    """Take long random-walk steps in log τ, keeping only a slightly noisy copy z of the fit.

    On the plateau hundreds of coefficients are saturated, and pin τ in every other move. This one
    proposes a new τ, scales z as the prior's volume changes, and draws all the coefficients given
    z. It runs with `least_probability`, or more often when many coefficients are saturated.

    - Updates: τ and all the coefficients. ω is integrated out.
    - Holds: λ, and any ridge's term.
    - Exact because: z is an auxiliary variable, and each step is Metropolis–Hastings with the
      scaling's Jacobian and the probability of running in its ratio.
    - Cost: O(n²p) when it runs, so it is for small n, which is where the plateau has mass.
    - Source: this library, after the surrogate data of Murray and Adams (2010).
    """

    name = "long_steps"
    _updates = COEFFICIENTS | {"tau"}
    _outdates_latents = True
    _counts_acceptance = True
    least_probability: float

    def _cost(self, costs: Costs) -> float:
        return (NUM_STEPS + 1) * costs.gram(costs.n, costs.p)

    def _matrix_side(self, costs: Costs) -> int:
        return costs.n

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return on_sparse_term(self._walk)(key, work, target)

    def _probability(self, work: Work, target: Target) -> Array:
        prior = work.prior(target)
        saturated = prior.variance.sum() * prior.slab.precision
        return jnp.minimum(self.least_probability * (1 + (4 * saturated / target.y.size) ** 2), 1.0)

    def _walk(self, key: Array, work: Work, target: Target) -> Work:
        coin_key, noise_key, key = split(key, 3)
        n, prior = target.y.size, work.prior(target)
        weights = jnp.full(n, jnp.maximum(target.tuning.row_weight, 1.0) / _NOISE**2)
        X = target.whitened(weights)

        def log_density(work: Work, of_z: Array) -> Array:
            likelihood = target.likelihood.total(work.predictor(target), work.latents)
            of_tau = target.tau_prior.log_density(jnp.log(work.tau))
            return likelihood + of_tau + of_z + jnp.log(self._probability(work, target))

        def step(i: Array, now: _Point) -> _Point:
            is_first = i == 0  # That turn only evaluates the current point.
            step_key, beta_key, gamma_key, accept_key = split(fold_in(key, i), 4)
            tau = now.work.tau * jnp.exp(jnp.where(is_first, 0.0, _STEP * normal(step_key)))
            problem = Wide(X, X.whiten(now.z))
            factor = problem.factorizer(prior.widths, prior.slab.scale)(tau)
            log_det, quadratic = factor.evidence
            growth = jnp.where(is_first, 0.0, (log_det - now.log_det) / (2 * max(n - 1, 1)))
            z = jnp.exp(growth) * now.z
            beta, error = factor.draw(beta_key, Wide(X, jnp.exp(growth) * problem.z), work.sigma)
            fitted = target.design.matvec(beta)
            gamma = X.unshrunk(z - fitted, normal(gamma_key, work.gamma.shape))
            moved = work._replace(tau=tau, beta=beta, gamma=gamma, fitted=fitted)
            moved = select(is_first, work, moved)
            density = log_density(moved, -(log_det + jnp.exp(2 * growth) * quadratic) / 2)
            ratio = density - now.log_density + (n - target.family._ignores_level) * growth
            ratio = jnp.where(is_first, 0.0, jnp.where(error < MOST_ROUNDING, ratio, -jnp.inf))
            new = _Point(moved._replace(acceptance=now.work.acceptance), z, log_det, density)
            kept, probability = metropolis(open_uniform(accept_key), ratio, new, now)
            counted = kept.work.with_proposals(self.name, probability * ~is_first, ~is_first)
            return kept._replace(work=counted)

        z = work.fitted + target.unshrunk @ work.gamma + normal(noise_key, (n,)) / jnp.sqrt(weights)
        turns = (NUM_STEPS + 1) * (open_uniform(coin_key) < self._probability(work, target))
        return lax.fori_loop(0, turns, step, _Point(work, z, jnp.zeros(()), jnp.zeros(()))).work
