"""Studies of several ancestries, fitted alone and jointly: each one's accuracy, and the cost.

The genome is that of `bench.gwas`, so this needs magenpy. An ancestry is made of mosaics of its own
few donors, and so has its own frequencies and LD, and lacks some variants. Each has a panel of 500,
which serves for every copy of the chromosome. Accuracy is the score's squared correlation with the
true genetic value in that ancestry.
"""

import argparse
import copy
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spectral_gibbs import gwas

from .gwas import CAUSAL_SHARE, COPIES_A_GENOME, HERITABILITY, PANEL, Genome, timed
from .measure import print_table, run_parts

SIZES = (300_000, 60_000, 20_000, 40_000, 30_000, 50_000)
DONORS, PEOPLE = 60, 4000
DESIGNS = {
    "correlation 0.9": 0.9,
    "correlation 0.5": 0.5,
    "correlation 0": 0.0,
    "other causes": None,
}
QUIET = {"progress": False}
SHORT = {"num_warmup": 200, "num_samples": 400} | QUIET


class Ancestry:
    def __init__(self, genome: Genome, k: int) -> None:
        own = copy.copy(genome)
        own.donors, self.n = genome.donors[k * DONORS : (k + 1) * DONORS], SIZES[k]
        self.rng, self.G = genome.rng, own.people(PEOPLE).astype("f4")
        self.G -= self.G.mean(axis=0)
        self.linkage = gwas.Linkage.from_genotypes(own.people(PANEL), cm=genome.cm, **QUIET)

    def repeated(self, copies: int) -> gwas.Linkage:
        """The LD reference of a genome with so many copies of the chromosome."""
        table, roots = self.linkage._variants, list(self.linkage._roots)
        parts = [
            table.assign(block=table.block.where(table.block < 0, table.block + k * len(roots)))
            for k in range(copies)
        ]
        return gwas.Linkage(pd.concat(parts, ignore_index=True), roots * copies, PANEL, False)

    def study(self, effects: np.ndarray) -> pd.DataFrame:
        """The z-scores for some allelic effects, which have a row for each copy."""
        outcome = (self.n / PEOPLE) ** 0.5 * effects @ self.G.T
        outcome += self.rng.standard_normal(outcome.shape, "f4")
        with np.errstate(invalid="ignore"):
            z = outcome @ self.G / np.linalg.norm(self.G, axis=0)
        return pd.DataFrame({"z": z.ravel().astype(float), "n": self.n})

    def accuracy(self, effects: np.ndarray, weights: np.ndarray) -> float:
        true, found = (self.G @ x.reshape(effects.shape).T for x in (effects, weights))
        return float(np.sum(true * found) ** 2 / np.sum(true**2) / np.sum(found**2))


def effects_of(genome: Genome, count: int, copies: int, correlation: float | None) -> np.ndarray:
    """Each ancestry's allelic effects. With no `correlation`, each has its own causal variants."""
    rng, shape = genome.rng, (count, copies, len(genome.cm))
    is_causal = rng.random(shape if correlation is None else shape[1:]) < CAUSAL_SHARE
    shared = (correlation or 0) ** 0.5 * rng.normal(size=shape[1:])
    effects = is_causal * (shared + (1 - (correlation or 0)) ** 0.5 * rng.normal(size=shape))
    variance = HERITABILITY / (COPIES_A_GENOME * len(genome.cm) * CAUSAL_SHARE)
    return (effects * variance**0.5 / genome.sd).astype("f4")


def weights_of(fit: gwas.Fit, count: int) -> np.ndarray:
    return fit.weights().weight.reindex(range(count), fill_value=0).to_numpy("f4")


def accuracy(args: Any) -> None:
    genome, rows = Genome(), []
    ancestries = {f"{n:,}": Ancestry(genome, k) for k, n in enumerate(SIZES[:3])}
    for design, correlation in DESIGNS.items():
        effects = dict(zip(ancestries, effects_of(genome, 3, 1, correlation), strict=True))
        studies = {name: (x.study(effects[name]), x.linkage) for name, x in ancestries.items()}
        joint = gwas.fit_jointly(studies, statistic="score", **SHORT)
        found = np.median(joint.correlation()[..., 0, :], axis=(0, 1))
        for k, (name, each) in enumerate(ancestries.items()):
            fits = gwas.fit(*studies[name], statistic="score", **SHORT), joint[name]
            scores = (each.accuracy(effects[name], weights_of(x, len(genome.cm))) for x in fits)
            rows.append([design, name, *scores, f"{found[k]:.2f}" if k else ""])
    print_table(["effects", "people", "alone", "jointly", "correlation with the largest"], rows)
    if args.figure:
        draw_figure(pd.DataFrame(rows), args.figure)


def draw_figure(table: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 2.8), layout="constrained")
    panes = figure.subplots(1, len(DESIGNS), sharey=True)
    for ax, (design, own) in zip(panes, table.groupby(0, sort=False), strict=True):
        for shift, column, label, color in ((-0.2, 2, "alone", "0.7"), (0.2, 3, "jointly", "C0")):
            ax.bar(np.arange(len(own)) + shift, own[column], 0.4, color=color, label=label)
        ax.set_xticks(range(len(own)), own[1], fontsize="small")
        ax.set(title=design, xlabel="people in the study", ylim=(0, 1))
    panes[0].set_ylabel("r² with the true value")
    panes[-1].legend(frameon=False)
    figure.savefig(path, dpi=110)


def fit_files(folder: Path, count: int) -> dict[str, Any]:
    studies = {
        str(k): (pd.read_pickle(folder / f"study{k}"), gwas.Linkage.load(folder / f"linkage{k}"))
        for k in range(count)
    }
    whole: Any = (
        gwas.fit_jointly(studies, **QUIET) if count > 1 else gwas.fit(*studies["0"], **QUIET)
    )
    fits = whole.values() if count > 1 else [whole]
    weights = [weights_of(fit, len(studies["0"][0])) for fit in fits]
    means = whole.correlation()[..., 0, -1].mean(axis=1).round(2) if count > 1 else ""
    return {"weights": weights, "note": f"{means} {whole.warning or ''}"}


def cost(args: Any) -> None:
    genome, rows = Genome(), []
    sizes = [tuple(map(int, word.split("x"))) for word in args.sizes]
    ancestries = [Ancestry(genome, k) for k in range(max(sizes)[0])]
    for count, copies in sizes:
        effects = effects_of(genome, count, copies, 0.9)
        with tempfile.TemporaryDirectory() as scratch:
            for k, each in enumerate(ancestries[:count]):
                each.repeated(copies).save(Path(scratch, f"linkage{k}"))
                each.study(effects[k]).to_pickle(Path(scratch, f"study{k}"))
            found = timed(fit_files, Path(scratch), count)
        scores = map(Ancestry.accuracy, ancestries, effects, found["weights"])
        costs = found["seconds"], found["peak_gb"], ", ".join(f"{x:.2f}" for x in scores)
        rows.append([count, f"{effects[0].size:,}", *costs, found["note"]])
        print(*rows[-1], flush=True)
    print_table(["studies", "variants", "s", "peak GB", "accuracy", "chains' correlations"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--figure", type=Path, help="where to draw the accuracies")
    sizes = ["1x2", "2x2", "3x2", "6x2", f"3x{COPIES_A_GENOME}"]
    parser.add_argument("--sizes", nargs="+", default=sizes, metavar="STUDIESxCOPIES")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    run_parts(parts, args)


if __name__ == "__main__":
    main()
