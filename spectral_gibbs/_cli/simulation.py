"""Simulated people and studies, for the demo, the tests and the benchmark."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

_FOUNDERS = 12
_SEGMENT = 60  # The mean number of variants that a haplotype copies from one founder.
_SPACING = 3000  # In base pairs.
_PAIRS = np.array([["A", "G"], ["C", "T"], ["G", "T"], ["A", "C"]])


class Population(NamedTuple):
    """A simulated population.

    Haplotypes are mosaics of a few founders', which gives short-range LD.
    """

    variants: pd.DataFrame
    founders: np.ndarray

    @classmethod
    def of(cls, rng: np.random.Generator, chromosomes: int, length: int) -> Self:
        """Draw the variants and the founders."""
        p = chromosomes * length
        variants = pd.DataFrame({"variant": [f"rs{j + 1}" for j in range(p)]})
        variants["chromosome"] = np.repeat(np.arange(chromosomes) + 1, length)
        variants["position"] = np.tile(np.arange(length) + 1, chromosomes) * _SPACING
        pairs = rng.permuted(_PAIRS[rng.integers(len(_PAIRS), size=p)], axis=1)
        variants[["effect_allele", "other_allele"]] = pairs
        # Neighbours often split the founders in the same way, as those on one branch of a tree do.
        splits = rng.random((_FOUNDERS, p)) < rng.uniform(0.15, 0.85, p)
        splits[0], splits[1] = splits[2], ~splits[2]
        sources = np.clip(np.arange(p) // 4 * 4 + 4 * rng.integers(-1, 2, p), 0, p - 1)
        return cls(variants, (splits[:, sources] ^ (rng.random(p) < 0.5)).astype(np.int8))

    def relative(self, rng: np.random.Generator) -> Self:
        """Another ancestry. Half its founders are new, so its frequencies and its LD differ."""
        kept = self.founders[: _FOUNDERS // 2]
        new = self.of(rng, 1, len(self.variants)).founders[len(kept) :]
        return self._replace(founders=np.vstack([kept, new]))

    def people(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw people, as their counts of the effect alleles."""
        p = self.founders.shape[1]
        counts, places = np.zeros((count, p), np.int8), np.arange(p)
        for row in (row for row in counts for _ in range(2)):
            segments = np.cumsum(rng.random(p) < 1 / _SEGMENT)
            copied = self.founders[rng.integers(_FOUNDERS, size=segments[-1] + 1)[segments], places]
            row += copied ^ (rng.random(p) < 0.01)
        return counts

    def study(self, G: np.ndarray, trait: np.ndarray) -> pd.DataFrame:
        """Each variant's own regression, in the GWAS Catalog's layout."""
        centered, trait = G - G.mean(axis=0, dtype="f4"), trait - trait.mean()
        squares = np.einsum("ij,ij->j", centered, centered)
        beta = trait.astype("f4") @ centered / squares
        se = np.sqrt((trait @ trait / squares - beta**2) / (len(G) - 2))
        table = self.variants.rename(columns={"variant": "rsid", "position": "base_pair_location"})
        frequency = G.mean(axis=0) / 2
        table = table.assign(beta=beta, standard_error=se)
        return table.assign(effect_allele_frequency=frequency, n=len(G))

    def write_plink(self, prefix: Path, G: np.ndarray) -> None:
        """Write people's genotypes as PLINK's .bed, .bim and .fam files."""
        names = {"variant": "sid", "chromosome": "chromosome", "position": "bp_position"}
        names |= {"effect_allele": "allele_1", "other_allele": "allele_2"}
        properties = {own: self.variants[name].tolist() for name, own in names.items()}
        try:
            from bed_reader import to_bed
        except ImportError as error:
            raise ImportError(
                "This needs the extra `gwas`. Run `pip install bed-reader h5py pyarrow`."
            ) from error
        to_bed(f"{prefix}.bed", np.ascontiguousarray(G), properties)
