"""Keys, and the draws that need no loop. Native code and its JAX fallbacks give the same numbers.

The draws are those of JAX's default generator, Threefry, under which any two distinct keys give
independent streams. So a new key need only be distinct, and comes from SplitMix64's far shorter
hash (Steele, Lea and Flood, 2014). JAX's own forms of both take many times as long to compile.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct, lax
from jax.typing import ArrayLike

from .._platform import native
from .._platform.fallbacks import fallback_for

Shape = tuple[int, ...]

_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIXING = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)


def key_words(key: Array) -> Array:
    """Two 32-bit words, from a key of any kind."""
    words = jax.random.key_data(key)
    return words if words.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32)


def as_key(words: Array) -> Array:
    """A Threefry key from its two words."""
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _native_children(words: Array, first: Array, *, count: int) -> list[Array]:
    return native.call("split", [words] * count, words, first.astype(jnp.int64))


@fallback_for(_native_children)
def _children(words: Array, first: ArrayLike, *, count: int) -> list[Array]:
    seed = words[0].astype("u8") << 32 | words[1].astype("u8")
    mixed = seed + (jnp.asarray(first).astype("u8") + np.arange(1, count + 1, dtype="u8")) * _STEP
    for shift, factor in _MIXING:
        mixed = (mixed ^ mixed >> shift) * np.uint64(factor)
    return list(((mixed ^ mixed >> 31)[:, None] >> np.array([32, 0], "u8")).astype("u4"))


def _threefry(words: Array, counter: Array) -> tuple[Array, Array]:
    """The two halves of the stream's numbers at a `counter`. `stream.h` has the same."""
    keys = words[0], words[1], words[0] ^ words[1] ^ np.uint32(0x1BD11BDA)
    high, low = (counter >> 32).astype("u4") + keys[0], counter.astype("u4") + keys[1]
    for group in range(1, 6):
        for by in (13, 15, 26, 6) if group % 2 else (17, 29, 16, 24):
            high += low
            low = (low << by | low >> (32 - by)) ^ high
        high, low = high + keys[group % 3], low + keys[(group + 1) % 3] + group
    return high, low


def split(key: Array, count: int = 2) -> list[Array]:
    """Make several new keys from one."""
    return list(map(as_key, _children(key_words(key), 0, count=count)))


def fold_in(key: Array, number: ArrayLike) -> Array:
    """Make a new key from a key and a number."""
    return as_key(_children(key_words(key), number, count=1)[0])


def _native_draws(name: str) -> Any:
    return lambda words, shape: native.call(name, ShapeDtypeStruct(shape, "float64"), words)


@fallback_for(_native_draws("uniform"))
def _uniform(words: Array, *, shape: Shape) -> Array:
    high, low = (x.astype("u8") for x in _threefry(words, jnp.arange(math.prod(shape), dtype="u8")))
    bits = high << 20 | low >> 12 | np.uint64(0x3FF0000000000000)
    u = lax.bitcast_convert_type(bits, jnp.float64).reshape(shape) - (1 - 2.0**-53)
    # This changes no bit. XLA never repeats a square root, and without one it would compile and
    # run the hash again in every kernel that reads the draws.
    return jnp.sqrt(u * (4 * u)) / 2


@fallback_for(_native_draws("normal"))
def _normal(words: Array, *, shape: Shape) -> Array:
    return box_muller(*_uniform(words, shape=(2, *shape)))


@fallback_for(_native_draws("cauchy"))
def _cauchy(words: Array, *, shape: Shape) -> Array:
    return jnp.tan(math.pi * (_uniform(words, shape=shape) - 0.5))


def open_uniform(key: Array, shape: Shape = ()) -> Array:
    """Uniform draws that are never 0 or 1."""
    return _uniform(key_words(key), shape=tuple(shape))


def normal(key: Array, shape: Shape = ()) -> Array:
    """Standard normal draws."""
    return _normal(key_words(key), shape=tuple(shape))


def cauchy(key: Array, shape: Shape = ()) -> Array:
    """Standard Cauchy draws."""
    return _cauchy(key_words(key), shape=tuple(shape))


def box_muller(u: Array, v: Array) -> Array:
    """A standard normal, from two uniforms."""
    return jnp.sqrt(-2 * jnp.log(u)) * jnp.sin(math.pi * (v - 0.5))
