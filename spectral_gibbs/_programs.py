"""Compile functions, and keep only the programs that were used last.

`jax.jit` keeps every program for as long as its function lives. A scan's takes about 100 MB and
over a thousand memory mappings, so a loop over shapes would run out of one or the other.
"""

import contextlib
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from typing import Any, TypeVar

import jax

from . import _platform
from ._checks import is_traced

R = TypeVar("R")

NUM_KEPT = 6  # For each function.


def recently_compiled(num_static: int = 0) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Like `jax.jit`, with the static arguments first."""

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        @lru_cache(NUM_KEPT)
        def jitted(static: tuple[Any, ...], signature: Any, outermost: bool) -> Any:
            def program(*args: Any) -> Any:
                return function(*static, *args)

            program.__name__ = function.__name__
            options = _compiler_options(_platform.on_accelerator()) if outermost else None
            return jax.jit(program, compiler_options=options)

        @wraps(function)
        def call(*args: Any) -> R:
            static, args = args[:num_static], args[num_static:]
            leaves, structure = jax.tree.flatten(args)
            signature = structure, tuple((x.shape, x.dtype) for x in map(jax.typeof, leaves))
            outermost = not is_traced([*leaves, jax.device_put(0)])  # Any trace takes that 0 in.
            return jitted(static, signature, outermost)(*args)

        return call

    return decorate


@cache
def _compiler_options(on_accelerator: bool) -> dict[str, Any]:
    """They halve the time to compile on a CPU. Not every version of XLA knows them."""
    wanted: dict[str, Any] = {
        "xla_cpu_use_fusion_emitters": False,
        "xla_disable_hlo_passes": "tree_reduction_rewriter",
    }
    known: dict[str, Any] = {}
    for name, value in {} if on_accelerator else wanted.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: ()).lower().compile({name: value})
            known[name] = value
    return known
