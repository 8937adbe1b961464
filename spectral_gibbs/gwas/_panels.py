"""Reference panels: genotypes in memory or in PLINK files, and PRS-CS's correlations."""

import glob
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._values.codes import BED_READER
from .._values.numbers import to_array, to_numbers
from .._values.vectors import to_vector
from . import _variants
from ._support import require

DESCRIPTION = ("variant", "chromosome", "position", "effect_allele", "other_allele")
_BASES_A_CM = 1e6


class Measured(NamedTuple):
    """Of some variants. One that is constant has an `sd` of 0, and no correlations."""

    correlations: np.ndarray
    frequency: np.ndarray
    sd: np.ndarray


class Panel(NamedTuple):
    """`variants` has the `DESCRIPTION` and "cm". `blocks` are the panel's own, if it has any."""

    variants: pd.DataFrame
    size: int
    measure: Callable[[np.ndarray], Measured]
    blocks: np.ndarray | None = None


def of_genotypes(G: Any, cm: Any, variants: Any) -> Panel:
    names = list(map(str, G.columns)) if isinstance(G, pd.DataFrame) else None
    G = to_array("G", G)
    G = to_numbers("G", G) if G.dtype.kind == "O" else G
    if G.ndim != 2 or len(G) < 3 or not G.shape[1] or G.dtype.kind not in "biuf":
        raise ValueError(
            f"`G` has shape {G.shape} and holds {G.dtype}. Pass counts of an allele, with a row "
            "for each of several people and a column for each variant."
        )
    given = pd.DataFrame({} if variants is None else variants).reset_index(drop=True)
    for name, values in (("variants", variants), ("cm", cm)):
        if values is not None and (count := len(given if name == "variants" else cm)) != G.shape[1]:
            raise ValueError(
                f"`{name}` has {count} rows, but G has {G.shape[1]} variants. Match them."
            )
    if cm is not None:
        given["cm"] = to_numbers("cm", to_vector("cm", cm))
    if names and "variant" not in given:
        given["variant"] = names
    described = _described(given.reindex(range(G.shape[1])))
    return Panel(described, len(G), lambda places: _measured(G[:, places], "`G`"))


def of_plink(paths: Any) -> Panel:
    beds = [require("bed_reader").open_bed(path, num_threads=1) for path in _bed_files(paths)]
    fields = dict(
        zip(DESCRIPTION, ("sid", "chromosome", "bp_position", "allele_1", "allele_2"), strict=True)
    )
    fields["cm"] = "cm_position"
    frames = [pd.DataFrame({k: getattr(bed, x) for k, x in fields.items()}) for bed in beds]
    firsts = np.cumsum([0, *map(len, frames)])

    def measure(places: np.ndarray) -> Measured:
        owners = np.searchsorted(firsts, places, "right") - 1
        if len(set(owners)) > 1:
            raise ValueError(
                "`paths` has one chromosome in several files. Merge them, or drop some."
            )
        bed = beds[owners[0]]
        return _measured(bed.read(np.s_[:, places - firsts[owners]], "int8"), str(bed.location))

    variants = _described(pd.concat(frames, ignore_index=True))
    return Panel(variants, min(bed.iid_count for bed in beds), measure)


