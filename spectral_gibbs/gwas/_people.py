"""The genotypes of the people to be scored, matched to a fit's variants."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._values import named
from .._values.checks import warn_caller
from .._values.labels import show
from .._values.numbers import to_array, to_numbers
from . import _coverage, _pairing, _plink, _variants
from ._frequencies import similarity_of
from ._panels import DESCRIPTION, in_panels_order, mean_counts
from ._study import Study
from ._support import each_block, slices_of_people

_VARIANTS_AT_ONCE = 1024
_LEAST_PEOPLE = 50  # With fewer, their own frequencies are too rough. PLINK 2 has the same limit.
_LEAST_PAIRS = 30  # For a judgement of a file's strand.

Counts = Callable[[np.ndarray], Iterator[np.ndarray]]  # Of some variants, some people at a time.


class Calls(NamedTuple):
    """Some of the people's variants, few enough to be read together.

    Attributes:
        read: It gives their counts as (person, variant), some people at a time.
        columns: Each one's place among the fit's used variants.
        signs: 1 if it counts the fit's effect allele, and −1 if the other.
        means: Each one's mean count among these people, or NaN if too few have a call.
    """

    read: Callable[[], Iterator[np.ndarray]]
    columns: np.ndarray
    signs: np.ndarray
    means: np.ndarray


class People(NamedTuple):
    """Who is to be scored, their calls, how those were matched, and the files that hold them."""

    labels: pd.Index
    calls: list[Calls]
    matching: pd.Series
    files: tuple[Path, ...] = ()


def read_people(genotypes: Any, study: Study, progress: bool) -> People:
    """Match a user's `genotypes` to a study's used variants."""
    paths = genotypes if isinstance(genotypes, list | tuple) else [genotypes]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return _of_plink(paths, study, progress)
    return _of_counts(genotypes, study)


def _of_counts(genotypes: Any, study: Study) -> People:
    """People from an array in the LD reference's order, or a frame with identifiers for columns."""
    names = named.column_names(genotypes)
    G: Any = genotypes.tocsc() if sparse.issparse(genotypes) else to_array("genotypes", genotypes)
    if G.ndim != 2 or not G.shape[0]:
        raise ValueError(
            f"`genotypes` has shape {G.shape}. Pass the prefix of PLINK files, or counts of the "
            "effect alleles, with a row for each person and a column for each variant."
        )
    G = to_numbers("genotypes", G) if G.dtype.kind not in "biuf" else G
    places = range(G.shape[1])
    if names and study.variants.variant.notna().all():
        places = in_panels_order("genotypes", pd.Series(places, names), study.variants)
    if len(places) == (count := len(study.variants) - study.num_borrowed):
        places = [*places, *[np.nan] * study.num_borrowed]  # type: ignore[assignment]
    if len(places) != len(study.variants):
        raise ValueError(
            f"`genotypes` has {G.shape[1]:,} columns, but the LD reference has "
            f"{count:,} variants. Give one for each, in its order, with NaN for "
            "those that are missing; or a data frame whose columns are their identifiers."
        )
    own = pd.Series(list(places), dtype=float).to_numpy()[study.used]
    columns = np.flatnonzero(np.isfinite(own))

    def counts(places: np.ndarray) -> Iterator[np.ndarray]:
        for people in slices_of_people(G.shape[0], len(places)):
            yield G[people, places].toarray() if sparse.issparse(G) else G[people, places]

    pairs = pd.DataFrame({"line": own[columns].astype(int), "place": columns, "sign": 1})
    pairs["mean"] = _means(counts, pairs.line.to_numpy(), progress=False)
    _compare(pairs["mean"].to_numpy() / 2, study.frequencies[columns], study)
    labels = genotypes.index if isinstance(genotypes, pd.DataFrame) else pd.RangeIndex(G.shape[0])
    return People(labels, _in_pieces(counts, pairs), _tally(pairs, {}, study))


def _of_plink(paths: Any, study: Study, progress: bool) -> People:
    """People from sets of PLINK files, each of which has all of them and some of the variants."""
    panel = study.used_variants[list(DESCRIPTION)].reset_index(drop=True)
    panel["frequency"] = study.frequencies
    if panel.effect_allele.isna().all():
        raise ValueError(
            "`genotypes` are PLINK files, but this fit's variants have no alleles to match them "
            "by. Pass counts in the LD reference's order, or build that with its `variants`."
        )
    sets = _sets_of_same_people(paths)
    counts: dict[str, Any] = {}
    pairs = _pairing.candidates(_listed(sets), panel, counts)
    counts = {"rows dropped: not in the fit": counts.popitem()[1]}
    pairs["mean"] = np.nan
    for k, own in pairs.groupby("owner").line:
        pairs.loc[own.index, "mean"] = _means(sets[k].counts, own.to_numpy(), progress)
    pairs["frequency"] = 0.5 + pairs.counted * (pairs["mean"] / 2 - 0.5)
    alleles = _pairing.AlleleSigns.of(pairs, panel)
    leans = np.round(pairs.frequency.fillna(0.5) - 0.5, 6)
    pairs = _pairing.resolved(pairs, alleles, _strands(alleles, study), leans, counts)
    pairs["sign"] *= pairs.counted
    matching = _tally(pairs, counts, study)
    if pairs.empty:
        own, known = (show(each.variant[:5].tolist()) for each in (sets[0].variants, panel))
        raise ValueError(
            f"`genotypes` has none of the fit's variants. It has {own}, and the fit has {known}. "
            "They need the same identifiers and alleles, or positions on the same genome build.\n"
            f"{_coverage.listing(matching)}"
        )
    calls = [x for k, own in pairs.groupby("owner") for x in _in_pieces(sets[k].counts, own)]
    files = tuple(path for each in sets for path in each.files)
    return People(_labels(sets[0].people), calls, matching, files)


