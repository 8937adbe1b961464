"""Put a study's z-scores in the order, and on the alleles, of an LD reference."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._values import named
from .._values.checks import check_choice, check_values
from .._values.numbers import to_numbers
from .._values.vectors import to_vector
from . import _coverage, _variants
from ._frequencies import CLEAR, Similarity, are_minor, compare
from ._linkage import Linkage
from ._panels import in_panels_order


class Matched(NamedTuple):
    """A study on the variants of an LD reference.

    Attributes:
        z, n: For each of the LD reference's variants, with NaN for the unused. The z is r√n, for
            the variant's correlation r with the trait.
        counts: What became of the study's rows.
        similarity: Of its allele frequencies to the panel's, if it has any.
        is_converted: Whether the study's own z was a t.
    """

    z: np.ndarray
    n: np.ndarray
    counts: pd.Series
    similarity: Similarity | None = None
    is_converted: bool = False

    def __str__(self) -> str:
        agreement = f"\nThe study's and the panel's {self.similarity}." if self.similarity else ""
        return _coverage.listing(self.counts) + agreement


def match(statistics: Any, linkage: Linkage, statistic: str | None = None) -> Matched:
    """Match a study to an LD reference. The arguments are those of `gwas.fit`."""
    if statistic is None:
        statistic = getattr(statistics, "attrs", {}).get("statistic", "t")
    check_choice("statistic", statistic, ["t", "score"])
    if not isinstance(linkage, Linkage):
        raise TypeError(f"`linkage` is a {type(linkage).__name__}. Build or load a `Linkage`.")
    study, panel = _as_frame(statistics, linkage._variants), linkage._variants
    counts = {"rows dropped: no usable z or n": getattr(statistics, "attrs", {}).get("unusable", 0)}
    is_usable = (np.isfinite(study.z) & np.isfinite(study.n)).to_numpy()
    counts["rows dropped: no usable z or n"] += np.sum(~is_usable)
    if "variant" in study or "position" in study:
        candidates = _candidates(study[is_usable], panel, counts)
        pairs, similarity = _oriented(candidates, linkage, counts)
    elif len(study) == len(panel):
        pairs = study.assign(place=np.arange(len(study)), sign=1)[is_usable]
        frequencies = study.frequency.to_numpy(), panel.frequency.to_numpy()
        similarity = _compared(*frequencies, linkage.size)[0]
    else:
        raise ValueError(
            f"`statistics` has {len(study):,} rows and no `variant` or `position`, but the LD "
            f"reference has {len(panel):,} variants. Give a row for each, in its order, or name "
            "them."
        )
    is_constant = panel.block.to_numpy()[pairs.place] < 0
    counts["rows dropped: constant in the panel"], pairs = is_constant.sum(), pairs[~is_constant]
    z, n = np.full((2, len(panel)), np.nan)
    z[pairs.place], n[pairs.place] = pairs.sign * pairs.z, pairs.n
    if statistic == "t":  # Least squares gives t = r√(n − 2) / √(1 − r²).
        z *= np.sqrt(n / (np.maximum(n - 2, 1) + z**2))
    first: dict[str, Any] = {"variants matched": len(pairs)}
    first["of those, with the sign flipped"] = np.sum(pairs.sign < 0)
    first["of those, on the other strand"] = pairs.is_turned.sum() if "is_turned" in pairs else 0
    counts = first | counts | {"variants of the panel left unused": len(panel) - len(pairs)}
    table = pd.Series(counts, dtype=int, name="count")
    matched = Matched(z, n, table, similarity, statistic == "t")
    _coverage.check_overlap(np.isfinite(z), matched.counts, study, panel)
    return matched


def _as_frame(statistics: Any, panel: pd.DataFrame) -> pd.DataFrame:
    """A user's `statistics` as a checked pandas frame, with a `frequency` that may be NaN."""
    if isinstance(statistics, dict):
        statistics = pd.DataFrame(statistics)
    names = named.column_names(statistics)
    if not {"z", "n"} <= set(names):
        raise TypeError("`statistics` must be a frame with `z` and `n`. Make one with `gwas.read`.")
    if not isinstance(statistics, pd.DataFrame):
        statistics = pd.DataFrame({x: to_vector(x, named.column(statistics, x)) for x in names})
    if not {"variant", "position"} & set(names) and not pd.api.types.is_numeric_dtype(
        statistics.index
    ):
        statistics = _by_its_index(statistics, panel)
    study = statistics.reset_index(drop=True)
    for name in {"z", "n", "position", "frequency"} & set(names):
        study[name] = to_numbers(name, to_vector(name, study[name])).astype(float, copy=False)
    check_values("n", study.n, lambda n: ~(n <= 0), "positive")
    frequency = study.frequency.to_numpy() if "frequency" in study else np.full(len(study), np.nan)
    return study.assign(frequency=_variants.frequencies(frequency, "`statistics`"))


def _by_its_index(statistics: pd.DataFrame, panel: pd.DataFrame) -> pd.DataFrame:
    """A frame whose index has the identifiers: with those as a column, or in the panel's order."""
    if "effect_allele" in statistics and panel.effect_allele.notna().any():
        return statistics.assign(variant=statistics.index)
    rows = in_panels_order("statistics", pd.Series(range(len(statistics)), statistics.index), panel)
    return statistics.reset_index(drop=True).reindex(pd.Series(list(rows)).fillna(-1).astype(int))


