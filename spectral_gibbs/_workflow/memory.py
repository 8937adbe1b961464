"""The memory that a run needs, what there is, and how to keep within it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import psutil
from scipy import sparse

from .. import _platform
from .._design import BLOCK_SIZE, panel_limit, planning_bytes, stored_dtype

_ENTRIES_AT_ONCE = 2**21


def row_slices(num_rows: int, width: int) -> Iterator[slice]:
    """Pieces small enough that a float64 copy of one does not matter."""
    step = max(_ENTRIES_AT_ONCE // max(width, 1), 1)
    return (slice(top, top + step) for top in range(0, num_rows, step))


def chain_bytes(n: int, p: int) -> int:
    """An upper estimate of one chain's working memory."""
    short, long = min(n, p), max(n, p)
    return 8 * (9 * short**2 + 4 * short * panel_limit(short) + 4 * BLOCK_SIZE * short + 60 * long)


def matrix_bytes(X: Any) -> int:
    if sparse.issparse(X):
        return planning_bytes(X)
    return X.size * stored_dtype(X.dtype).itemsize


def host_bytes() -> int:
    """The memory that is free, within a container's limit if there is one."""
    free = psutil.virtual_memory().available
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            allowed = int(Path("/sys/fs/cgroup", limit).read_text())
            free = min(free, allowed - psutil.Process().memory_info().rss)
    return free


def device_bytes() -> int:
    """The size of one device's memory; on a CPU, what is free."""
    stats = jax.local_devices()[0].memory_stats() if _platform.on_accelerator() else None
    return (stats or {}).get("bytes_limit") or host_bytes()


def check_gram_fits(X: Any, chains_at_once: int, num_parts: int) -> None:
    n, p = X.shape
    working, data = chains_at_once * chain_bytes(n, p), matrix_bytes(X) // num_parts
    if working + data > (free := device_bytes()):
        fewer = 'use `chain_method="sequential"`, ' if chains_at_once > 1 else ""
        raise MemoryError(
            f"`X` of shape {n:,} × {p:,} needs about {_gb(working + data)} of memory, and "
            f"{_gb(free)} is available: {_gb(working)} for {min(n, p):,} × {min(n, p):,} Gram "
            f"matrices and {_gb(data)} for a copy of X. To fit, {fewer}drop "
            f"{'rows' if p > n else 'columns'}, or move to a machine with more memory."
        )


def check_draws_fit(num_chains: int, num_draws: int, width: int) -> None:
    needed = 8 * num_chains * num_draws * width
    if needed > (free := host_bytes()):
        raise MemoryError(
            f"`num_samples`: {num_chains} chains of {num_draws:,} draws of {width:,} numbers need "
            f"{_gb(needed)} of memory, and {_gb(free)} is available. Lower `num_samples` and raise "
            "`thin`, or store only chosen coefficients with `keep`."
        )


def _gb(size: int) -> str:
    return f"{size / 1e9:,.1f} GB"
