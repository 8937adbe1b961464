"""Exponentially tilted positive stable variates.

In Zolotarev's representation, a stable variate of index α is (B(U) / E^(1−α))^(1/α), with U uniform
on (0, π) and E exponential. Tilt it by t, and write T = t^α and ζ = B(U)/B(0) ≥ 1. With E scaled
by its conditional mode, y = E/((1−α)Tζ), the pair has density proportional to

    ζ exp(−T(ζ − 1)) · exp(−Tζφ(y)),    φ(y) = (1−α)(y − 1) + α(y^(1−1/α) − 1) ≥ 0.

For T > 1 the first factor lies under a half-normal in U, as log ζ ≥ α(1−α)U²/2. The second lies
under exp(−Tφ), which is log-concave: a half-normal covers it left of its mode, and a plateau and a
tangent right of it. For T ≤ 1, an untilted draw is accepted with probability exp(−T) ≥ 1/e.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from .._platform.fallbacks import fallback_for
from .._platform.meshes import per_device
from ._lanes import as_float64, native_loop, rejection_sample

_LARGEST_STRENGTH = 1e22  # Here the relative spread is 1e-11, and rounding takes over.


@jax.jit
@per_device
def tilted_stable(key: Array, index: ArrayLike, tilt: ArrayLike) -> Array:
    """Draw S > 0 with E[exp(−sS)] = exp(tilt^index − (tilt + s)^index), exactly.

    `index` lies in (0, 1) and `tilt` ≥ 0. The expected cost is bounded over all tilts.

    Args:
        key: A JAX random key.
        index: The stable law's index.
        tilt: The rate of the exponential tilt. It is broadcast against `index`.

    Returns:
        A draw for each pair of parameters, or NaN where they are invalid.

    Raises:
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> round(float(sg.random.tilted_stable(key, 0.5, np.ones(10_000)).mean()), 1)
        0.5
    """
    index, tilt = as_float64(index, tilt)
    return jnp.exp(log_tilted_stable(key, index, jnp.log(tilt)))


def log_tilted_stable(key: Array, index: Array, log_tilt: Array) -> Array:
    """The log of a tilted stable draw, from the log of its tilt, as small indices need."""
    index = jnp.where((index > 0) & (index < 1), index, jnp.nan)
    return _log_tilted_stable(key, *as_float64(index, log_tilt))


@fallback_for(native_loop("log_tilted_stable"))
def _log_tilted_stable(key: Array, index: Array, log_tilt: Array) -> Array:
    return rejection_sample(key, _propose, [index, log_tilt], num_uniforms=4)


def _propose(uniforms: Array, alpha: Array, log_tilt: Array) -> tuple[Array, Array]:
    strength = jnp.minimum(jnp.exp(alpha * log_tilt), _LARGEST_STRENGTH)
    weak = strength <= 1
    power = (1 - alpha) / alpha

    decay = jnp.sqrt(jnp.maximum((strength - 1) * alpha * (1 - alpha) / 2, 1e-30))
    angle = lax.erf_inv(uniforms[0] * lax.erf(math.pi * decay)) / decay
    log_zeta = _log_zeta(alpha, angle)

    untilted = (log_zeta + (1 - alpha) * jnp.log((1 - alpha) / -jnp.log(uniforms[1]))) / alpha
    untilted += jnp.log(alpha)

    step, log_cover = _propose_step(uniforms[1], uniforms[2], alpha, strength)
    inside = step > -1
    step = jnp.where(inside, step, 0.0)
    tilted = jnp.log(alpha) + (alpha - 1) * log_tilt + log_zeta - power * jnp.log1p(step)
    excess = jnp.expm1(log_zeta) + jnp.exp(log_zeta) * _phi(alpha, step)
    log_probability = log_zeta - strength * excess + (decay * angle) ** 2 - log_cover

    log_probability = jnp.where(weak, -jnp.exp(log_tilt + untilted), log_probability)
    accepted = (weak | inside) & (jnp.log(uniforms[3]) < log_probability)
    return jnp.where(weak, untilted, tilted), accepted


def _propose_step(u: Array, piece: Array, alpha: Array, strength: Array) -> tuple[Array, Array]:
    """Draw y − 1 from the envelope of exp(−Tφ), and give the envelope's log height there."""
    width = jnp.sqrt(alpha / ((1 - alpha) * strength))
    slope = -strength * (1 - alpha) * jnp.expm1(-jnp.log1p(width) / alpha)
    plateau = width - strength * _phi(alpha, width) / slope
    left = width * math.sqrt(math.pi / 2)
    piece *= left + plateau + 1 / slope
    half_normal = lax.erf_inv(u)
    on_left, on_plateau = piece < left, piece < left + plateau
    right = jnp.where(on_plateau, u * plateau, plateau - jnp.log(u) / slope)
    log_cover = jnp.where(on_left, -(half_normal**2), jnp.where(on_plateau, 0.0, jnp.log(u)))
    return jnp.where(on_left, -math.sqrt(2) * width * half_normal, right), log_cover


def _phi(alpha: Array, step: Array) -> Array:
    return (1 - alpha) * step + alpha * jnp.expm1((1 - 1 / alpha) * jnp.log1p(step))


def _log_zeta(alpha: Array, angle: Array) -> Array:
    def log_sinc(x: Array) -> Array:
        return jnp.log(jnp.sin(x) / x)

    rest = 1 - alpha
    direct = alpha * log_sinc(alpha * angle) + rest * log_sinc(rest * angle) - log_sinc(angle)
    series = alpha * rest * angle**2 / 2 + (1 - alpha**5 - rest**5) * angle**4 / 180
    return jnp.where(angle < 3e-3, series, direct)
