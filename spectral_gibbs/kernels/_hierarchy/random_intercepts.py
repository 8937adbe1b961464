"""Moves of the random intercepts u, and of their scales s.

Given the rest, a factor's levels are independent, so all of them move at once, at a cost of O(n).
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._linalg.coordinates import DataCoordinates
from ..._linalg.design import pick
from ..._linalg.gaussian import Moments, Whitened
from ..._models.factors import Factor
from ..._models.families.expansion import Expansion
from ..._models.names import RANDOM_INTERCEPTS, RANDOM_SCALE
from ..._models.target import Target
from ..._platform.vectors import dot, total
from ...random._basic import cauchy, fold_in, normal, open_uniform, split
from ...random._slice import slice_step
from .._coefficients.surrogate import expand_likelihood
from .._coefficients.sweep import Sweep, sweep_loop
from .._core import SWEPT, Costs, Move, Work, along_fit, metropolis, scaled

_WIDTH = 2.0
_WALK_SHARE = 0.1  # Of the proposals. Their heavy tails make the way back likely from anywhere.
_LONGEST_STEP = 1.5  # Of Newton's, on a log scale.


class _EachFactor(Move):
    """A move that is made for each factor in turn."""

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        for k, factor in enumerate(target.factors):
            work = self._move(fold_in(key, k), work, target, factor, k)
        return work

    def _move(self, key: Array, work: Work, target: Target, factor: Factor, k: int) -> Work:
        """Make the move for the factor that is k-th in the model."""
        raise NotImplementedError

    def _cost(self, costs: Costs) -> float:
        return costs.on(0).sweep()


class GibbsIntercepts(_EachFactor):
    """Draw all of a factor's random intercepts at once, given ω.

    - Updates: u.
    - Holds: all else.
    - Exact because: it is a draw from the full conditional, in which the levels are independent
      Gaussians.
    - Cost: O(n) for each factor.
    - Source: the conjugate update of a linear mixed model.
    """

    name = "random_intercepts"
    _updates = frozenset({RANDOM_INTERCEPTS})
    _uses_latents = True

    def _move(self, key: Array, work: Work, target: Target, factor: Factor, k: int) -> Work:
        z, weights = target.likelihood.working_response(work.latents)
        residual = z - work.predictor(target) + factor.product(work.random_intercepts)
        slope = factor.sums(weights * residual)
        weight = factor.sums(jnp.broadcast_to(weights, z.shape))
        sd = lax.rsqrt(weight + work.scale(RANDOM_SCALE)[k] ** -2)
        return _with_effects(work, factor, sd * (sd * slope + work.sigma * normal(key, sd.shape)))


class LikelihoodIntercepts(_EachFactor):
    """Move all of a factor's random intercepts at once, on the real likelihood.

    A level's proposal is the Gaussian of one Newton step, or one time in ten a Cauchy random walk.

    - Updates: u. ω is integrated out.
    - Holds: all else.
    - Exact because: the levels are independent, and each takes its own Metropolis–Hastings step.
    - Cost: O(n) for each factor.
    - Source: the weighted least squares proposal of Gamerman (1997).
    """

    name = "random_intercepts"
    _updates = frozenset({RANDOM_INTERCEPTS})
    _outdates_latents = True
    _counts_acceptance = True

    def _move(self, key: Array, work: Work, target: Target, factor: Factor, k: int) -> Work:
        likelihood_key, uniform_key, normal_key, cauchy_key = split(key, 4)
        work, expand, here = expand_likelihood(likelihood_key, work, target)
        old, precision = work.random_intercepts[factor.levels], work.scale(RANDOM_SCALE)[k] ** -2
        longest = _LONGEST_STEP if target.family._has_link_scale else jnp.inf

        def newton(u: Array, rows: Expansion) -> tuple[Array, Array, Array]:
            """The log density at u, and the mean and the sd of a step from there."""
            terms = jnp.stack([rows.value, rows.slope, rows.as_regression()[1]], axis=1)
            value, slope, weight = factor.sums(terms).T
            sd = lax.rsqrt(weight + precision)
            mean = jnp.clip(sd**2 * (slope - precision * u), -longest, longest)
            return value - precision * u**2 / 2, mean, sd

        u, (before, mean, sd) = open_uniform(uniform_key, (2, old.size)), newton(old, here)
        walk, jump = sd * cauchy(cauchy_key, sd.shape), mean + sd * normal(normal_key, sd.shape)
        step = jnp.where(u[0] < _WALK_SHARE, walk, jump)
        after, *back = newton(old + step, expand(work.predictor(target) + pick(step, factor.codes)))
        ratio = after - before + jnp.log(_density(-step, *back) / _density(step, mean, sd))
        new, probabilities = metropolis(u[1], ratio, old + step, old)
        work = work.with_proposals(self.name, total(probabilities), old.size)
        return _with_effects(work, factor, new)


def _density(step: Array, mean: Array, sd: Array) -> Array:
    """The density of a proposed step: the mixture of the Newton Gaussian and the Cauchy walk."""
    jump = jnp.exp(-(((step - mean) / sd) ** 2) / 2) / math.sqrt(2 * math.pi)
    return ((1 - _WALK_SHARE) * jump + _WALK_SHARE / math.pi / (1 + (step / sd) ** 2)) / sd


class RandomScales(_EachFactor):
    """Move a factor's scale s given u, which suits large levels, and then with u, for small.

    - Updates: s, u and the intercept. ω is integrated out.
    - Holds: first u, and then u/s.
    - Exact because: each is a slice step on the conditional of log s in its parametrisation.
    - Cost: O(n) for each of a few points.
    - Source: interweaving (Yu and Meng, 2011).
    """

    name = "random_scales"
    _updates = frozenset({RANDOM_INTERCEPTS, RANDOM_SCALE, "intercept"})
    _outdates_latents = True

    def _move(self, key: Array, work: Work, target: Target, factor: Factor, k: int) -> Work:
        alone_key, along_key = split(key)
        u = work.random_intercepts[factor.levels]
        squares = dot(u, u) / (work.sigma * work.scale(RANDOM_SCALE)[k]) ** 2

        def moved(x: Array) -> tuple[Work, Array]:
            return scaled(work, target, {RANDOM_SCALE: x * (np.arange(len(target.factors)) == k)})

        alone = slice_step(
            alone_key, lambda x: moved(x)[1] - u.size * x - squares * jnp.exp(-2 * x) / 2, _WIDTH
        )
        line = along_fit(work, target, factor.product(work.random_intercepts))
        along = slice_step(along_key, lambda x: moved(alone + x)[1] + line.log_density(x), _WIDTH)
        end = moved(alone + along)[0]._replace(gamma=work.gamma + jnp.expm1(along) * line.gamma)
        return _with_effects(end, factor, jnp.exp(along) * u)


class NestedColumns(_EachFactor):
    """Move the columns that are constant in each level, while u makes up for them and f stays.

    Given u, a large level pins their coefficients. Given f, they are those of a regression of the
    levels' totals, with u as its noise. The intercept is one of them.

    - Updates: λ and β of those columns, the unshrunk coefficients among them, and u.
    - Holds: f, and all the scales but λ.
    - Exact because: it is a coordinate sweep and a Gibbs draw, in the centred parametrisation.
    - Cost: one pass over those columns.
    - Source: hierarchical centring (Gelfand, Sahu and Carlin, 1995).
    """

    name = "nested_columns"
    _updates = SWEPT | {RANDOM_INTERCEPTS}

    def _acceptance_names(self, target: Target) -> tuple[str, ...]:
        return (Sweep.name,) * any(factor.nested is not None for factor in target.factors)

    def _move(self, key: Array, work: Work, target: Target, factor: Factor, k: int) -> Work:
        sweep_key, gamma_key = split(key)
        places = np.array(factor.nested_unshrunk, int)
        nested = factor.nested if target.local_law.prior._is_exchangeable() else None
        weights = 1 / pick(factor.counts * work.scale(RANDOM_SCALE)[k] ** 2, factor.codes)
        U, part = target.unshrunk[:, places], target if nested is None else target.take(nested)
        X = Whitened.of(part.design, weights, U, target.unshrunk_scales[places])
        residual = factor.product(work.random_intercepts) + U @ work.gamma[places]
        if nested is not None:
            moments = Moments.of(part.design, weights, U, target.has_intercept)
            coordinates = DataCoordinates.of(X, moments, residual)
            end, left = sweep_loop(sweep_key, work.take(nested), part, coordinates)
            change = coordinates.start - left
            work = work.put(nested, end)._replace(fitted=work.fitted + change)
            residual = residual - change
        gamma = X.unshrunk(residual, work.sigma * normal(gamma_key, places.shape))
        work = work._replace(gamma=work.gamma.at[places].set(gamma))
        return _with_effects(work, factor, factor.sums(residual - U @ gamma) / factor.counts)


def _with_effects(work: Work, factor: Factor, effects: Array) -> Work:
    return work._replace(random_intercepts=work.random_intercepts.at[factor.levels].set(effects))
