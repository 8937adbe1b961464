"""The experiment of Chin, Ding and Nishimura, on simulated data.

Logistic regression with a horseshoe and τ ~ Uniform(0, 1), from τ = 1, 0.1, …, 1e-5.

ranking: their five samplers and our default, on a smaller X, in three chains from each start.
full: our default at their sizes, in one chain from each start, until R̂ has stayed below 1.01 for a
fifth of the run. Their spectral sampler then goes on from where it ended, for a set time.

Stop it at any time. The same command goes on from the files in --folder.
"""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any

import jax
import matplotlib.pyplot as plt
import numpy as np

import spectral_gibbs as sg

from ..measure import hardware, print_table
from . import designs, traces
from .traces import THRESHOLD, Convergence, Traces

STARTS = 10.0 ** -np.arange(6)
REPEATS = 3
TURN = 100  # The samplers take turns of so many iterations, since a machine's speed drifts.
PAPERS = {"sweeps": 0}
TRIDIAGONAL = PAPERS | {"decomposition": "tridiagonal"}
OURS = "our default"


def started(model: sg.Model, repeats: int) -> list[sg.GibbsState]:
    taus = enumerate(np.repeat(STARTS, repeats))
    return [sg.init({"tau": tau}, model, jax.random.key(1000 + k)) for k, tau in taus]


def tridiagonal_is_quicker(model: sg.Model, states: list[sg.GibbsState], length: int) -> bool:
    pilots = [Traces.at(states[: os.cpu_count()], **x) for x in (PAPERS, TRIDIAGONAL)]
    for pilot in 2 * pilots:
        pilot.advance(model, length)
    return pilots[1].seconds < pilots[0].seconds


def samplers(model: sg.Model) -> dict[str, Traces]:
    states, metropolis = started(model, REPEATS), PAPERS | {"tau_update": "metropolis"}
    pilot = Traces.at(states[5:7], **metropolis, num_adaptation_steps=2000).advance(model, 2000)
    tuned = float(np.exp(np.mean([state.tuning.log_scale for state in pilot.states])))
    options = {
        "Metropolis, optimal": metropolis | {"proposal_scale": tuned},
        "Metropolis, variance × 4": metropolis | {"proposal_scale": tuned * 2},
        "Metropolis, variance / 4": metropolis | {"proposal_scale": tuned / 2},
        "uncollapsed": PAPERS | {"tau_update": "uncollapsed"},
        "spectral": PAPERS,
    }
    if tridiagonal_is_quicker(model, states, TURN):
        options["spectral, tridiagonal"] = TRIDIAGONAL
    return {name: Traces.at(states, **x) for name, x in (options | {OURS: {}}).items()}


def ranking(design: str, args: Any) -> None:
    scale, length = args.scales[design == "wide"], args.iterations[design == "wide"]
    model, path = designs.build(design, scale), args.folder / f"{design}_{scale}.pickle"
    runs = traces.load(path) or samplers(model)
    while len(behind := min(runs.values(), key=len)) < length:
        behind.advance(model, TURN)
        traces.save(path, runs)
    rows, curves = [], {name: run.convergence() for name, run in runs.items()}
    for name, run in runs.items():
        _, scans, seconds = run.ess(0.5)
        settled = f"{k:,}" if (k := curves[name].settled) else f"> {len(run):,}"
        rows.append([name, settled, f"{curves[name].r_hats[-1]:.3f}", scans, seconds, run.failures])
    measures = [f"iterations until R̂ < {THRESHOLD}", "final R̂", "iterations an ESS", "s an ESS"]
    print_table([title(design, scale), *measures, "failed scans"], rows)
    describe(design, scale, runs)
    figure = draw_figure(title(design, scale), runs, curves)
    figure.savefig(args.folder / f"paper_{design}_{scale}.png", dpi=90)