def _candidates(study: pd.DataFrame, panel: pd.DataFrame, counts: dict[str, Any]) -> pd.DataFrame:
    """Each row beside the `place` of every variant of its name, or else of its position."""
    if "effect_allele" not in study or panel.effect_allele.isna().all():
        raise ValueError(
            "Variants that are matched need an `effect_allele`, both in `statistics` and in the "
            "LD reference's `variants`. For a study in the LD reference's own order, pass only `z` "
            "and `n`."
        )
    study = study.reindex(columns=[*dict.fromkeys([*study, *panel.columns[:5], "frequency"])])
    keys = [_variants.identifiers(each.variant) for each in (study, panel)]
    rows, places = _join(*keys)
    if len(rows) < len(study) / 2:  # Some consortia write "rs123:A:G".
        bare = keys[0].str.replace(r"^(rs\d+)[:_].*", r"\1", regex=True)
        rows, places = _join(bare.mask(keys[0].isin(keys[1]), keys[0]), keys[1])
    labels = [_variants.chromosomes(each.chromosome) for each in (study, panel)]
    own, known = (
        pd.Series(
            np.where(x.codes < 0, np.nan, x.codes * 2.0**32)
            + each.position.where(each.position > 0).to_numpy(float)
        )
        for x, each in ((labels[0].set_categories(labels[1].categories), study), (labels[1], panel))
    )
    gaps = own.to_numpy()[rows] - known.to_numpy()[places]
    if not np.sum(np.abs(gaps) > 0) > np.sum(gaps == 0):  # Or else they are on two builds.
        own[rows], known[places] = np.nan, np.nan
        rows, places = map(np.concatenate, zip((rows, places), _join(own, known), strict=True))
    counts["rows dropped: not in the panel"] = len(study) - len(np.unique(rows))
    return study.iloc[rows].assign(row=rows, place=places).reset_index(drop=True)


def _join(keys: pd.Series, known: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of places at which the two are equal."""
    keys, known = keys[keys.notna() & keys.isin(known.dropna())], known.dropna()
    left = pd.DataFrame({"key": keys, "row": keys.index})
    right = pd.DataFrame({"key": known, "place": known.index})
    pairs = left.merge(right, on="key")
    return pairs.row.to_numpy(), pairs.place.to_numpy()


def _oriented(
    pairs: pd.DataFrame, linkage: Linkage, counts: dict[str, Any]
) -> tuple[pd.DataFrame, Similarity | None]:
    """The pairs whose alleles agree in one way only, with their `sign`, and one for each variant.

    Beside them, how alike the frequencies are where the alleles leave no doubt.
    """
    own = linkage._variants.iloc[pairs.place]
    roles = "effect_allele", "other_allele"
    sides = [_variants.alleles(x[name]) for x in (pairs, own) for name in roles]
    names = pd.Index(sorted({"A", "C", "G", "T"}.union(*(x.categories for x in sides))))
    effect, other, first, second = (x.set_categories(names).codes for x in sides)
    turned = np.append(names.get_indexer(list(map(_variants.other_strand, names))), -1)
    turned = np.where((turned < 0) & (np.arange(len(turned)) < len(names)), -2, turned)

    def sign(effect: np.ndarray, other: np.ndarray) -> np.ndarray:
        def fits(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return (effect >= 0) & (effect == first) & ((other == second) | (other == -1))

        return 1 * fits(first, second) - fits(second, first)

    direct, across = sign(effect, other), sign(turned[effect], turned[other])
    signs, is_ambiguous = np.where(direct != 0, direct, across), (direct != 0) & (across != 0)
    leans = pairs.frequency.to_numpy(float) - 0.5, own.frequency.to_numpy() - 0.5
    is_clear = (signs != 0) & ~is_ambiguous & (own.block.to_numpy() >= 0)
    frequencies = (0.5 + leans[0])[is_clear], (0.5 + signs * leans[1])[is_clear]
    similarity, is_minor = _compared(*frequencies, linkage.size)
    is_told = (np.abs(leans[0]) > CLEAR) & (np.abs(leans[1]) > CLEAR) & (not is_minor)
    signs = np.where(is_ambiguous, np.where(is_told, np.sign(leans[0] * leans[1]), 0), signs)
    kept = pairs.assign(sign=signs, is_turned=signs != direct)[signs != 0]
    unresolved = np.setdiff1d(pairs.row[is_ambiguous], kept.row)
    counts["rows dropped: A/T or C/G, with no frequency to tell the strand"] = len(unresolved)
    num_dropped = pairs.row.nunique() - kept.row.nunique()
    counts["rows dropped: other alleles"] = num_dropped - len(unresolved)
    single = kept.drop_duplicates("row").assign(signed=lambda x: x.sign * x.z)
    single = single.drop_duplicates(["place", "signed"]).drop_duplicates("place", keep=False)
    counts["rows dropped: duplicates"] = kept.row.nunique() - len(single)
    return single, similarity


def _compared(study: np.ndarray, panel: np.ndarray, size: int) -> tuple[Similarity | None, bool]:
    """How alike the effect alleles' frequencies are, and whether the study gives minor ones."""
    if is_minor := are_minor(study, panel):
        panel = np.minimum(panel, 1 - panel)
    return compare(study, panel, size), is_minor
