"""The memory that a run needs, what there is, and how to keep within it."""

import contextlib
from pathlib import Path
from typing import Any

import jax
import psutil
from scipy import sparse

from .. import _platform
from .._coordinates.sweep import block_size
from .._design import panel_limit, stored_dtype


def chain_bytes(n: int, p: int, side: int) -> int:
    """An upper estimate of the working memory of a chain that decomposes matrices of this side."""
    return 8 * (9 * side**2 + 4 * side * panel_limit(side) + 2 * block_size() * n + 60 * (n + p))


def matrix_bytes(X: Any) -> int:
    """What a fit's own copy of X takes."""
    return 36 * X.nnz if sparse.issparse(X) else X.size * stored_dtype(X).itemsize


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


def check_copy_fits(X: Any, num_parts: int) -> None:
    if (needed := matrix_bytes(X) // num_parts) > (free := device_bytes()):
        raise MemoryError(
            f"`X` needs about {_gb(needed)} of memory for a copy, and {_gb(free)} is available. "
            "Drop rows or columns, or move to a machine with more memory."
        )


def check_chains_fit(n: int, p: int, side: int, chains_at_once: int) -> None:
    needed = chains_at_once * chain_bytes(n, p, side)
    if needed <= (free := device_bytes()):
        return
    remedies = ['use `chain_method="sequential"`'] if chains_at_once > 1 else []
    if chain_bytes(n, p, side) > 2 * chain_bytes(n, p, 0):
        remedies.append("leave `sweeps` and `tau_update` at their defaults, which decompose less")
    remedies.append("move to a machine with more memory")
    raise MemoryError(
        f"`X` of shape {n:,} × {p:,} needs about {_gb(needed)} for {side:,} × {side:,} Gram "
        f"matrices and the chains' vectors, and {_gb(free)} of memory is available. To fit, "
        f"{', or '.join(remedies)}."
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
