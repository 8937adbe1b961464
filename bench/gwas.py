"""Scores from summary statistics, up to a whole genome, beside VIPRS. It needs `pip install viprs`.

A genome is many copies of chromosome 22, whose real genotypes come with VIPRS's magenpy. People
are mosaics of those, and each copy has effects and a panel of its own. Both methods get the same
files and blocks, and their defaults. Accuracy is the score's squared correlation with the true
genetic value.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bed_reader import open_bed, to_bed
from scipy import stats

from spectral_gibbs import gwas

from .measure import isolated, print_table, run_parts

COPIES_A_GENOME = 69
POPULATION, PANEL, STUDY = 10_000, 500, 300_000
HERITABILITY, CAUSAL_SHARE = 0.4, 0.01
SEGMENT_CM = 0.3


class Genome:
    def __init__(self) -> None:
        import magenpy

        with open_bed(Path(magenpy.tgp_eur_data_path()).with_suffix(".bed")) as bed:
            self.donors, self.properties = bed.read(dtype="int8"), dict(bed.properties)
        self.rng, self.cm = np.random.default_rng(0), self.properties["cm_position"]
        self.Z = self.people(POPULATION).astype("f4")
        self.mean, self.sd = self.Z.mean(axis=0), self.Z.std(axis=0)
        self.Z -= self.mean
        self.Z /= self.sd
        found = gwas.Linkage.from_genotypes(self.donors, cm=self.cm, progress=False).variants.block
        firsts = np.unique(found[found >= 0], return_index=True)[1]
        edges = np.append(self.properties["bp_position"][found >= 0][firsts] - 1, 10**9)
        self.blocks = np.column_stack([edges[:-1], edges[1:]]).astype(np.int32)

    def people(self, count: int) -> np.ndarray:
        G, (low, high) = np.empty((count, len(self.cm)), np.int8), self.cm[[0, -1]]
        for row in G:
            cuts = np.sort(self.rng.uniform(low, high, self.rng.poisson((high - low) / SEGMENT_CM)))
            donors = self.rng.integers(len(self.donors), size=len(cuts) + 1)
            row[:] = self.donors[donors[np.searchsorted(cuts, self.cm)], np.arange(len(row))]
        return G

    def write(self, folder: Path, copies: int) -> np.ndarray:
        """The panel, the blocks and the study. It returns the true effects, with a row a copy."""
        rng, p, tables = self.rng, len(self.cm), []
        beta = rng.normal(size=(copies, p)) * (rng.random((copies, p)) < CAUSAL_SHARE)
        beta = (beta * (HERITABILITY / (COPIES_A_GENOME * p * CAUSAL_SHARE)) ** 0.5).astype("f4")
        noise = rng.standard_normal((copies, POPULATION), "f4")
        z = ((STUDY / POPULATION) ** 0.5 * beta @ self.Z.T + noise) @ self.Z / POPULATION**0.5
        names = {"SNP": "sid", "CHR": "chromosome", "POS": "bp_position"}
        names |= {"A1": "allele_1", "A2": "allele_2"}
        for k in range(copies):
            own = {x: self.properties[x] for x in (*names.values(), "cm_position")}
            own |= {"pheno": [-9] * PANEL}
            own |= {"chromosome": [k + 1] * p, "sid": [f"rs{k * p + j + 1}" for j in range(p)]}
            to_bed(folder / f"panel{k + 1}.bed", self.people(PANEL), own)
            table, se = pd.DataFrame({x: own[names[x]] for x in names}), 1 / (self.sd * STUDY**0.5)
            tables.append(table.assign(N=STUDY, AF1=self.mean / 2, BETA=z[k] * se, SE=se))
        study = pd.concat(tables).assign(P=2 * stats.norm.sf(np.abs(z.ravel())))
        study.to_csv(folder / "study.txt", sep="\t", index=False)
        lines = (f"{k + 1} {start} {end}\n" for k in range(copies) for start, end in self.blocks)
        (folder / "blocks.txt").write_text("".join(lines))
        return beta

    def write_people(self, folder: Path, beta: np.ndarray) -> np.ndarray:
        """The population, with the same genotypes on every copy. It returns their true values."""
        to_bed(folder / "calls.bed", np.rint(self.Z * self.sd + self.mean).astype(np.int8))
        for k in range(len(beta)):
            (folder / f"people{k + 1}.bed").hardlink_to(folder / "calls.bed")
            (folder / f"people{k + 1}.fam").hardlink_to(folder / "calls.fam")
            (folder / f"people{k + 1}.bim").hardlink_to(folder / f"panel{k + 1}.bim")
        return self.Z @ beta.sum(axis=0)

    def accuracy(self, beta: np.ndarray, weights: pd.Series) -> float:
        """The copies are independent, so their covariances add up."""
        estimate = np.zeros(beta.size, "f4")
        estimate[weights.index.str[2:].astype(int) - 1] = weights
        true, found = (self.Z @ x.reshape(beta.shape).T for x in (beta, estimate))
        return float(np.sum(true * found) ** 2 / np.sum(true**2) / np.sum(found**2))


def our_linkage(folder: Path, blocks: np.ndarray) -> dict[str, Any]:
    built = gwas.Linkage.from_plink(folder / "panel*", folder / "blocks.txt", progress=False)
    built.save(folder / "linkage")
    return {}


def our_fit(folder: Path) -> dict[str, Any]:
    statistics, linkage = gwas.read(folder / "study.txt"), gwas.Linkage.load(folder / "linkage")
    fit = gwas.fit(statistics, linkage, progress=False)
    fit.write_weights(folder / "weights.txt")
    note = f"{len(fit.select_groups()):,} groups" + "; a warning" * bool(fit.warning)
    fit.save(folder / "fit")
    return {"weights": fit.moments()["mean"], "note": note}


def our_scores(folder: Path) -> dict[str, Any]:
    return {"scores": gwas.load(folder / "fit").predict(folder / "people*", level=0.9)}


def viprs_linkage(folder: Path, blocks: np.ndarray) -> dict[str, Any]:
    import magenpy

    loader = magenpy.GWADataLoader(f"{folder}/panel*", temp_dir=f"{folder}/scratch")
    loader.compute_ld("block", f"{folder}/ld", ld_blocks=blocks)
    return {}


def viprs_fit(folder: Path) -> dict[str, Any]:
    import magenpy
    import viprs

    files = {"ld_store_files": f"{folder}/ld/*", "sumstats_files": f"{folder}/study.txt"}
    loader = magenpy.GWADataLoader(sumstats_format="fastGWA", temp_dir=f"{folder}/scratch", **files)
    model = viprs.VIPRS(loader, threads=2).fit(disable_pbar=True)
    note = "" if model.optim_result.success else "not converged"
    return {"weights": model.to_table().set_index("SNP").BETA, "note": note}


def timed(function: Any, *args: Any) -> dict[str, Any]:
    clock = time.perf_counter()
    return isolated(function, *args) | {"seconds": time.perf_counter() - clock}


def scores(args: Any) -> None:
    genome, rows, people = Genome(), [], []
    methods = {"ours": (our_linkage, our_fit), "VIPRS": (viprs_linkage, viprs_fit)}
    methods = {"ours": methods["ours"]} if args.alone else methods
    for copies in args.copies:
        with tempfile.TemporaryDirectory() as scratch:
            beta = genome.write(folder := Path(scratch), copies)
            for name, (build, fit) in methods.items():
                built, found = timed(build, folder, genome.blocks), timed(fit, folder)
                costs = built["seconds"], found["seconds"], found["peak_gb"]
                accuracy = genome.accuracy(beta, found["weights"])
                rows.append([f"{beta.size:,}", name, accuracy, *costs, found["note"]])
                print(*rows[-1], flush=True)
            truth, found = genome.write_people(folder, beta), timed(our_scores, folder)
            ends = found["scores"][["lower", "upper"]] - found["scores"]["mean"].mean()
            covered = np.mean((ends.lower < truth) & (truth < ends.upper))
            costs = (folder / "fit").stat().st_size / 1e9, found["seconds"], found["peak_gb"]
            people.append([f"{beta.size:,}", f"{len(truth):,}", f"{covered:.0%}", *costs])
    print_table(["variants", "method", "accuracy", "LD reference, s", "fit, s", "GB", ""], rows)
    print_table(["variants", "people", "within 90%", "saved fit, GB", "s", "peak GB"], people)


def read_file(path: Path) -> dict[str, Any]:
    return {"rows": len(gwas.read(path))}


def reading(args: Any) -> None:
    import pyarrow as pa
    from pyarrow import csv

    rng, count = np.random.default_rng(0), 10**7
    alleles, first = pa.array(list("ACGT")), rng.integers(4, size=count)
    columns = {"CHR": np.arange(count) * 22 // count + 1, "POS": rng.integers(10**8, size=count)}
    columns["SNP"] = pa.array(np.char.add("rs", np.arange(count).astype("U8")))
    columns |= {"A1": alleles.take(first), "A2": alleles.take((first + 1) % 4)}
    n, frequency = rng.integers(300_000, 400_000, count), rng.uniform(0.01, 0.99, count)
    z, se = rng.normal(size=count), (2 * frequency * (1 - frequency) * n) ** -0.5
    columns |= {"N": n, "AF1": frequency, "BETA": z * se, "SE": se}
    columns["P"] = 2 * stats.norm.sf(np.abs(z))
    table = pa.table(
        {k: x.round(6) if k in ("BETA", "AF1", "SE", "P") else x for k, x in columns.items()}
    )
    with tempfile.TemporaryDirectory() as scratch:
        with pa.CompressedOutputStream(str(path := Path(scratch, "study.gz")), "gzip") as file:
            csv.write_csv(table, file, csv.WriteOptions(delimiter="\t", quoting_style="none"))
        found = timed(read_file, path)
    print_table(
        ["gzipped rows", "s", "GB"], [[f"{found['rows']:,}", found["seconds"], found["peak_gb"]]]
    )


def main() -> None:
    parts = {part.__name__: part for part in (scores, reading)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--copies", type=int, nargs="+", default=[COPIES_A_GENOME])
    parser.add_argument("--alone", action="store_true", help="leave VIPRS out")
    args = parser.parse_args()
    run_parts(parts, args)


if __name__ == "__main__":
    main()
