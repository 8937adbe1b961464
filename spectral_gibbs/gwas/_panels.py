"""Reference panels: genotypes in memory or in PLINK files, and PRS-CS's correlations."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._values.checks import warn_caller
from .._values.codes import BED_READER
from .._values.labelled import by_label
from .._values.labels import show
from .._values.numbers import to_array, to_numbers
from .._values.vectors import to_vector
from . import _plink, _text, _variants
from ._genetic_map import centimorgans
from ._support import in_natural_order, require, slices_of_people

DESCRIPTION = ("variant", "chromosome", "position", "effect_allele", "other_allele")

_PRSCS_NAMES = "SNP", "CHR", "BP", "A1", "A2", "MAF"
_PRSCS_HEADERS = dict(zip(_PRSCS_NAMES, (*DESCRIPTION, "frequency"), strict=True))
_LARGEST_PRSCS_BLOCK = 30_000  # In variants. Those of its own panels have up to a few thousand.


class Measured(NamedTuple):
    """Some variants' correlations, frequencies and `sd`.

    A constant one has 0, and no correlations.
    """

    correlations: np.ndarray
    frequency: np.ndarray
    sd: np.ndarray


class Panel(NamedTuple):
    """A source of correlations among variants.

    Attributes:
        variants: The `DESCRIPTION` of each, and its "cm".
        size: The number of people.
        measure: From the places of some variants, their correlations.
        blocks: The panel's own, if it has any.
        files: Those that it is read from.
        is_included: Which of the variants that its files list are in `variants`, if not all are.
    """

    variants: pd.DataFrame
    size: int
    measure: Callable[[np.ndarray], Measured]
    blocks: np.ndarray | None = None
    files: tuple[Path, ...] = ()
    is_included: np.ndarray | None = None


def of_genotypes(G: Any, cm: Any, variants: Any) -> Panel:
    """A panel from an array of allele counts."""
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
    given = given.reindex(range(G.shape[1]))
    if names and "variant" not in given:
        given["variant"] = names
    elif names and given.variant.is_unique and set(names) == set(given.variant.astype(str)):
        rows = pd.Index(given.variant.astype(str)).get_indexer(names)
        given = given.iloc[rows].reset_index(drop=True)
    if cm is not None:
        given["cm"] = to_numbers("cm", to_vector("cm", in_panels_order("cm", cm, given)))

    def counts(places: np.ndarray) -> Iterator[np.ndarray]:
        return (G[people, places] for people in slices_of_people(len(G), len(places)))

    return Panel(_described(given, "`cm`"), len(G), partial(_measured, counts, "`G`"))


def in_panels_order(option: str, given: Any, variants: pd.DataFrame) -> Any:
    """A value for each variant, from a series or a dict that is labelled by their identifiers."""
    has_names = "variant" in variants and variants.variant.notna().all()
    labels = variants.variant.tolist() if has_names else range(len(variants))
    found = by_label(option, given, labels, are_positions=not has_names)
    return given if found is None else found


def of_plink(paths: Any) -> Panel:
    """A panel from PLINK's files. As in PLINK, a variant with a negative position is excluded."""
    sets = [_plink.FileSet.open("paths", bed) for bed in _plink.bed_files("paths", paths)]
    for few in (each for each in sets if each.num_people < 3):
        raise ValueError(
            f"`paths`: {few.files[-1]} lists {few.num_people} people. A panel needs many more."
        )
    listed = pd.concat([each.variants for each in sets], ignore_index=True)
    firsts = np.cumsum([0, *(len(each.variants) for each in sets)])
    is_included = (listed.position >= 0).to_numpy()
    if not len(lines := np.flatnonzero(is_included)):
        raise ValueError(
            f"`paths`: every variant of {sets[0].bed} has a negative position, which excludes it."
        )

    def counts(places: np.ndarray) -> Iterator[np.ndarray]:
        owners = np.unique(np.searchsorted(firsts, lines[places], "right") - 1)
        if len(owners) > 1:
            raise ValueError(
                f"`paths` has one chromosome in both {sets[owners[0]].bed} and "
                f"{sets[owners[1]].bed}. Merge them, or drop one."
            )
        return sets[owners[0]].counts(lines[places] - firsts[owners[0]])

    source = str(sets[0].bed.with_suffix(".bim"))
    variants = _described(listed.iloc[lines].reset_index(drop=True), source, may_be_morgans=True)
    _caution_of_gaps(variants.chromosome)
    size, files = (
        min(each.num_people for each in sets),
        tuple(x for each in sets for x in each.files),
    )
    return Panel(variants, size, partial(_measured, counts, source), None, files, is_included)


