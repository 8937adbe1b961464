"""Beside three R packages: LDpred2-auto's scores, `susie_rss`'s findings and BGLR's draws.

It needs `Rscript` with bigsnpr, susieR and BGLR, all of which conda-forge has. The studies are on
the chromosome of `bench.gwas`, with a panel of 500, and every method gets the same blocks.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import spectral_gibbs as sg
from spectral_gibbs import gwas
from spectral_gibbs._fit.reporting.diagnostics import ess

from . import workloads
from .groups import Findings, score
from .gwas import PANEL, POPULATION, Genome
from .measure import print_table, run_parts

# The number of causal variants, the study's size, and the chromosome's heritability.
STUDIES = {
    "few effects": (20, 100_000, 0.006),
    "some": (60, 300_000, 0.006),
    "many": (200, 500_000, 0.007),
    "polygenic": (4000, 200_000, 0.007),
}

# Each script finds its inputs as variables, and leaves its outputs in the list `found`.
BLOCKS = """
G <- matrix(G, ncol = length(z))
members <- split(seq_along(z), block)
R <- lapply(members, function(j) cor(G[, j]))
"""
LDPRED2 = """
options(bigstatsr.check.parallel.blas = FALSE)  # Its chains make no use of BLAS.
corr <- bigsparser::as_SFBM(as(Matrix::bdiag(R), "generalMatrix"), compact = TRUE)
study <- data.frame(beta = z / sqrt(n), beta_se = 1 / sqrt(n), n_eff = n)
scores <- unlist(lapply(R, function(r) colSums(r^2)))
clock <- proc.time()[["elapsed"]]
h2 <- bigsnpr::snp_ldsc(scores, length(z), z^2, n, blocks = NULL, intercept = 1)[["h2"]]
fit <- function(shrink) {
  chains <- bigsnpr::snp_ldpred2_auto(corr, study, max(h2, 1e-3), bigsnpr::seq_log(1e-4, 0.2, 10),
    allow_jump_sign = FALSE, shrink_corr = shrink, use_MLE = FALSE, ncores = 2)
  spans <- sapply(chains, function(x) diff(range(x$corr_est)))
  kept <- which(spans > 0.95 * quantile(spans, 0.95, na.rm = TRUE))
  if (length(kept)) rowMeans(sapply(chains[kept], function(x) x$beta_est)) else NA * z
}
found <- list(weights = sapply(shrinks, fit))
found$seconds <- (proc.time()[["elapsed"]] - clock) / length(shrinks)
"""
SUSIE = """
clock <- proc.time()[["elapsed"]]
labels <- 0 * z
for (k in seq_along(R)) {
  j <- members[[k]]
  for (set in susieR::susie_rss(z[j], R[[k]], n = n)$sets$cs) labels[j[set]] <- max(labels) + 1
}
found <- list(labels = labels, seconds = proc.time()[["elapsed"]] - clock)
"""
BGLR = """
X <- matrix(X, nrow = length(y))
clock <- proc.time()[["elapsed"]]
terms <- list(list(X = X, model = "BayesB", saveEffects = TRUE))
fit <- BGLR::BGLR(y, ETA = terms, nIter = scans, burnIn = scans / 6, thin = 1, verbose = FALSE)
found <- list(seconds = proc.time()[["elapsed"]] - clock)
found$beta <- t(BGLR::readBinMat("ETA_1_b.bin"))
"""
SHRINKS = (0.95, 0.7, 0.4)  # LDpred2's guide has the first, and the last for a poor panel.


def in_r(script: str, **inputs: Any) -> dict[str, np.ndarray]:
    """Run a script. Arrays go both ways as vectors of doubles, with matrices by columns."""
    with tempfile.TemporaryDirectory() as folder:
        lines = ["set.seed(1)"]
        for name, value in inputs.items():
            np.ravel(value, "F").astype(float).tofile(Path(folder, name))
            lines.append(f'{name} <- readBin("{name}", "double", {np.size(value)})')
        last = 'for (x in names(found)) writeBin(as.double(found[[x]]), paste0(x, ".out"))'
        Path(folder, "script.R").write_text("\n".join([*lines, script, last]))
        subprocess.run(["Rscript", "script.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return {path.stem: np.fromfile(path) for path in Path(folder).glob("*.out")}


def studies(genome: Genome) -> Iterator[tuple[str, np.ndarray, np.ndarray, int]]:
    """Each study's name, true effects, z-scores and size."""
    rng, Z = genome.rng, genome.Z
    for name, (count, n, heritability) in STUDIES.items():
        beta = np.zeros(Z.shape[1], "f4")
        beta[rng.choice(len(beta), count, replace=False)] = rng.normal(size=count)
        beta *= heritability**0.5 / np.std(Z @ beta)
        outcome = (n / POPULATION) ** 0.5 * (Z @ beta) + rng.standard_normal(POPULATION, "f4")
        yield name, beta, (outcome @ Z / POPULATION**0.5).astype(float), n


