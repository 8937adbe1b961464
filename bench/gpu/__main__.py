"""The default scan with many chains in one `vmap`.

card: time it on JAX's default device, for effective samples a second against the number of chains,
and check that its posterior is the CPU's.
model: with no GPU, model its time on an H100. This needs JAX's CUDA plugin, and times nothing.
"""

import argparse
import sys
import time
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import jax
import numpy as np

import spectral_gibbs as sg
from spectral_gibbs._fit.reporting.diagnostics import ess

from .. import workloads
from ..kernels import path
from ..measure import hardware, print_table
from .model import LIMITS, modelled_cost, seconds
from .program import compile_for_card
from .turns import mean_turns, numbered_loops

MOST_Z = 5.0
# A loop in a `vmap` waits for its slowest chain, so turns are counted on several.
COUNTED_CHAINS = 8
MEASURES = ("log τ", "β, median", "β, worst")


def largest_effects(fit: sg.Fit) -> np.ndarray:
    return np.argsort(-np.abs(fit.draws["beta"].mean(axis=(0, 1))))[:10]


def watched(fit: sg.Fit, columns: np.ndarray) -> list[np.ndarray]:
    """The (chain, draw) values of log τ, and then of some coefficients."""
    return [np.log(fit.draws["tau"]), *np.moveaxis(fit.draws["beta"][..., columns], -1, 0)]


def effective_sizes(draws: list[np.ndarray]) -> np.ndarray:
    """The ESS of each of the `MEASURES`."""
    of_tau, *of_beta = map(ess, draws)
    return np.array([of_tau, np.median(of_beta), np.min(of_beta)])


def z_score(first: np.ndarray, second: np.ndarray) -> float:
    """How many standard errors apart two runs put the share of draws below their common median."""
    middle = np.median(np.append(first, second))
    error = np.sqrt(sum(0.25 / ess(draws) for draws in (first, second)))
    return float(abs(np.mean(first < middle) - np.mean(second < middle)) / error)


def card(args: Any) -> bool:
    rows = []
    for name in args.workloads:
        workload = workloads.load(name, args.data)
        with jax.default_device("cpu"):
            reference = workload.fit(num_samples=2000, seed=1)
        columns = largest_effects(reference)
        wanted = watched(reference, columns)
        options = {"num_warmup": args.scans, "num_samples": 1, "chain_method": "vectorized"}
        for count in args.chains or (1, 4, 16, 64, 256):
            with path(native=True, accelerator=True) if args.on_cpu else nullcontext():
                fit = workload.fit(num_chains=count, **options)
                clock = time.perf_counter()
                fit = fit.resume(args.scans, progress=False)
                elapsed = time.perf_counter() - clock
            draws = watched(fit, columns)
            rates, gap = effective_sizes(draws) / elapsed, max(map(z_score, draws, wanted))
            rows.append([name, count, 1e3 * elapsed / args.scans, *rates, gap])
    measures = (f"ESS/s: {x}" for x in MEASURES)
    print_table(["workload", "chains", "ms a scan", *measures, "greatest z against the CPU"], rows)
    agrees = all(row[-1] < MOST_Z for row in rows)
    print(f"\nThe posterior {'is' if agrees else 'IS NOT'} the CPU's, to a z of {MOST_Z:g}.")
    print(hardware())
    return agrees


def many_chains(fit: sg.Fit, count: int) -> tuple[Any, ...]:
    """A scan of so many chains that stand where a fit's first one ended, and its arguments."""
    keys, model = jax.random.split(jax.random.key(0), count), fit._run.model
    ends = fit._run.posterior.progress.chains["position"]
    states = jax.vmap(sg.init, (None, None, 0))({k: x[0] for k, x in ends.items()}, model, keys)
    return jax.vmap(sg.build_kernel(), (0, 0, None)), keys, states, model


def model(args: Any) -> bool:
    jax.config.update("jax_platforms", "cpu")
    rows = []
    for name in args.workloads:
        workload, options = workloads.load(name, args.data), {"num_samples": args.scans}
        with path(native=True, accelerator=True):  # The native loops give the same chain sooner.
            fit = workload.fit(num_chains=2, num_warmup=100, chain_method="sequential", **options)
        a_scan = effective_sizes(watched(fit, largest_effects(fit))) / fit.draws["tau"].size
        with path(native=False, accelerator=True):
            turns = mean_turns(*many_chains(fit, COUNTED_CHAINS))
            for count in args.chains or (64,):
                call = many_chains(fit, count)
                with numbered_loops():
                    program = compile_for_card(*call)
                cost = modelled_cost(program.as_text() or "", turns)
                most = max(LIMITS, key=lambda limit: cost.get(limit, 0.0))
                counts = [round(cost.get(what, 0)) for what in ("launches", "waits")]
                rates = count * a_scan / seconds(cost)
                rows.append([name, count, *counts, 1e3 * seconds(cost), most, *rates])
    header = ["workload", "chains", "launches", "waits", "modelled ms a scan", "most of it on"]
    print_table([*header, *(f"modelled ESS/s: {x}" for x in MEASURES)], rows)
    print(f"\nA model of an H100 from the program of JAX {jax.__version__}, and not a timing.")
    return True


def main() -> None:
    parts = {part.__name__: part for part in (card, model)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, default="card")
    parser.add_argument("--data", type=Path, help="as for bench.ess")
    parser.add_argument(
        "--workloads", nargs="+", choices=workloads.NAMES, default=["linear", "health", "cox"]
    )
    parser.add_argument("--chains", type=int, nargs="+")
    parser.add_argument("--scans", type=int, default=400)
    parser.add_argument(
        "--on-cpu", action="store_true", help="for `card`: run an accelerator's scan on the CPU"
    )
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    sys.exit(not parts[args.part](args))


if __name__ == "__main__":
    main()