def _caution_of_gaps(chromosomes: pd.Series) -> None:
    """Warn if a set of files has most of the numbered chromosomes, but not all."""
    numbers = _variants.autosomes(chromosomes)
    expected = _variants.chromosomes(np.arange(1, max(numbers, default=0)))  # 23 is X, and so on.
    absent = sorted(_variants.autosomes(expected) - numbers)
    if 0 < len(absent) < len(numbers):
        warn_caller(
            f"`paths` has no variants on chromosome {show(absent)}, so a score will leave out all "
            "that lies there. Check that no file is missing."
        )


def prscs_files(folder: Path) -> tuple[Path, ...]:
    """A PRS-CS panel's list of variants, and then its files of correlations."""
    blocks = in_natural_order(folder.glob("ldblk_*.hdf5"))
    lists = [path for path in folder.glob("snpinfo_*") if "mult" not in path.name]
    own = [path for path in lists if path.name in ("snpinfo_1kg_hm3", "snpinfo_ukbb_hm3")]
    if len(own or lists) != 1 or not blocks:
        raise FileNotFoundError(
            f"`folder`: {folder} should hold one snpinfo_* file and some ldblk_*.hdf5 files, but "
            f"has {len(lists)} and {len(blocks)}. Pass the folder that a PRS-CS panel unpacks to."
        )
    return (own or lists)[0], *blocks


def of_prscs(folder: Path, size: int) -> Panel:
    """A panel from a PRS-CS folder.

    It has the variants that are both in its list and in a block.
    """
    files = prscs_files(folder)
    listed, sources, names = _read_prscs_list(files[0]), [], []
    for path in files[1:]:
        with _opened_hdf5(path) as file:
            for group in in_natural_order(file):
                if (count := len(file[group]["snplist"])) > _LARGEST_PRSCS_BLOCK:
                    raise ValueError(
                        f"`folder`: {group} of {path} has {count:,} variants, and a block may have "
                        f"{_LARGEST_PRSCS_BLOCK:,}. Build the LD reference from genotypes instead."
                    )
                if count:
                    sources.append((path, group))
                    names.append(np.char.decode(np.asarray(file[group]["snplist"][()], bytes)))
    rows = listed.index.get_indexer(np.concatenate([np.zeros(0, str), *names]))
    if not (is_listed := rows >= 0).any():
        raise ValueError(
            f"`folder`: {files[0]} lists none of the blocks' variants. Unpack it again."
        )
    blocks = np.repeat(np.arange(len(names)), list(map(len, names)))[is_listed]
    within = np.concatenate([np.arange(len(own)) for own in names])[is_listed]
    table = listed.iloc[rows[is_listed]].reset_index()
    if absent := sorted(set(listed.chromosome) - set(table.chromosome), key=len):
        warn_caller(
            f"`folder`: {files[0]} lists variants on chromosome {', '.join(absent)}, but no file "
            "of correlations has them, so a score will leave them out. Unpack the panel again."
        )
    frequency = table.pop("frequency").to_numpy(float)

    def measure(places: np.ndarray) -> Measured:
        (path, group), own = sources[blocks[places[0]]], within[places]
        span = slice(own.min(), own.max() + 1)
        with _opened_hdf5(path) as file:
            inside = np.ix_(own - span.start, own - span.start)
            found = np.nan_to_num(file[group]["ldblk"][span, span][inside])
        sd = np.sqrt(2 * frequency[places] * (1 - frequency[places])) * (np.diag(found) > 0)
        return Measured((found + found.T) / 2, frequency[places], sd)

    return Panel(_described(table, str(files[0])), size, measure, blocks, files)


