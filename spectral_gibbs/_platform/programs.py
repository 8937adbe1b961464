"""Compile functions, and keep only the programs that were used last.

`jax.jit` keeps every program for as long as its function lives. A scan's takes about 100 MB and
over a thousand memory mappings, so a loop over shapes would run out of one or the other.
"""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar

import jax

from .meshes import per_device

R = TypeVar("R")

NUM_KEPT = 6  # For each function.


def recently_compiled(num_static: int = 0) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Like `jax.jit`, with the static arguments first."""

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        @lru_cache(NUM_KEPT)
        def jitted(static: tuple[Any, ...], signature: Any) -> Any:
            def program(*args: Any) -> Any:
                return function(*static, *args)

            program.__name__ = function.__name__
            return jax.jit(per_device(program))

        @wraps(function)
        def call(*args: Any) -> R:
            static, args = args[:num_static], args[num_static:]
            leaves, structure = jax.tree.flatten(args)
            signature = structure, tuple((x.shape, x.dtype) for x in map(jax.typeof, leaves))
            return jitted(static, signature)(*args)

        return call

    return decorate
