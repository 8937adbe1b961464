"""Effective samples per second, against the paper's scan in NumPy and against NUTS.

Each sampler runs alone, in a fresh process. After warm-up it draws until the bulk ESS of log τ and
the median one of the ten largest coefficients both reach --ess, but for 10 s at least and --seconds
at most. Only that drawing is timed. Ours runs first. It decides which ten coefficients are the
largest, and the peers start where its chains ended, so that they lose nothing to a slow approach.
NUTS takes its mass matrix from them too; without ours, raise --nuts-warmup to several hundred.
Where a model has other scales, the figure for τ is the least of them all.
"""

import argparse
import ast
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean

from . import workloads
from .measure import hardware, isolated, print_table
from .samplers import SAMPLERS, Draws, NumPyBaseline

MEASURES = {"tau": "log τ", "median": "β, median", "worst": "β, worst"}
LEAST_SECONDS = 10

Results = dict[tuple[str, str], dict[str, Any]]


def run(
    name: str, sampler_name: str, chains: int, first: dict[str, Any], args: Any
) -> dict[str, Any]:
    import arviz

    largest, starts = first.get("largest"), first.get("starts") or [None] * chains
    options = dict(args.option) if sampler_name == "ours" else {"starts": starts}
    options |= {"folder": args.previous.resolve()} if sampler_name == "previous" else {}
    warmup = args.nuts_warmup if sampler_name == "nuts" else args.warmup
    sampler = SAMPLERS[sampler_name](workloads.load(name, args.data), chains, warmup, **options)
    parts: list[Draws] = []
    seconds, count = 0.0, 10
    while True:
        clock = time.perf_counter()
        parts.append(sampler.draw(count))
        seconds += time.perf_counter() - clock
        scales, beta, divergent = (np.concatenate(x, axis=1) for x in zip(*parts, strict=True))
        ten = np.argsort(-np.abs(beta.mean(axis=(0, 1))))[:10] if largest is None else largest
        watched = np.moveaxis(np.concatenate([scales, beta[..., ten]], axis=-1), -1, 0)
        sizes = np.array([float(arviz.ess(x, method="bulk")) for x in watched])
        sizes = np.append(sizes[: scales.shape[-1]].min(), sizes[scales.shape[-1] :])
        least = min(sizes[0], np.median(sizes[1:]))
        if (least >= args.ess and seconds >= LEAST_SECONDS) or seconds >= 0.95 * args.seconds:
            break
        wanted = 1.2 * max(args.ess / least, LEAST_SECONDS / seconds)
        growth = min(wanted - 1, args.seconds / seconds - 1, 8)
        count = max(int(growth * scales.shape[1]), 10)
    if isinstance(sampler, NumPyBaseline):
        sampler.pool.shutdown()  # Or this process may wait for its workers for ever.
    return {
        "largest": ten,
        "starts": sampler.positions() if sampler_name == "ours" else None,
        "draws": divergent.size,
        "seconds": seconds,
        "least_ess": least,
        "tau": sizes[0] / seconds,
        "median": np.median(sizes[1:]) / seconds,
        "worst": sizes[1:].min() / seconds,
        "r_hat": max(float(arviz.rhat(x)) for x in watched) if chains > 1 else np.nan,
        "divergences": int(divergent.sum()),
        "compile": sampler.compile_seconds,
        "log_tau": np.median(scales[..., 0]),
    }


def report(results: Results) -> None:
    columns = {"draws": "draws", "seconds": "s", "least_ess": "ESS", "log_tau": "median log τ"}
    columns |= {key: f"ESS/s, {label}" for key, label in MEASURES.items()}
    columns |= {"r_hat": "R̂", "divergences": "divergent", "compile": "compile, s", "peak_gb": "GB"}
    rows = [[*names, *(found[key] for key in columns)] for names, found in results.items()]
    print_table(["workload", "sampler", *columns.values()], rows)


def report_ratios(results: Results, names: list[str], peers: list[str]) -> None:
    pairs = [(peer, key) for peer in peers for key in MEASURES]
    ratios = [
        [results[name, "ours"][key] / results[name, peer][key] for peer, key in pairs]
        for name in names
    ]
    rows = [[name, *row] for name, row in zip(names, ratios, strict=True)]
    header = ["ours over", *(f"{peer}: {MEASURES[key]}" for peer, key in pairs)]
    print_table(header, [*rows, ["geometric mean", *gmean(ratios)]])


def draw_figure(results: Results, names: list[str], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(
        1, 3, figsize=(10, 4.4), sharex=True, sharey=True, layout="constrained"
    )
    for ax, (key, title) in zip(axes, MEASURES.items(), strict=True):
        for sampler, marker in zip(
            dict.fromkeys(label for _, label in results), "osD^v<>", strict=False
        ):
            rates = [results.get((name, sampler), {}).get(key, np.nan) for name in names]
            ax.semilogx(rates, range(len(names)), marker, label=sampler, alpha=0.85)
        ax.set(title=title, xlabel="effective samples per second")
        ax.grid(color="0.9")
    axes[0].set_yticks(range(len(names)), names)
    axes[0].invert_yaxis()
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=100)


def option(text: str) -> tuple[str, Any]:
    name, value = text.split("=", 1)
    return name, value if value.isalpha() else ast.literal_eval(value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, help="a folder with " + ", ".join(f"{x}.npz" for x in workloads.REAL))
    add("--workloads", nargs="+", choices=workloads.NAMES)
    add(
        "--samplers",
        nargs="+",
        choices=["ours", "baseline", "nuts"],
        default=["ours", "baseline", "nuts"],
    )
    add("--previous", type=Path, help="another checkout of the library, to run as a peer too")
    add("--figure", type=Path, help="where to draw the results")
    add("--chains", type=int, default=min(max(os.cpu_count() or 2, 2), 4))
    add("--ess", type=float, default=400)
    add("--seconds", type=float, default=120)
    add("--warmup", type=int, default=150)
    add("--nuts-warmup", type=int, help="by default 100, or fewer if X is large")
    add("--option", type=option, action="append", default=[], metavar="NAME=VALUE", help="for fit")
    args = parser.parse_args()
    names = args.workloads or workloads.available(args.data)
    samplers = [name for name in SAMPLERS if name in args.samplers or getattr(args, name, None)]

    results = {}
    for name in names:
        first: dict[str, Any] = {}
        for sampler in samplers:
            if sampler not in ("ours", *workloads.peers(name)):
                continue
            results[name, sampler] = found = isolated(run, name, sampler, args.chains, first, args)
            first = first or found
            rates = ", ".join(f"{key} {found[key]:.3g}/s" for key in MEASURES)
            print(f"{name}, {sampler}: {rates}", flush=True)
    report(results)
    for able in dict.fromkeys(map(workloads.peers, names)):
        peers = [peer for peer in able if peer in samplers]
        if peers and (names[0], "ours") in results:
            report_ratios(results, [x for x in names if workloads.peers(x) == able], peers)
    if args.figure:
        draw_figure(results, names, args.figure)
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
