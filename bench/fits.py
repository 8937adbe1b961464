"""Whole fits: their time and memory, what threads cost, and what a second process must compile."""

import argparse
import multiprocessing
import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse, special

from . import workloads
from .measure import hardware, isolated, log_scales, print_table
from .workloads import Workload

CLAIMS = 72_489, 22_175
BETA_PRIME = ", BetaPrime(1, 0.5)"


def claims(n: int, p: int) -> Workload:
    """Independent indicators of very uneven prevalence, 1.4% non-zero, with 80 signals."""
    rng = np.random.default_rng(9)
    counts = np.ceil(n * np.clip(rng.lognormal(-5.5, 1.6, p), 3e-4, 0.9)).astype(int)
    rows = np.concatenate([np.sort(rng.choice(n, k, replace=False)).astype("i4") for k in counts])
    X = sparse.csc_array((np.ones(len(rows)), rows, np.append(0, counts.cumsum())), (n, p))
    f = X[:, rng.choice(np.flatnonzero(counts > n / 100), 80)] @ rng.normal(0, 0.4, 80)
    return Workload(X, rng.random(n) < special.expit(f - f.mean() - 1.2), "logistic")


def timed_fit(workload: Workload, **options: Any) -> tuple[float, str]:
    """The seconds that it takes, and its warning."""
    import spectral_gibbs as sg

    with warnings.catch_warnings(record=True) as caught:
        clock = time.perf_counter()
        sg.fit(workload.X, workload.y, family=workload.family, progress=False, **options)
        seconds = time.perf_counter() - clock
    said = [str(each.message) for each in caught if each.category is sg.SamplingWarning]
    return seconds, said[0] if said else "none"


def default_fit(name: str, folder: Path | None) -> dict[str, Any]:
    workload = claims(*CLAIMS) if name == "claims" else workloads.load(name, folder)
    return {"row": ["{:,} × {:,}".format(*workload.X.shape), *timed_fit(workload)]}


def structured_fit(name: str, folder: Path | None, is_plain: bool) -> dict[str, Any]:
    """The plain model leaves out the ridge, the groups and the random intercepts."""
    import spectral_gibbs as sg
    from spectral_gibbs._fit.reporting.diagnostics import Worst

    warnings.simplefilter("ignore")
    workload = workloads.load(name.removesuffix(BETA_PRIME), folder)
    workload = replace(workload, ridge=False, options={}) if is_plain else workload
    options = (
        {"prior": sg.BetaPrime(1.0, 0.5)} if name.endswith(BETA_PRIME) and not is_plain else {}
    )
    clock, fit = time.perf_counter(), workload.fit(**options)
    seconds, scales = time.perf_counter() - clock, np.moveaxis(log_scales(fit.draws), -1, 0)
    return {"seconds": seconds, "worst": Worst.of({str(k): x for k, x in enumerate(scales)})}


def growth(n: int, p: int) -> dict[str, Any]:
    """Short fits, after one that compiles. Memory is counted from after that of a tiny X."""
    import psutil

    options = {"num_chains": 2, "num_warmup": 0, "keep": [0]}
    timed_fit(claims(500, 500), num_samples=8, **options)
    before, workload = psutil.Process().memory_info().rss / 1e9, claims(n, p)
    timed_fit(workload, num_samples=1, **options)
    seconds = timed_fit(workload, num_samples=100, **options)[0]
    return {"nonzeros": workload.X.nnz, "seconds": seconds, "before": before}


def pace(name: str, folder: Path | None, chains: int, barrier: Any, core: int | None) -> float:
    if core is not None:
        os.sched_setaffinity(0, {core})
    workload, options = workloads.load(name, folder), {"num_chains": chains, "keep": [0]}
    timed_fit(workload, num_warmup=0, num_samples=8, **options)
    barrier.wait()
    return timed_fit(workload, num_samples=8000, **options)[0]  # So that set-up counts for little.


def threads_and_processes(name: str, folder: Path | None, repeats: int = 4) -> list[float]:
    cores, context = sorted(os.sched_getaffinity(0))[:2], multiprocessing.get_context("spawn")
    times = np.empty((repeats, 2))
    for i, apart in np.ndindex(times.shape):
        with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
            barrier, places = manager.Barrier(1 + apart), cores if apart else [None]
            jobs = [pool.submit(pace, name, folder, 2 - apart, barrier, x) for x in places]
            times[i, apart] = max(job.result() for job in jobs)
    threads, processes = times.mean(axis=0)
    return [threads, processes, threads / processes]


def first_call(cache: str) -> dict[str, Any]:
    import jax

    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    options = {"num_warmup": 0, "num_samples": 1}
    return {"seconds": timed_fit(workloads.genotypes(2000, 5000), **options)[0]}


def partner_search() -> dict[str, Any]:
    from unittest import mock

    from spectral_gibbs._models import model

    seconds, profile = [], model.profile_data

    def timed_profile(*arguments: Any) -> Any:
        clock = time.perf_counter()
        found = profile(*arguments)
        seconds.append(time.perf_counter() - clock)
        return found

    with mock.patch.object(model, "profile_data", timed_profile):
        whole = timed_fit(workloads.genotypes(1000, 100_000), keep=range(100))[0]
    return {"row": ["1,000 × 100,000", sum(seconds), whole]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["default", "structured", "growth", "threads", "cache", "partners"]
    parser.add_argument("--data", type=Path, required=True, help="as for bench.ess")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    if "default" in args.parts:
        found = {name: isolated(default_fit, name, args.data) for name in ("mice", "claims")}
        rows = ([name, *x["row"], x["peak_gb"]] for name, x in found.items())
        print_table(["data", "X", "s", "warning", "peak GB"], rows)
    if "structured" in args.parts:
        rows = []
        for name in (*workloads.SUMS, "layers", "patients", "wheat" + BETA_PRIME):
            own, plain = (isolated(structured_fit, name, args.data, x) for x in (False, True))
            times, worst = (own["seconds"], plain["seconds"]), own["worst"]
            rows.append([name, *times, times[0] / times[1], f"{worst.r_hat:.3f}", worst.ess])
        print_table(["model", "s", "plain horseshoe, s", "ratio", "R̂", "ESS"], rows)
    if "growth" in args.parts:
        shapes = [(5000, 4000), (50_000, 4000), (5000, 40_000)]
        rows = (
            [f"{n:,} × {p:,}", f"{x['nonzeros']:,}", x["seconds"], x["peak_gb"] - x["before"]]
            for n, p in shapes
            for x in [isolated(growth, n, p)]
        )
        print_table(["sparse X", "non-zeros", "s for 100 scans", "GB added"], list(rows))
    if "threads" in args.parts:
        rows = (
            [x, *threads_and_processes(x, args.data)] for x in ("wheat", "prostate", "basehock")
        )
        print_table(["two chains", "in threads, s", "in processes, s", "ratio"], list(rows))
    if "cache" in args.parts:
        with tempfile.TemporaryDirectory() as cache:
            times = [isolated(first_call, cache)["seconds"] for _ in range(2)]
        print_table(["first process, s", "second process, s"], [times])
    if "partners" in args.parts:
        print_table(
            ["X", "data profile, with partners, s", "default fit, s"],
            [isolated(partner_search)["row"]],
        )
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
