"""Pólya–Gamma variates of any positive shape, as a sum of jumps.

PG(b, c) is infinitely divisible, with Lévy density

    b exp(−ρx) θ(x) / x,    ρ = (π² + c²)/2,    θ(x) = Σ_{k≥0} exp(−2π²k(k+1)x).

The part of θ equal to 1/√(8πx) sums to an inverse Gaussian. The rest is positive and has finite
mass, so it is a Poisson number of jumps. They are drawn by thinning jumps of Lévy density
b C exp(−ρx)/√x, which are scaled squares of normals, and of which there are about b at most.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from .._platform.fallbacks import fallback_for
from .._platform.meshes import per_device
from .._platform.pytree import select
from ._lanes import as_float64, native_loop, normal_from, run_lanes

_ENVELOPE = 1.26  # C: `_jump_density` peaks at 1.2591.
_MOST_JUMPS = 130.0
_SERIES_SWITCH = 0.16  # On each side of it, four terms of a series for θ are exact in float64.


@jax.jit
@per_device
def polya_gamma(key: Array, b: ArrayLike, c: ArrayLike) -> Array:
    """Draw from PG(b, c), for any shape b ≥ 0 and any finite tilt c.

    The draw is exact for b ≤ 128, whole or not, and its cost grows with b. Beyond that it may
    come from a shifted inverse Gaussian with the same first three cumulants, whose Kolmogorov
    distance from PG(b, c) is below 0.02/b.

    Args:
        key: A JAX random key.
        b: The shape. In logistic regression it is the number of trials.
        c: The tilt, which there is the log odds. It is broadcast against `b`.

    Returns:
        A draw for each pair of parameters, or NaN where they are invalid.

    Raises:
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> round(float(sg.random.polya_gamma(key, 1, np.zeros(100_000)).mean()), 2)
        0.25
    """
    b, c = as_float64(b, c)
    root = jnp.where(jnp.abs(c) < 1e100, jnp.sqrt(math.pi**2 + c**2), jnp.abs(c))  # √(2ρ)
    rate = b * _ENVELOPE * math.sqrt(2 * math.pi) / root
    whole = 0.0 * b, b / 2 / root, b / 2 * root

    def with_stand_ins() -> tuple[Array, ...]:
        return select(rate <= _MOST_JUMPS, whole, _match_cumulants(b, jnp.abs(c) / 2))

    shift, *inverse_gaussian = lax.cond(jnp.any(b > 128), with_stand_ins, lambda: whole)
    draw = shift + _jumps(key, jnp.where(rate <= _MOST_JUMPS, rate, 0.0), root, *inverse_gaussian)
    return jnp.where((b >= 0) & jnp.isfinite(c), jnp.where(b == 0, 0.0, draw), jnp.nan)


@fallback_for(native_loop("jumps"))
def _jumps(key: Array, *parameters: Array) -> Array:
    return run_lanes(key, _add_jump, parameters, num_uniforms=3, num_carried=2)


def _add_jump(
    uniforms: Array,
    carried: Sequence[Array],
    rate: Array,
    root: Array,
    mean: Array,
    concentration: Array,
) -> tuple[list[Array], Array]:
    """Add the next arrival's jump or, when the arrivals are over, the inverse Gaussian."""
    total, clock = carried
    clock -= jnp.log(uniforms[0])
    done = clock > rate
    square = normal_from(uniforms[1]) ** 2

    jump = square / root**2
    jump = jnp.where(uniforms[2] * _ENVELOPE < _jump_density(jump), jump, 0.0)

    # The two roots of the usual quadratic are mean·ratio and mean/ratio; neither cancels.
    half = square / (2 * concentration)
    ratio = 1 + half + jnp.sqrt(half * (half + 2))
    inverse_gaussian = jnp.where(uniforms[2] * (1 + ratio) < 1, mean * ratio, mean / ratio)
    return [total + jnp.where(done, inverse_gaussian, jump), clock], done


def _jump_density(x: Array) -> Array:
    """(θ(x) − 1/√(8πx)) / √x, through Jacobi's transformation of θ when x is small."""
    small = x < _SERIES_SWITCH
    q = jnp.exp(jnp.where(small, -0.5 / x, -4 * math.pi**2 * x))
    tail = 2 * (q**4 - q - q**9)
    near = jnp.expm1(math.pi**2 / 2 * x) * (1 + tail) + tail
    far = (1 + q + q**3 + q**6) * jnp.sqrt(8 * math.pi * x) - 1
    return jnp.where(small, near, far) / (math.sqrt(8 * math.pi) * x)


def _match_cumulants(b: Array, h: Array) -> tuple[Array, Array, Array]:
    """Shift, mean and shape/mean of the inverse Gaussian that stands in for PG(b, 2h)."""
    h = jnp.maximum(h, 1e-8)
    first = b * jnp.tanh(h) / (4 * h)
    h = jnp.maximum(h, 3e-3)  # The next two cancel near 0, where they are flat.
    tanh = jnp.tanh(h)
    slope = h * (1 - tanh**2)
    second = b * (tanh - slope) / (16 * h**3)
    third = b * (3 * (tanh - slope) - 2 * h * slope * tanh) / (64 * h**5)
    mean = 3 * second**2 / third
    return first - mean, mean, mean**2 / second
