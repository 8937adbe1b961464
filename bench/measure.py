"""Run a measurement in a process of its own, and print tables."""

import contextlib
import multiprocessing
import os
import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from typing import Any

import numpy as np
import psutil

SCALES = ("tau", "tau_ridge", "group_scale", "random_scale")


def isolated(function: Callable[..., dict[str, Any]], *args: Any) -> dict[str, Any]:
    """The function's result, with `peak_gb`: the most memory that its processes held together."""
    peak = 0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker = psutil.Process(pool.submit(os.getpid).result())
        job = pool.submit(function, *args)
        while not job.done():
            with contextlib.suppress(psutil.Error):
                family = [worker, *worker.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            wait([job], timeout=0.1)
    return job.result() | {"peak_gb": peak / 1e9}


def log_scales(draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """τ and any other scales, side by side on a last axis."""
    found = [np.reshape(draws[x], (*np.shape(draws["tau"]), -1)) for x in SCALES if x in draws]
    return np.log(np.concatenate(found, axis=-1))


def hardware() -> str:
    import jax

    device = jax.devices()[0].device_kind
    return f"{os.cpu_count()} cores ({platform.machine()}), JAX {jax.__version__} on {device}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    def show(cell: Any) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if abs(cell) >= 1000 else f"{cell:.3g}"
        return str(cell)

    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(show, row)) + " |", flush=True)


def run_parts(parts: Mapping[str, Callable[[Any], None]], args: Any) -> None:
    """Run the parts of a benchmark that `args.parts` names, and say what they ran on."""
    for name in args.parts:
        parts[name](args)
    print(f"\n{hardware()}")
