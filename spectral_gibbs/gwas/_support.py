"""Optional packages, JAX's settings, and work that goes a block at a time."""

import importlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import ModuleType
from typing import TypeVar

import jax
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .._platform import machine
from .._platform.settings import own_settings

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8  # Each holds a few matrices of a block's size.
_CALLS_AT_ONCE = 2**20


def require(name: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This needs {name}, of the extra `gwas`. Run `pip install bed-reader h5py pyarrow`."
        ) from error


@contextmanager
def on_cpu() -> Iterator[None]:
    """Run on the CPU. An accelerator's sweep would spread each block over all the genome's rows."""
    platforms = jax.config.values.get("jax_platforms")
    if platforms and "cpu" not in platforms.split(","):
        raise ValueError(
            f"JAX_PLATFORMS is {platforms!r}, but fits to summary statistics run on the CPU. Unset "
            f"it, or set JAX_PLATFORMS={platforms},cpu."
        )
    with own_settings(), jax.default_device("cpu"):
        yield


def each_block(
    function: Callable[[T], R], blocks: Sequence[T], title: str, progress: bool
) -> Iterator[R]:
    """Map a function over blocks in threads, in order.

    Each has one BLAS thread, to be repeatable.
    """
    pool = ThreadPoolExecutor(min(machine.num_cores(), _MOST_THREADS))
    try:
        with threadpool_limits(1, "blas"):
            results = pool.map(function, blocks)
            yield from tqdm(results, title, len(blocks), unit="block", disable=not progress)
    finally:
        pool.shutdown(cancel_futures=True)


def slices_of_people(count: int, num_variants: int) -> Iterator[slice]:
    """Runs of people, few enough to take their calls as floats. Each starts on a packed byte."""
    step = 4 * max(_CALLS_AT_ONCE // (4 * num_variants), 16)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def in_natural_order(names: Iterable[T]) -> list[T]:
    """Sorted so that chr2 comes before chr10."""
    return sorted(
        names,
        key=lambda name: [int(x) if x.isdecimal() else x for x in re.split(r"(\d+)", str(name))],
    )
