"""Look for a Laplace surrogate, and try whether it is good enough to use."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._linalg.gaussian import Tall, TallCholesky
from ..._platform import current_device
from ..._platform.programs import recently_compiled
from ...random._basic import normal
from ...random._heavy import heavy_log_density
from ..density import JointDensity
from ..families.base import Latents
from .laplace import LaplaceSurrogate

_MOST_COLUMNS = 512
_LEAST_ASPECT = 4
_NEWTON_STEPS = 12
_LONGEST_STEP = 3.0  # In any row's f.
_TRIALS = 64
_JUMP = 2.5  # In standard errors.
_MOST_RANGE = 4.0  # Of the trials' errors. About there, the usual rounds become as good.


def find_laplace_surrogate(density: JointDensity, gamma: Array) -> LaplaceSurrogate | None:
    """A surrogate, from the pilot fit's γ; or None unless one quadratic is close throughout."""
    n, p = density.design.shape
    if p > min(_MOST_COLUMNS, n / _LEAST_ASPECT) or not density.suits_laplace:
        return None
    if not current_device().has_cheap_steps:
        return None  # The rounds on it are many narrow steps.
    if density.likelihood.names.parameters:
        return None  # A dispersion, say, would change the curvature as it moved.
    laplace, errors = _surrogate_and_errors(density, gamma)
    return laplace if np.ptp(np.asarray(errors)) < _MOST_RANGE else None


def log_excess(
    laplace: LaplaceSurrogate,
    density: JointDensity,
    beta: Array,
    noise: Array,
    fitted: Array,
    latents: Latents,
) -> Array:
    """The log of the real posterior over the surrogate's, given β, γ's noise, and Xβ."""
    real = density.log_density(laplace.unshrunk(beta, noise), fitted, latents)
    noise = noise[int(density.family._ignores_level) :]  # A hidden intercept has no law.
    return real - laplace.log_likelihood(beta) - heavy_log_density(noise)


@recently_compiled()
def _surrogate_and_errors(density: JointDensity, gamma: Array) -> tuple[LaplaceSurrogate, Array]:
    """A surrogate, and its errors at rough posterior draws in which a few coefficients jump."""
    latents, p = density.family._starting_latents(density.y), density.design.shape[1]
    laplace, rough = _settle(density, gamma, latents)
    jump = _JUMP * _standard_errors(laplace.gram)

    def error(trial: tuple[Array, Array]) -> Array:
        i, noise = trial
        jumps = (jnp.arange(p) % _TRIALS == i % p) * jnp.sign(noise[:p])
        beta = rough.color(noise[:p]) + jumps * jump
        return log_excess(laplace, density, beta, noise[p:], density.design.matvec(beta), latents)

    noise = normal(jax.random.key(0), (_TRIALS, p + gamma.size))
    return laplace, lax.map(error, (jnp.arange(_TRIALS), noise))


def _settle(
    density: JointDensity, gamma: Array, latents: Latents
) -> tuple[LaplaceSurrogate, TallCholesky]:
    """Find the point to expand at, by Newton steps under a ridge that lets go of clear effects."""

    @jax.jit  # So that it is traced only once.
    def step(beta: Array, gamma: Array, aim: Array) -> tuple:
        laplace, problem = _expand(density, beta, gamma, latents)
        errors = _standard_errors(laplace.gram)
        sd = jnp.sqrt(jnp.where(aim.any(), aim**2 / 2 + errors**2 / 20, 4 * errors**2))
        rough = problem.cholesky(sd, density.slab.precision)
        aim = rough.sd * rough.mean
        move = aim - beta, laplace.gamma + laplace.follow @ (aim - beta) - gamma
        longest = jnp.abs(density.design.matvec(move[0]) + density.unshrunk @ move[1]).max()
        share = jnp.minimum(_LONGEST_STEP / longest, 1.0)
        return beta + share * move[0], gamma + share * move[1], aim, (laplace, rough)

    zero = jnp.zeros(density.design.shape[1])
    blank = jax.tree.map(jnp.zeros_like, step.eval_shape(zero, gamma, zero)[-1])
    start = zero, gamma, zero, blank
    return lax.fori_loop(0, _NEWTON_STEPS, lambda _, loop: step(*loop[:-1]), start)[-1]


def _expand(
    density: JointDensity, beta: Array, gamma: Array, latents: Latents
) -> tuple[LaplaceSurrogate, Tall]:
    """The surrogate at β and γ, and its Gaussian regression."""
    fitted = density.design.matvec(beta)
    X, z = density.surrogate_at(gamma, fitted, latents)
    problem = density.surrogate_problem(X, z + fitted)
    laplace = LaplaceSurrogate(
        beta=beta,
        gamma=X.unshrunk_mean(z),
        gram=problem.gram,
        slope=problem.slope,
        follow=-X.inverse_root @ X.overlap(density.new_moments(X.weights).products),
        intercept_correction=density.intercept_correction(X.weights, latents),
        spread=X.inverse_root,
        is_current=jnp.ones((), bool),
    )
    return laplace, problem


def _standard_errors(gram: Array) -> Array:
    """Each coefficient's standard error given the others. It is tiny for an empty column."""
    return lax.rsqrt(jnp.where(jnp.diag(gram) > 0, jnp.diag(gram), 1e100))
