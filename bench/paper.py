"""The experiment of Chin, Ding and Nishimura, on simulated data of a chosen scale.

Logistic regression with a horseshoe and τ ~ Uniform(0, 1). Each sampler runs 18 chains, three from
each of τ = 1, 0.1, …, 1e-5. The ESS is that of τ over the second half of all the chains.
"""

import argparse
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import arviz
import jax
import matplotlib.pyplot as plt
import numpy as np
from threadpoolctl import threadpool_limits

import spectral_gibbs as sg

from .measure import hardware, print_table
from .scan import TALL, WIDE
from .workloads import genotypes, health_records

STARTS = np.repeat(10.0 ** -np.arange(6), 3)
THRESHOLD = 1.01


def build(design: str, scale: float) -> sg.Model:
    n, p = (round(side * scale) for side in (TALL if design == "tall" else WIDE))
    # The paper keeps 1,379 SNPs to stand for about 1,180 causal ones.
    workload = genotypes(n, p, causal=round(0.85 * p)) if design == "tall" else health_records(n, p)
    return sg.logistic_regression(workload.X, workload.y, prior=sg.Horseshoe(sg.Uniform(1.0)))


@jax.jit(static_argnums=(0, 1))
def run_chain(options: tuple, length: int, step: Any, key: Any, tau: Any, model: Any) -> Any:
    kernel = sg.build_kernel(**dict(options), proposal_scale=step)

    def scan(state: Any, key: Any) -> Any:
        state, info = kernel(key, state, model)
        return state, (state.position["tau"], info.status)

    start_key, key = jax.random.split(key)
    return jax.lax.scan(
        scan, sg.init({"tau": tau}, model, start_key), jax.random.split(key, length)
    )


def run(
    model: sg.Model, length: int, step: Any = None, **options: Any
) -> tuple[np.ndarray, float, int]:
    """τ's traces, the seconds that a scan takes on one core, and the number of failed scans."""
    keys = jax.random.split(jax.random.key(0), len(STARTS))
    lowered = run_chain.lower(tuple(options.items()), length, step, keys[0], STARTS[0], model)
    compiled = partial(lowered.compile(), step)

    def one(key: Any, tau: float) -> tuple[np.ndarray, np.ndarray, float]:
        clock = time.perf_counter()
        return *jax.device_get(compiled(key, tau, model)[1]), time.perf_counter() - clock

    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        tau, status, seconds = map(np.array, zip(*pool.map(one, keys, STARTS), strict=True))
    return tau, seconds.mean() / length, np.count_nonzero(status)


def samplers(model: sg.Model) -> dict[str, dict[str, Any]]:
    metropolis = {"tau_update": "metropolis", "sweeps": 0}
    pilot = (*metropolis.items(), ("num_adaptation_steps", 2000))
    tuned = float(
        np.exp(run_chain(pilot, 2000, None, jax.random.key(1), 0.1, model)[0].tuning.log_scale)
    )
    return {
        "Metropolis, optimal": metropolis | {"step": tuned},
        "Metropolis, variance × 4": metropolis | {"step": tuned * 2},
        "Metropolis, variance / 4": metropolis | {"step": tuned / 2},
        "spectral": {"sweeps": 0},
        "uncollapsed": {"tau_update": "uncollapsed", "sweeps": 0},
        "our default": {},
    }


def experiment(design: str, scale: float, length: int, folder: Path) -> None:
    model = build(design, scale)
    figure = plt.figure(figsize=(13, 5.5), layout="constrained")
    panels = figure.subplot_mosaic("RRabc\nRRdef")
    rows = []
    for i, (name, options) in enumerate(samplers(model).items()):
        tau, seconds, failed = run(model, length, **options)
        lengths = np.unique(np.geomspace(10, length, 120).astype(int))
        r_hats = np.array([float(arviz.rhat(tau[:, :k])) for k in lengths])
        above = np.flatnonzero(~(r_hats < THRESHOLD)).max(initial=-1)
        settled = f"> {length}" if above == len(lengths) - 1 else lengths[above + 1]
        late = tau[:, length // 2 :]
        per_ess = late.size / float(arviz.ess(late, method="bulk"))
        rows.append([name, settled, r_hats[-1], per_ess, 1e3 * seconds * per_ess, failed])

        panels["R"].loglog(lengths, np.maximum(r_hats - 1, 1e-4), color=f"C{i}", label=name)
        trace = panels["abcdef"[i]]
        trace.semilogy(np.column_stack([STARTS, tau])[::3, :300].T, linewidth=0.7)
        trace.set(title=name, ylim=(3e-6, 2), xlabel="iteration", ylabel="τ")
    panels["R"].axhline(THRESHOLD - 1, color="0.4", linestyle=":")
    panels["R"].set(xlabel="iteration", ylabel=r"$\hat R - 1$ for τ", title=f"{design} design")
    panels["R"].legend(frameon=False, loc="lower left")
    figure.savefig(folder / f"paper_{design}.png", dpi=90)
    measures = [f"iterations until R̂ < {THRESHOLD}", "final R̂", "iterations per ESS", "ms per ESS"]
    n, p = model._predictors.design.shape
    print_table([f"{design}, {n:,} × {p:,}", *measures, "failed scans"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--scale", type=float, default=0.05, help="of both sides of X; 1 is the paper's size")
    add("--iterations", type=int, nargs=2, default=[5000, 16000], metavar=("TALL", "WIDE"))
    add("--designs", nargs="+", choices=["tall", "wide"], default=["tall", "wide"])
    add("--figures", type=Path, default=Path("bench/results"))
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    args.figures.mkdir(parents=True, exist_ok=True)
    for design in args.designs:
        experiment(design, args.scale, args.iterations[design == "wide"], args.figures)
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
