"""Keys, and the draws that need no loop. Native code and its twins give the same numbers.

They are those of JAX's default generator, Threefry, which is slow to compile and to run on a CPU.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, ShapeDtypeStruct
from jax.typing import ArrayLike

from .. import _native
from .._platform import twin_of

Shape = tuple[int, ...]


def key_words(key: Array) -> Array:
    """Two 32-bit words, from a key of any kind."""
    words = jax.random.key_data(key)
    return words if words.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32)


def as_key(words: Array) -> Array:
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _native_children(words: Array, first: Array, *, count: int) -> list[Array]:
    return _native.call("split", [words] * count, words, first.astype(jnp.int64))


@twin_of(_native_children)
def _children(words: Array, first: ArrayLike, *, count: int) -> list[Array]:
    children = jax.vmap(jax.random.fold_in, (None, 0))(as_key(words), first + jnp.arange(count))
    return list(jax.random.key_data(children))


def split(key: Array, count: int = 2) -> list[Array]:
    return list(map(as_key, _children(key_words(key), 0, count=count)))


def fold_in(key: Array, number: ArrayLike) -> Array:
    return as_key(_children(key_words(key), number, count=1)[0])


def _native_draws(name: str) -> Any:
    return lambda words, shape: _native.call(name, ShapeDtypeStruct(shape, "float64"), words)


@twin_of(_native_draws("uniform"))
def _uniform(words: Array, *, shape: Shape) -> Array:
    with jax.threefry_partitionable(True):
        return jax.random.uniform(as_key(words), shape, jnp.float64) + 2.0**-53


@twin_of(_native_draws("normal"))
def _normal(words: Array, *, shape: Shape) -> Array:
    return box_muller(*_uniform(words, shape=(2, *shape)))


@twin_of(_native_draws("cauchy"))
def _cauchy(words: Array, *, shape: Shape) -> Array:
    return jnp.tan(math.pi * (_uniform(words, shape=shape) - 0.5))


def open_uniform(key: Array, shape: Shape = ()) -> Array:
    """Uniform draws that are never 0 or 1."""
    return _uniform(key_words(key), shape=tuple(shape))


def normal(key: Array, shape: Shape = ()) -> Array:
    return _normal(key_words(key), shape=tuple(shape))


def cauchy(key: Array, shape: Shape = ()) -> Array:
    return _cauchy(key_words(key), shape=tuple(shape))


def box_muller(u: Array, v: Array) -> Array:
    """A standard normal, from two uniforms."""
    return jnp.sqrt(-2 * jnp.log(u)) * jnp.sin(math.pi * (v - 0.5))
