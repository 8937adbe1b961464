"""The conditional of a horseshoe's local scale."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._platform.meshes import per_device
from ._lanes import as_float64, rejection_sample


@jax.jit
@per_device
def horseshoe_local_scale(key: Array, ratio: ArrayLike, slab_ratio: ArrayLike = 0.0) -> Array:
    """Draw λ ~ HalfCauchy(1) given that `ratio` ~ N(0, 1/(λ⁻² + `slab_ratio`²)), exactly.

    In a regression, `ratio` is β/(στ) and `slab_ratio` is τ/c. The precision η = λ⁻² has density

        exp(−η/k²) √(1 + g²/η) / (1 + η),    k = √2/|ratio|,  g = slab_ratio.

    Up to η = k² the envelope is (1 + g/√η)/(1 + η), and beyond it an exponential. At least half
    of the proposals are accepted. |ratio| is clipped to [1e-152, 1e152]: at 0 there is no law.

    Args:
        key: A JAX random key.
        ratio: β/(στ) for each coefficient.
        slab_ratio: τ/c, or 0 for no slab. It is broadcast against `ratio`.

    Returns:
        A draw of λ for each ratio, or NaN where a parameter is NaN.

    Raises:
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> near_zero, far = sg.random.horseshoe_local_scale(key, np.array([1e-6, 1e6]))
        >>> bool(near_zero < far)
        True
    """
    ratio, g = as_float64(ratio, slab_ratio)
    knee = math.sqrt(2) / jnp.clip(jnp.abs(ratio), 1e-152, 1e152)
    plain, angle = jnp.log1p(knee**2), jnp.arctan(knee)
    tail = jnp.hypot(knee, g) / (knee + 1 / knee) / math.e
    total = plain + 2 * g * angle + tail
    parameters = [knee, g, angle, plain / total, 1 - tail / total]
    return rejection_sample(key, _propose, parameters, num_uniforms=3)


def _propose(
    uniforms: Array, knee: Array, g: Array, angle: Array, plain_share: Array, body_share: Array
) -> tuple[Array, Array]:
    """Propose √η, which stays within float64 where η would not."""
    piece, u, trial = uniforms
    floor = jnp.maximum(knee, 1e-15)  # Below it the first piece is uniform in η.
    plain = jnp.sqrt(jnp.expm1(u * jnp.log1p(floor**2))) * (knee / floor)
    body = jnp.where(piece < plain_share, plain, jnp.tan(u * angle))
    in_body = piece < body_share
    root = jnp.where(in_body, body, knee * jnp.sqrt(1 - jnp.log(u)))
    slab = jnp.hypot(1, g / root)
    if_body = jnp.exp(-((root / knee) ** 2)) * slab / (1 + g / root)
    if_tail = (1 + knee**2) / (1 + root**2) * slab / jnp.hypot(1, g / knee)
    probability = jnp.where(in_body, if_body, if_tail)
    return jnp.where(jnp.isnan(body_share), jnp.nan, 1 / root), trial < probability