def full(design: str, args: Any) -> None:
    model, path = designs.build(design, 1), args.folder / f"{design}_full.pickle"
    runs = traces.load(path) or {OURS: Traces.at(started(model, 1))}
    ours = runs[OURS]
    while len(ours) < TURN or (settled := ours.convergence().settled or np.inf) > 0.8 * len(ours):
        ours.advance(model, TURN)
        traces.save(path, runs)
    if "spectral" not in runs:
        options = TRIDIAGONAL if tridiagonal_is_quicker(model, ours.states, 1) else PAPERS
        runs["spectral"] = Traces.at(ours.states[: os.cpu_count()], **options)
    while (theirs := runs["spectral"]).seconds < 60 * args.minutes:
        theirs.advance(model, 10)
        traces.save(path, runs)

    def row(name: str, run: Traces, discarded: float) -> list[Any]:
        size, scans, seconds = run.ess(discarded)
        each = run.seconds * min(os.cpu_count() or 1, len(run.states)) / run.tau.size
        return [name, "{} × {:,}".format(*run.tau.shape), each, size, scans, seconds / 60]

    theirs_name = f"spectral, {theirs.options.get('decomposition', 'eigh')}"
    rows = [row(OURS, ours, 0.2), row(theirs_name, theirs, 0)]
    measures = ["s a scan, on one core", "ESS", "iterations an ESS", "minutes an ESS"]
    print_table([title(design, 1), "chains × iterations", *measures], rows)
    print(
        f"\nR̂ is below {THRESHOLD} after {settled:,} iterations, or "
        f"{ours.seconds * settled / len(ours) / 60:.2g} minutes. In ESS/s, ours is "
        f"{rows[1][-1] / rows[0][-1]:.3g} times theirs. "
        f"{ours.failures + theirs.failures} scans failed."
    )
    describe(design, 1, runs)


def title(design: str, scale: float) -> str:
    return "{}, {:,} × {:,}".format(design, *designs.shape(design, scale))


def describe(design: str, scale: float, runs: dict[str, Traces]) -> None:
    for name, run in runs.items():
        low, middle, high = np.quantile(run.tau[:, len(run) // 2 :], [0.025, 0.5, 0.975])
        print(f"\nτ by {name}: {middle:.3g} ({low:.3g} to {high:.3g})", end="")
    print(f"\nHeld-out AUC: {designs.held_out_auc(scale):.2f}" if design == "wide" else "")


def draw_figure(title: str, runs: dict[str, Traces], curves: dict[str, Convergence]) -> plt.Figure:
    figure = plt.figure(figsize=(13, 5.5), layout="constrained")
    panels = figure.subplot_mosaic("RRabc\nRRdef")
    shown = [name for name in runs if name != "spectral, tridiagonal"]  # Its draws are alike.
    for i, name in enumerate(shown):
        lengths, r_hats = curves[name]
        panels["R"].loglog(lengths, np.maximum(r_hats - 1, 1e-4), color=f"C{i}", label=name)
        trace = panels["abcdef"[i]]
        trace.semilogy(np.column_stack([STARTS, runs[name].tau[::REPEATS, :300]]).T, linewidth=0.7)
        trace.set(title=name, ylim=(3e-6, 2), xlabel="iteration", ylabel="τ")
    panels["R"].axhline(THRESHOLD - 1, color="0.4", linestyle=":")
    panels["R"].set(xlabel="iteration", ylabel=r"$\hat R - 1$ for τ", title=title)
    figure.legend(frameon=False, loc="outside lower left", ncols=len(shown))
    return figure


def main() -> None:
    parts = {part.__name__: part for part in (ranking, full)}
    parser = argparse.ArgumentParser(description=__doc__)
    add, both = parser.add_argument, {"nargs": 2, "metavar": ("TALL", "WIDE")}
    add("--parts", nargs="+", choices=parts, default=list(parts))
    add("--designs", nargs="+", choices=designs.SIZES, default=list(designs.SIZES))
    add("--scales", type=float, default=[0.1, 0.4], help="of each side of X, for ranking", **both)
    add("--iterations", type=int, default=[4000, 2400], help="for ranking", **both)
    add("--minutes", type=float, default=10, help="for their sampler at full size")
    add("--folder", type=Path, default=Path("bench/results"), help="for the chains and figures")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", sg.SamplingWarning)
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.parts:
        for design in args.designs:
            parts[name](design, args)
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
