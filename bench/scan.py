"""The time of the paper's scan (`sweeps=0`) at the paper's sizes, and how the default one grows.

Ours and the NumPy baseline take turns, one chain each with every core, and the medians compare.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .baseline import Baseline
from .measure import hardware, isolated, print_table
from .paper.designs import SIZES
from .workloads import Workload, genotypes, health_records

WIDE, TALL = SIZES["wide"], SIZES["tall"]


def make(kind: str, n: int, p: int) -> Workload:
    workload = health_records(n, p) if p > n else genotypes(n, p)
    if kind == "dense":
        X = workload.X.toarray() if p > n else workload.X.astype(float)
        return replace(workload, X=X)
    return workload


def our_scan(workload: Workload, **options: Any) -> tuple[Callable[[], None], int]:
    """A function that runs one scan, and the bytes of the model and the scan's buffers."""
    import jax

    import spectral_gibbs as sg

    jax.config.update("jax_enable_x64", True)
    model = sg.logistic_regression(workload.standardized(), workload.y, prior=sg.Horseshoe())
    state, keys = sg.init({}, model), iter(jax.random.split(jax.random.key(0), 1000))
    step = jax.jit(sg.build_kernel(**options)).lower(next(keys), state, model).compile()

    def scan() -> None:
        nonlocal state
        state, info = step(next(keys), state, model)
        if info.status:
            raise RuntimeError(sg.Status(int(info.status)).explain())

    held = sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(model))
    return scan, held + step.memory_analysis().temp_size_in_bytes


def median_times(scans: list[Callable[[], None]], repeats: int) -> np.ndarray:
    times = np.empty((repeats + 1, len(scans)))
    for i, j in np.ndindex(times.shape):
        time.sleep(0.3)  # Let the other's spinning threads go idle.
        clock = time.perf_counter()
        scans[j]()
        times[i, j] = time.perf_counter() - clock
    return np.median(times[1:], axis=0)


def compare(kind: str, shape: tuple[int, int], decomposition: str, repeats: int) -> dict[str, Any]:
    workload = make(kind, *shape)
    baseline = Baseline(workload)
    chain = baseline.start(0)
    ours, _ = our_scan(workload, sweeps=0, decomposition=decomposition)
    ours_time, baseline_time = median_times([ours, lambda: baseline.scan(chain)], repeats)
    return {"row": [ours_time, baseline_time, ours_time / baseline_time]}


def growth(kind: str, shape: tuple[int, int], repeats: int) -> dict[str, Any]:
    longer = tuple(10 * side if side == max(shape) else side for side in shape)
    scans, sizes = zip(*(our_scan(make(kind, *each)) for each in (shape, longer)), strict=True)
    short_time, long_time = median_times(list(scans), repeats)
    return {"row": [short_time, long_time / short_time, sizes[0] / 1e6, sizes[1] / sizes[0]]}


def label(kind: str, shape: tuple[int, int]) -> str:
    return f"{kind}, {shape[0]:,} × {shape[1]:,}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["time", "growth"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    if "time" in args.parts:
        cases = [("dense", WIDE, "eigh"), ("dense", TALL, "eigh"), ("sparse", WIDE, "tridiagonal")]
        rows = ([label(*c[:2]), c[2], *isolated(compare, *c, args.repeats)["row"]] for c in cases)
        print_table(["X", "decomposition", "ours, s", "baseline, s", "ratio"], list(rows))
    if "growth" in args.parts:
        shapes = [("dense", (400, 5000)), ("sparse", (400, 5000)), ("dense", (20_000, 300))]
        rows = ([label(*case), *isolated(growth, *case, args.repeats)["row"]] for case in shapes)
        print_table(
            ["X", "default scan, s", "ten times as long: time ×", "MB", "memory ×"], list(rows)
        )
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