def summaries(args: Any) -> None:
    genome, rows = Genome(), []
    panel = genome.people(PANEL)
    linkage = gwas.Linkage.from_genotypes(panel, cm=genome.cm, progress=False)
    block = linkage.variants.block.to_numpy()
    used = np.flatnonzero(block >= 0)
    runs: dict[str, list[tuple[np.ndarray, Findings]]] = {"ours": [], "`susie_rss`": []}
    seconds = dict.fromkeys(runs, 0.0)
    for name, beta, z, n in studies(genome):
        clock = time.perf_counter()
        fit = gwas.fit(pd.DataFrame({"z": z, "n": n}), linkage, statistic="score", progress=False)
        took, groups = time.perf_counter() - clock, list(fit.select_groups()["variants"])
        with_groups = time.perf_counter() - clock
        given = {"G": panel[:, used], "block": block[used], "z": z[used], "n": n}
        ldpred2 = in_r(BLOCKS + LDPRED2, shrinks=SHRINKS, **given)
        weights = fit.moments()["mean"].to_numpy()[used], *np.split(ldpred2["weights"], 3)
        scores = genome.Z[:, used] @ np.array(weights, "f4").T
        accuracy = np.corrcoef(genome.Z @ beta, scores.T)[0, 1:] ** 2
        rows.append([name, *accuracy, took, float(ldpred2["seconds"][0])])
        if name != "polygenic":  # Nearly any group would hold one of its causes.
            susie = in_r(BLOCKS + SUSIE, **given)
            sets = [used[susie["labels"] == k].tolist() for k in np.unique(susie["labels"])[1:]]
            for method, found, cost in zip(
                runs, (groups, sets), (with_groups, susie["seconds"][0]), strict=True
            ):
                runs[method].append((np.flatnonzero(beta), found))
                seconds[method] += cost
    theirs = (f"LDpred2-auto, `shrink_corr={x}`" for x in SHRINKS)
    print_table(["study", "ours", *theirs, "ours, s", "LDpred2-auto, s"], rows)
    header = ["", "findings", "power", "false", "median size", "mean size", "largest", "s in all"]
    print_table(header, ([method, *score(runs[method]), seconds[method]] for method in runs))


def individuals(args: Any) -> None:
    rows = []
    for name in ("wheat", "mice"):
        workload = workloads.load(name, args.data)
        X, y = (workload.X - workload.X.mean(axis=0)) / workload.X.std(axis=0), workload.y
        is_new = np.random.default_rng(0).permutation(len(y)) < len(y) // 4
        old, clock = {"X": X[~is_new], "y": y[~is_new]}, time.perf_counter()
        options = {"prior": sg.Horseshoe() + sg.Ridge(), "num_chains": 1, "num_samples": 2500}
        ours = sg.fit(**old, family="linear", progress=False, **options).draws["beta"][0]
        found = {"ours": (ours, time.perf_counter() - clock)}
        bglr = in_r(BGLR, scans=3000, **old)
        found["BGLR"] = bglr["beta"].reshape(-1, X.shape[1]), float(bglr["seconds"][0])
        for method, (beta, seconds) in found.items():
            largest = np.argsort(-np.abs(beta.mean(axis=0)))[:10]
            of_beta = np.median([ess(beta[None, :, j]) for j in largest])
            of_people = np.median([ess(x[None]) for x in X[is_new][:50] @ beta.T])
            r2 = np.corrcoef(X[is_new] @ beta.mean(axis=0), y[is_new])[0, 1] ** 2
            rows.append([name, method, r2, seconds, of_beta / seconds, of_people / seconds])
    rates = "ESS/s, the largest effects", "ESS/s, predictions"
    print_table(["data", "method", "held-out r²", "s", *rates], rows)


def main() -> None:
    parts = {part.__name__: part for part in (summaries, individuals)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", type=Path, help="a folder with wheat.npz and mice.npz")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    run_parts(parts, args)


if __name__ == "__main__":
    main()