def _read_prscs_list(path: Path) -> pd.DataFrame:
    """The variants by their identifiers."""
    with _text.opened("folder", path) as file:
        header = file.next_line().upper().split()
        for name in [name for name in _PRSCS_HEADERS if name not in header]:
            raise ValueError(f"`folder`: {path} has no column {name}. Unpack the panel again.")
    try:
        table = pd.read_csv(
            path, sep=r"\s+", dtype=str, keep_default_na=False, encoding="utf-8-sig"
        )
        table = table.rename(columns=str.upper)[list(_PRSCS_HEADERS)].rename(columns=_PRSCS_HEADERS)
        table = table.astype({"position": float, "frequency": float})
    except ValueError as error:
        raise ValueError(
            f"`folder`: {path} is damaged ({error}). Unpack the panel again."
        ) from error
    return table.drop_duplicates("variant").set_index("variant")


@contextlib.contextmanager
def _opened_hdf5(path: Path) -> Iterator[Any]:
    try:
        with require("h5py").File(path) as file:
            yield file
    except (OSError, KeyError, IndexError) as error:
        raise ValueError(
            f"`folder`: {path} is damaged ({error}). Unpack the panel again."
        ) from error


def _measured(
    counts_of: Callable[[np.ndarray], Iterator[np.ndarray]], source: str, places: np.ndarray
) -> Measured:
    """Correlations from calls that come some people at a time. A missing call gets the mean."""
    mean, called = mean_counts(counts_of(places), source)
    products = np.zeros((len(places), len(places)))
    for counts in counts_of(places):
        deviations = counts - mean
        deviations[~is_called(counts)] = 0
        products += deviations.T @ deviations
    lengths = np.sqrt(np.diag(products))
    lengths[lengths < 1e-6] = 0
    divisors = np.where(lengths > 0, lengths, np.inf)
    products /= divisors
    products /= divisors[:, None]
    return Measured(products, mean / 2, lengths / np.maximum(called, 1) ** 0.5)


def mean_counts(pieces: Iterator[np.ndarray], source: str) -> tuple[np.ndarray, np.ndarray]:
    """Each variant's mean call and its number of calls, which come some people at a time."""
    sums: Any = 0.0
    called: Any = 0
    for counts in pieces:
        is_known = is_called(counts)
        known = np.where(is_known, counts, 0)
        if not 0 <= known.min() <= known.max() <= 2:
            raise ValueError(
                f"{source} has values from {known.min():g} to {known.max():g}. Pass counts or "
                "dosages from 0 to 2, with NaN for what is missing."
            )
        # A piece has few enough people for 32 bits, in which integers add up far sooner.
        wide = float if counts.dtype.kind == "f" else np.int32
        sums, called = sums + known.sum(axis=0, dtype=wide), called + is_known.sum(0, np.int32)
    return sums / np.maximum(called, 1), called


def is_called(counts: np.ndarray) -> np.ndarray:
    """Which counts are neither NaN nor one of the codes for a missing call."""
    return (counts == counts) & (counts != BED_READER) & (counts != -1) & (counts != -9)


def _described(given: pd.DataFrame, source: str, *, may_be_morgans: bool = False) -> pd.DataFrame:
    """The variants in one spelling, each with its place on a genetic map."""
    table = given.reindex(columns=[*DESCRIPTION, "cm"])
    table["variant"] = table.variant.astype("string")
    table = _variants.respelt(table)
    table[["position", "cm"]] = table[["position", "cm"]].astype(float)
    table["cm"] = centimorgans(table, source, may_be_morgans=may_be_morgans)
    return table