def _sets_of_same_people(paths: Any) -> list[_plink.FileSet]:
    """Open the sets. They share one list of the people, which may be long."""
    first, *beds = _plink.bed_files("genotypes", paths)
    sets = [_plink.FileSet.open("genotypes", first)]
    for bed in beds:
        other = _plink.FileSet.open("genotypes", bed)
        if other.people != sets[0].people:
            raise ValueError(
                f"`genotypes`: {other.files[-1]} and {sets[0].files[-1]} list different people, or "
                "in another order. Make them alike with `plink2 --keep`, or score each group apart."
            )
        sets.append(other._replace(people=sets[0].people))
    return sets


def _listed(sets: list[_plink.FileSet]) -> pd.DataFrame:
    """The sets' variants, each with its set as `owner` and its `line` there.

    PLINK writes 0 for an allele that nobody has. If that is the first, the second takes its place,
    and `counted` is −1.
    """
    parts = [each.variants.assign(owner=k, line=each.variants.index) for k, each in enumerate(sets)]
    table = _variants.respelt(pd.concat(parts, ignore_index=True).query("position >= 0"))
    first, second = (table[name].astype(object) for name in ("effect_allele", "other_allele"))
    return table.assign(
        effect_allele=_variants.alleles(first.where(first.notna(), second)),
        other_allele=_variants.alleles(second.where(first.notna())),
        counted=np.where(first.notna(), 1, -1),
    )


def _strands(alleles: _pairing.AlleleSigns, study: Study) -> np.ndarray:
    """The sign of each A/T or C/G variant, or 0 if nothing shows it.

    As for a study, the frequencies tell, unless these people are of another ancestry. Where they
    do not, a file that has every other variant on the panel's strand is taken to have these too.
    """
    is_alike = _compare(*alleles.frequencies(), study)
    certain = alleles.direct[alleles.certain != 0]
    as_written = alleles.direct * (len(certain) >= _LEAST_PAIRS and certain.all())
    return np.where(is_alike & (alleles.by_frequency != 0), alleles.by_frequency, as_written)


def _compare(own: np.ndarray, known: np.ndarray, study: Study) -> bool:
    """Whether the people's allele frequencies are like the panel's. It warns if they are not."""
    found = similarity_of(own, known, study.panel_size)
    if found is None or not found.is_distant:
        return True
    cause = "The counts seem to be of the other alleles, which turns the score upside down."
    if found.correlation > 0:
        cause = "A score is less accurate in another ancestry, and its intervals do not show that."
    warn_caller(f"`genotypes` are unlike the panel: their {found}. {cause}")
    return False


def _pieces(count: int) -> list[slice]:
    return [slice(k, k + _VARIANTS_AT_ONCE) for k in range(0, count, _VARIANTS_AT_ONCE)]


def _means(counts: Counts, lines: np.ndarray, progress: bool) -> np.ndarray:
    """Some variants' mean counts, or NaN where too few people have a call."""

    def of_piece(piece: slice) -> np.ndarray:
        means, called = mean_counts(counts(lines[piece]), "`genotypes`")
        return np.where(called >= _LEAST_PEOPLE, means, np.nan)

    found = each_block(of_piece, _pieces(len(lines)), "Frequencies", progress)
    return np.concatenate([np.zeros(0), *found])


def _in_pieces(counts: Counts, pairs: pd.DataFrame) -> list[Calls]:
    pairs = pairs.sort_values("place")
    lines, *values = (pairs[name].to_numpy() for name in ("line", "place", "sign", "mean"))
    return [Calls(partial(counts, lines[k]), *(x[k] for x in values)) for k in _pieces(len(pairs))]


def _tally(pairs: pd.DataFrame, counts: dict[str, Any], study: Study) -> pd.Series:
    lacking = {"variants of the fit that the people lack": len(study.used) - len(pairs)}
    return _pairing.tally(pairs, counts | lacking)


def _labels(people: list[tuple[str, str]]) -> pd.Index:
    """Each person's own identifier, with the family's before it if two people share one."""
    both = pd.MultiIndex.from_tuples(people, names=["FID", "IID"])
    own = both.get_level_values("IID")
    return own if own.is_unique else both
