"""Plant effects in real genotypes, and see which `select`, `select_groups` and SuSiE find.

A finding is true if it holds a planted column. Power is the share of the planted columns that are
in some finding. SuSiE needs `Rscript` and the R package susieR, and is left out without them.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import spectral_gibbs as sg

from . import workloads
from .measure import hardware, print_table

SUSIE = """
given <- commandArgs(TRUE)
y <- scan(given[2], quiet = TRUE)
X <- readBin(given[1], "integer", file.size(given[1]), size = 1)
fit <- susieR::susie(matrix(as.double(X), length(y)), y, L = as.integer(given[3]))
for (set in fit$sets$cs) cat(set - 1, "\\n")
"""

Findings = list[list[int]]


def plant(
    X: np.ndarray, count: int, heritability: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Random columns with normal effects for a standard deviation, and the y that they give."""
    rng = np.random.default_rng(seed)
    causes = rng.choice(X.shape[1], count, replace=False)
    f = X[:, causes] / X[:, causes].std(axis=0) @ rng.normal(size=count)
    noise = (1 - heritability) ** 0.5 * rng.normal(size=len(f))
    return causes, heritability**0.5 * f / f.std() + noise


def susie(X: np.ndarray, y: np.ndarray, most_effects: int) -> Findings:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("susie.R", "X", "y")]
        files[0].write_text(SUSIE)
        X.T.astype(np.int8).tofile(files[1])
        np.savetxt(files[2], y)
        printed = subprocess.check_output(["Rscript", *files, str(most_effects)], text=True)
    return [[int(float(word)) for word in line.split()] for line in printed.splitlines()]


def score(runs: list[tuple[np.ndarray, Findings]]) -> list[object]:
    sizes = [len(group) for _, groups in runs for group in groups]
    false = [not np.isin(group, causes).any() for causes, groups in runs for group in groups]
    found = [any(j in group for group in groups) for causes, groups in runs for j in causes]
    shares = f"{np.mean(found):.0%}", f"{sum(false)} ({np.mean(false):.0%})"
    return [len(sizes), *shares, float(np.median(sizes)), float(np.mean(sizes)), max(sizes)]


def draw_figure(fit: sg.Fit, causes: np.ndarray, path: Path) -> None:
    ax = fit.plot_groups()
    place = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    ax.plot(causes, np.ones(len(causes)), "kv", label="planted effects", **place)
    ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1.01))
    ax.figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, help="a folder with mice.npz")
    add("--replicates", type=int, default=8)
    add("--effects", type=int, default=15)
    add("--heritability", type=float, default=0.5)
    add("--ridge", action="store_true", help="add one to the prior, and leave SuSiE out")
    add("--figure", type=Path, help="where to draw the first replicate")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sg.SamplingWarning)
    X = workloads.load("mice", args.data).X
    prior = sg.Horseshoe() + sg.Ridge() if args.ridge else None

    runs: dict[str, list[tuple[np.ndarray, Findings]]] = {}
    seconds: dict[str, list[float]] = {}
    for seed in range(args.replicates):
        causes, y = plant(X, args.effects, args.heritability, seed)
        clock, fit = time.perf_counter(), sg.fit(X, y, family="linear", prior=prior, progress=False)
        methods = {
            "`select`": lambda fit=fit: [[j] for j in fit.select()],
            "`select_groups`": lambda fit=fit: list(fit.select_groups()["columns"]),
        }
        fitting = dict.fromkeys(methods, time.perf_counter() - clock)
        if shutil.which("Rscript") and not args.ridge:
            methods["SuSiE"] = lambda y=y: susie(X, y, args.effects + 5)
        for name, method in methods.items():
            clock = time.perf_counter()
            runs.setdefault(name, []).append((causes, method()))
            took = time.perf_counter() - clock + fitting.get(name, 0.0)
            seconds.setdefault(name, []).append(took)
        if args.figure and seed == 0:
            draw_figure(fit, causes, args.figure)
    header = ["", "findings", "power", "false", "median size", "mean size", "largest", "s a fit"]
    print_table(header, ([name, *score(runs[name]), np.median(seconds[name])] for name in runs))
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
