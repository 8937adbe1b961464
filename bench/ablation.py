"""What each move of the default scan earns: effective samples per second with it, over without.

A move is left out wherever it occurs in the scan. If a chain could not then reach every state, a
plainer one stands in, and a focus's rounds run on all the columns. Those with no stand-in are not
tried: the sweeps, the draws of ω, and the moves of random intercepts and of single groups. τ's
figure is the least of all the scales'.

A chain that misses a tail has a flattering ESS. So the last figure counts trips a second, from
below τ's median to its highest 2%, as the whole scan finds those.
"""

import argparse
import dataclasses
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import spectral_gibbs as sg
from spectral_gibbs._fit.reporting.diagnostics import ess
from spectral_gibbs.kernels._core.combinators import Deferred, Wrapper
from spectral_gibbs.kernels._core.move import Chain, Move
from spectral_gibbs.kernels._global_scale.traded_tau import SplitSigma

from . import workloads
from .measure import hardware, isolated, log_scales, print_table

NEEDED = {
    "chain",
    "repeat",
    "sometimes",
    "latents",
    "coordinate_sweep",
    "likelihood_sweep",
    "gram_rounds",
    "group_scales",
    "random_intercepts",
    "random_scales",
}
STAND_INS = {
    "split_tau": sg.kernels.noncentered_tau,
    "traded_tau": SplitSigma(),
    "group_focus": sg.kernels.structure,
}
WATCHED = 10
TAIL = 0.02


def names(move: Move) -> Iterator[str]:
    yield move.name
    for part in move.moves:
        yield from names(part)


def without(move: Move, name: str) -> Move:
    if move.name == name == "focus":
        return move.body
    if move.name == name:
        return sg.kernels.chain(STAND_INS[name]) if name in STAND_INS else Chain(())
    if isinstance(move, Chain):
        return Chain(tuple(without(part, name) for part in move.moves))
    if isinstance(move, Wrapper):
        return dataclasses.replace(move, body=without(move.body, name))
    return dataclasses.replace(move, update=None) if name in names(move) else move


class Lacking(Deferred):
    name = "default_scan"
    left_out: str

    def _choose(self, target: Any) -> Move:
        return without(sg.build_kernel()._choose(target), self.left_out)


class Measured(NamedTuple):
    sizes: np.ndarray  # The ESS of log τ, and the median and the least of the coefficients'.
    tau: np.ndarray
    seconds: float

    def rates(self, middle: float, high: float) -> np.ndarray:
        """A count of no trips is raised to one, so that a gain over it is a lower bound."""
        sides = (chain[(chain < middle) | (chain > high)] > high for chain in self.tau)
        trips = sum(np.sum(is_high[1:] & ~is_high[:-1]) for is_high in sides)
        return np.append(self.sizes, max(trips, 1)) / self.seconds


def measure(fit: sg.Fit, left_out: str, seconds: float) -> Measured:
    """Going on from a fit."""
    options = {"kernel": Lacking(left_out), "progress": False}
    fit, clock = fit.resume(1, **options), time.perf_counter()
    longer = fit.resume(200_000, max_seconds=seconds, **options)
    seconds, first = time.perf_counter() - clock, fit.draws["tau"].shape[1]
    new = {name: values[:, first:] for name, values in longer.draws.items()}
    scales, sizes = (
        np.nan_to_num([ess(x) for x in np.moveaxis(values, -1, 0)], nan=1.0)
        for values in (log_scales(new), new["beta"])
    )
    return Measured(np.array([scales.min(), np.median(sizes), sizes.min()]), new["tau"], seconds)


def run(name: str, args: Any) -> dict[str, Any]:
    warnings.simplefilter("ignore", sg.SamplingWarning)
    jax.config.update("jax_enable_x64", True)
    workload = workloads.load(name, args.data)
    pilot = workload.fit(num_chains=2, num_warmup=150, num_samples=100)
    sizes = np.abs(pilot.draws["beta"].mean(axis=(0, 1))) * workload.spread()
    keep = np.argsort(-sizes)[:WATCHED]
    fit = workload.fit(num_chains=2, num_warmup=200, num_samples=1, keep=keep)
    used = [
        x for x in dict.fromkeys(names(sg.kernels.default_scan(fit._run.model))) if x not in NEEDED
    ]

    whole, gains = measure(fit, "", 2 * args.seconds), {}
    marks = np.quantile(whole.tau, [0.5, 1 - TAIL])
    for move in (x for x in used if x in (args.moves or used)):
        gains[move] = whole.rates(*marks) / measure(fit, move, args.seconds).rates(*marks)
        print(name, move, gains[move].round(2), flush=True)
    return {"gains": gains}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="as for bench.ess")
    parser.add_argument("--workloads", nargs="+", choices=workloads.NAMES)
    parser.add_argument("--moves", nargs="+", help="by default, all")
    parser.add_argument("--seconds", type=float, default=6, help="for each scan")
    args = parser.parse_args()
    found: dict[str, dict[str, np.ndarray]] = {}
    for name in args.workloads or workloads.available(args.data):
        for move, gains in isolated(run, name, args)["gains"].items():
            found.setdefault(move, {})[name] = gains
    rows = []
    for move, gains in found.items():
        best = max(gains, key=lambda name: gains[name].max())
        others = ", ".join(f"{name} {x.max():.2g}" for name, x in gains.items() if name != best)
        rows.append([f"`{move}`", best, *gains[best], others])
    print_table(
        [
            "move",
            "earns most on",
            "log τ",
            "β, median",
            "β, worst",
            "trips to τ's tail",
            "greatest of the four on the others",
        ],
        rows,
    )
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
