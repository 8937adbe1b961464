"""Gamma variates."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._platform.fallbacks import fallback_for
from .._platform.meshes import per_device
from ._lanes import as_float64, native_loop, normal_from, rejection_sample


@jax.jit
@per_device
def gamma(key: Array, a: ArrayLike) -> Array:
    """Draw from Gamma(a, 1), exactly, by Marsaglia and Tsang's cubed normal.

    The law is that of `jax.random.gamma`, which takes several times as long to compile.

    Args:
        key: A JAX random key.
        a: The shape, or an array of shapes.

    Returns:
        A draw for each shape, or NaN where it is not positive.

    Raises:
        RuntimeError: If JAX is not in 64-bit mode.

    Examples:
        >>> round(float(sg.random.gamma(key, np.full(10_000, 3.0)).mean()))
        3
    """
    return _gamma(key, *as_float64(a))


@fallback_for(native_loop("gamma"))
def _gamma(key: Array, a: Array) -> Array:
    return rejection_sample(key, _propose, [jnp.where(a > 0, a, jnp.nan)], num_uniforms=3)


def _propose(uniforms: Array, a: Array) -> tuple[Array, Array]:
    # Below shape 1, Gamma(a) is Gamma(a + 1) times U^(1/a).
    boosted = a < 1
    center = a + boosted - 1 / 3
    normal = normal_from(uniforms[0])
    cube = (1 + normal / jnp.sqrt(9 * center)) ** 3
    accepted = jnp.log(uniforms[1]) < normal**2 / 2 + center * (1 - cube + jnp.log(cube))
    return center * cube * jnp.where(boosted, uniforms[2] ** (1 / a), 1.0), accepted