def of_prscs(folder: Path, size: int) -> Panel:
    h5py, files = require("h5py"), sorted(folder.glob("ldblk_*.hdf5"), key=_natural)
    tables = [path for path in folder.glob("snpinfo_*") if "mult" not in path.name]
    if len(tables) != 1 or not files:
        raise FileNotFoundError(
            f"`folder`: {folder} should hold one snpinfo_* file and some ldblk_*.hdf5 files, but "
            f"has {len(tables)} and {len(files)}. Pass the folder that a PRS-CS panel unpacks to."
        )
    table = pd.read_csv(tables[0], sep=r"\s+", dtype=str, keep_default_na=False)
    own = dict(
        zip(("SNP", "CHR", "BP", "A1", "A2", "MAF"), (*DESCRIPTION, "frequency"), strict=True)
    )
    for name in own.keys() - set(table.columns):
        raise ValueError(f"`folder`: {tables[0]} has no column {name}. Unpack the panel again.")
    table = table.rename(columns=own).drop_duplicates("variant").set_index("variant")
    sources, names = [], []
    for path in files:
        with h5py.File(path) as file:
            for group in sorted(file, key=_natural):
                if len(listed := file[group]["snplist"][()]):
                    sources.append((path, group))
                    names.append(np.char.decode(np.asarray(listed, bytes)))
    blocks = np.repeat(np.arange(len(names)), list(map(len, names)))
    table = table.reindex(np.concatenate(names)).rename_axis("variant").reset_index()
    for name in table.variant[table.frequency.isna()]:
        raise ValueError(f"`folder`: {tables[0]} lacks {name}, which a block has. Unpack it again.")
    frequency = table.pop("frequency").to_numpy(float)

    def measure(places: np.ndarray) -> Measured:
        path, group = sources[blocks[places[0]]]
        within, own = places - np.searchsorted(blocks, blocks[places[0]]), frequency[places]
        with h5py.File(path) as file:
            found = np.nan_to_num(file[group]["ldblk"][()][np.ix_(within, within)])
        sd = np.sqrt(2 * own * (1 - own)) * (np.diag(found) > 0)
        return Measured((found + found.T) / 2, own, sd)

    return Panel(_described(table), size, measure, blocks)


def _measured(counts: np.ndarray, source: str) -> Measured:
    """A missing call gets its variant's mean."""
    is_missing = np.isnan(counts) | (counts == BED_READER) | (counts == -1) | (counts == -9)
    counts = np.where(is_missing, 0.0, counts)
    if not 0 <= counts.min() <= counts.max() <= 2:
        raise ValueError(
            f"{source} has values from {counts.min():g} to {counts.max():g}. Pass counts or "
            "dosages from 0 to 2, with NaN for what is missing."
        )
    called = np.maximum(np.sum(~is_missing, axis=0), 1)
    mean = counts.sum(axis=0) / called
    counts -= mean * ~is_missing
    lengths = np.sqrt(np.einsum("ij,ij->j", counts, counts))
    lengths[lengths < 1e-6] = 0
    counts /= np.where(lengths > 0, lengths, np.inf)
    return Measured(counts.T @ counts, mean / 2, lengths / called**0.5)


def _described(given: pd.DataFrame) -> pd.DataFrame:
    """Where a chromosome has no genetic map, a megabase counts as a centimorgan."""
    table = given.reindex(columns=[*DESCRIPTION, "cm"])
    table["variant"] = table.variant.astype("string")
    table["chromosome"] = _variants.chromosomes(table.chromosome)
    for name in ("effect_allele", "other_allele"):
        table[name] = _variants.alleles(table[name])
    table[["position", "cm"]] = table[["position", "cm"]].astype(float)
    by_chromosome = table.cm.groupby(table.chromosome.cat.codes)
    has_map = by_chromosome.transform("max") > by_chromosome.transform("min")
    if (gaps := has_map & ~np.isfinite(table.cm)).any():
        raise ValueError(
            f"`cm` is missing for variant {gaps.argmax()}. Interpolate it, or drop it."
        )
    table["cm"] = table.cm.where(has_map, table.position / _BASES_A_CM)
    return table


def _bed_files(paths: Any) -> list[Path]:
    """From prefixes or the names of any of the three files, which may have wildcards."""
    found: list[str] = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        name = re.sub(r"\.(bed|bim|fam)$", "", os.path.expanduser(path)) + ".bed"
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name), key=_natural)
        needed = [each[:-3] + ending for each in matches for ending in ("bim", "fam")]
        for absent in (each for each in needed or [name] if not os.path.exists(each)):
            raise FileNotFoundError(
                f"`paths`: there is no {absent}. Pass the prefix of .bed, .bim and .fam files. "
                "`plink2 --make-bed` makes them from other formats."
            )
        found += matches
    if not found:
        raise ValueError("`paths` is empty. Pass the prefix of PLINK files, or a list of such.")
    return list(map(Path, dict.fromkeys(found)))


def _natural(name: Any) -> list[Any]:
    """So that chr2 comes before chr10."""
    return [int(x) if x.isdecimal() else x for x in re.split(r"(\d+)", str(name))]
