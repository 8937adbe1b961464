"""Optional packages, JAX's settings, and work that goes a block at a time."""

import importlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import ModuleType
from typing import TypeVar

import jax
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .._workflow import machine
from .._workflow.settings import own_settings

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8  # Each holds a few matrices of a block's size.


def require(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This needs {name}, of the extra `gwas`. Run `pip install bed-reader h5py pyarrow`."
        ) from error


@contextmanager
def on_cpu() -> Iterator[None]:
    """An accelerator's sweep would spread each run of columns over all the genome's rows."""
    with own_settings(), jax.default_device("cpu"):
        yield


def each_block(
    function: Callable[[T], R], blocks: Sequence[T], title: str, progress: bool
) -> Iterator[R]:
    """In order. Each has one BLAS thread, so its result does not depend on the number of cores."""
    pool = ThreadPoolExecutor(min(machine.num_cores(), _MOST_THREADS))
    try:
        with threadpool_limits(1, "blas"):
            results = pool.map(function, blocks)
            yield from tqdm(results, title, len(blocks), unit="block", disable=not progress)
    finally:
        pool.shutdown(cancel_futures=True)
