"""Use JAX on the library's own terms, whatever the caller has set."""

import contextlib
import os
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import jax
from jax._src.xla_bridge import backends_are_initialized

F = TypeVar("F", bound=Callable[..., Any])

_FORKED_FLAG = 0x40  # Linux's PF_FORKNOEXEC.


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """Use 64 bits, Threefry and standard promotion, in this thread and until the block ends."""
    if _has_lost_jax:
        raise RuntimeError(
            "This process was forked from one that had used JAX, which would hang here. Start "
            'workers with "spawn", as in `multiprocessing.get_context("spawn")`, or use joblib.'
        )
    with (
        jax.enable_x64(),
        jax.set_mesh(None),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
    ):
        yield


def for_other_threads(function: F) -> F:
    """Wrap a function to run under `own_settings`, and on this thread's default device."""
    device = jax.default_device.value

    @wraps(function)
    def settled(*args: Any) -> Any:
        with own_settings(), jax.default_device(device):
            return function(*args)

    return cast(F, settled)


def _forked_before_import() -> bool:
    """A fork copies JAX's backend, but not its threads."""
    with contextlib.suppress(OSError):
        flags = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[6])
        if flags & _FORKED_FLAG and backends_are_initialized():
            threads = Path("/proc/self/task").glob("*/comm")
            return not any("XLA" in name.read_text() for name in threads)
    return False


def _after_fork() -> None:
    global _has_lost_jax
    _has_lost_jax = backends_are_initialized()


_has_lost_jax = _forked_before_import()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
