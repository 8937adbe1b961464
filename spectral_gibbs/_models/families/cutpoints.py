"""Move all the cutpoints of an ordinal regression together, on the likelihood itself.

Given latent scores, a cutpoint is confined between two neighbouring rows, and so takes steps of
order 1/n where its posterior is 1/√n wide. Here the scores are integrated out. The proposal is the
Gaussian of one Newton step in the cutpoints' mean and the logs of their gaps, in which the
posterior is close to Gaussian even for a category with few rows.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.gaussian import cho_solve, cholesky, solve_lower
from ..._platform.pytree import select
from ...random._basic import fold_in, open_uniform, split
from ...random._heavy import heavy_log_density, heavy_noise
from . import expansion
from .base import Power, weighted

_CUTPOINTS_A_STEP = 6  # More of them make a step less likely to be accepted, so more are taken.
_SHORTENED_SHARE = 0.3  # Of the steps. They serve where the Gaussian is poor.


class _Newton(NamedTuple):
    """A point θ, its log density, the Newton step from it, and a Cholesky root of its curvature."""

    theta: Array
    log_density: Array
    step: Array
    root: Array

    def log_proposal(self, to: Array, length: Array) -> Array:
        """The log density of proposing a point, with a step shortened to this length."""
        noise = (to - self.theta - length * self.step) @ self.root / jnp.sqrt(length * (2 - length))
        return heavy_log_density(noise) + jnp.log(jnp.diag(self.root)).sum()


class CutpointPosterior(NamedTuple):
    """The posterior of the cutpoints given f.

    Attributes:
        codes, f, power: Each row's category, linear predictor and likelihood weight.
        spacing, level_scale: The prior mean of each gap, and the prior sd of the cutpoints' mean.
    """

    codes: Array
    f: Array
    power: Power
    spacing: Array
    level_scale: Array | float

    def move(self, key: Array, cutpoints: Array) -> Array:
        """Take a few Metropolis–Hastings steps. Each costs O(n + K³), for K categories."""

        def step(i: Array, here: _Newton) -> _Newton:
            uniform_key, noise_key = split(fold_in(key, i))
            u = open_uniform(uniform_key, (3,))
            length = jnp.where(u[0] < _SHORTENED_SHARE, 0.01 ** (u[0] / _SHORTENED_SHARE), 1.0)
            noise = jnp.sqrt(length * (2 - length)) * heavy_noise(noise_key, cutpoints.size, u[1])
            spread = solve_lower(here.root, noise, transposed=True)
            there = self._at(here.theta + length * here.step + spread)
            ratio = there.log_density + there.log_proposal(here.theta, length)
            ratio -= here.log_density + here.log_proposal(there.theta, length)
            return select(jnp.log(u[2]) < ratio, there, here)

        start = self._at(jnp.append(cutpoints.mean(), jnp.log(jnp.diff(cutpoints))))
        end = lax.fori_loop(0, 1 + cutpoints.size // _CUTPOINTS_A_STEP, step, start)
        return _cutpoints(end.theta)

    def _at(self, theta: Array) -> _Newton:
        cutpoints, gaps, count = _cutpoints(theta), jnp.exp(theta[1:]), theta.size
        ends = jnp.pad(cutpoints, 1)[jnp.stack([self.codes, self.codes + 1])]
        zero = jnp.zeros(())
        below = expansion.binomial(zero, 1.0 * (self.codes > 0), ends[0] - self.f)
        above = expansion.binomial(1.0 * (self.codes < count), zero, ends[1] - self.f)
        terms = jnp.stack([*below, *above, jnp.ones_like(self.f)])
        sums = jax.ops.segment_sum(weighted(self.power, terms).T, self.codes, count + 1).T
        (value, slope, curvature), sizes = sums[:3, 1:] + sums[3:6, :-1], sums[6, 1:-1]

        # Each gap's own terms: its category's factor, its prior, and the Jacobian of its log.
        of_gaps = sizes * jnp.log(-jnp.expm1(-gaps)) - gaps / self.spacing + theta[1:]
        gap_slopes = sizes * gaps / jnp.expm1(gaps) - gaps / self.spacing + 1
        gap_curvatures = sizes * (gaps / 2 / jnp.sinh(gaps / 2)) ** 2 + jnp.maximum(
            gaps / self.spacing, 1
        )

        precision, jacobian = self.level_scale**-2.0, jax.jacfwd(_cutpoints)(theta)
        gradient = slope @ jacobian + jnp.append(-precision * theta[0], gap_slopes)
        own = jnp.diag(jnp.append(precision, gap_curvatures))
        root = cholesky(jacobian.T * curvature @ jacobian + own)
        log_density = value.sum() + of_gaps.sum() - precision * theta[0] ** 2 / 2
        return _Newton(theta, log_density, cho_solve(root, gradient), root)


def _cutpoints(theta: Array) -> Array:
    """The cutpoints whose mean is θ₀, and whose gaps have the rest of θ as their logs."""
    heights = jnp.append(0.0, jnp.cumsum(jnp.exp(theta[1:])))
    return theta[0] + heights - heights.mean()
