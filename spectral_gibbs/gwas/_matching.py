"""Put a study's z-scores in the order, and on the alleles, of a linkage."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_values, warn_caller
from .._values import named
from .._values.numbers import to_numbers
from .._values.vectors import to_vector
from . import _variants
from ._linkage import Linkage

_LEAST_OVERLAP, _LOW_OVERLAP = 0.2, 0.6  # Of the panel, on the chromosomes that the study has.
_CLEAR_FREQUENCY = 0.1  # So far from a half, it tells the strand of an A/T or a C/G pair.
_LEAST_PAIRS = 30  # For a judgement of the whole.


class Matched(NamedTuple):
    """For each of the linkage's variants, with NaN for the unused; and what became of the rows."""

    z: np.ndarray
    n: np.ndarray
    counts: pd.Series

    def __str__(self) -> str:
        return "\n".join(f"{count:>12,}  {what}" for what, count in self.counts.items() if count)


def match(statistics: Any, linkage: Linkage) -> Matched:
    if not isinstance(linkage, Linkage):
        raise TypeError(f"`linkage` is a {type(linkage).__name__}. Build or load a `Linkage`.")
    study, panel = _as_frame(statistics), linkage._variants
    counts = {"rows dropped: no usable z or n": getattr(statistics, "attrs", {}).get("unusable", 0)}
    is_usable = (np.isfinite(study.z) & np.isfinite(study.n)).to_numpy()
    counts["rows dropped: no usable z or n"] += np.sum(~is_usable)
    if "variant" in study or "position" in study:
        pairs = _oriented(_candidates(study[is_usable], panel, counts), panel, counts)
    elif len(study) == len(panel):
        pairs = study.assign(place=np.arange(len(study)), sign=1)[is_usable]
    else:
        raise ValueError(
            f"`statistics` has {len(study):,} rows and no `variant` or `position`, but the linkage "
            f"has {len(panel):,} variants. Give a row for each, in its order, or name them."
        )
    is_constant = panel.block.to_numpy()[pairs.place] < 0
    counts["rows dropped: constant in the panel"], pairs = is_constant.sum(), pairs[~is_constant]
    z, n = np.full((2, len(panel)), np.nan)
    z[pairs.place], n[pairs.place] = pairs.sign * pairs.z, pairs.n
    first = {
        "variants matched": len(pairs),
        "of those, with the sign flipped": np.sum(pairs.sign < 0),
    }
    first["of those, on the other strand"] = pairs.is_turned.sum() if "is_turned" in pairs else 0
    counts = first | counts | {"variants of the panel left unused": len(panel) - len(pairs)}
    matched = Matched(z, n, pd.Series(counts, dtype=int, name="count"))
    _check_overlap(matched, study, panel)
    return matched


def _as_frame(statistics: Any) -> pd.DataFrame:
    if isinstance(statistics, dict):
        statistics = pd.DataFrame(statistics)
    names = named.column_names(statistics)
    if not {"z", "n"} <= set(names):
        raise TypeError("`statistics` must be a frame with `z` and `n`. Make one with `gwas.read`.")
    if not isinstance(statistics, pd.DataFrame):
        statistics = pd.DataFrame({x: to_vector(x, named.column(statistics, x)) for x in names})
    study = statistics.reset_index(drop=True)
    for name in {"z", "n", "position", "frequency"} & set(names):
        study[name] = to_numbers(name, to_vector(name, study[name])).astype(float, copy=False)
    check_values("n", study.n, lambda n: ~(n <= 0), "positive")
    return study


def _candidates(study: pd.DataFrame, panel: pd.DataFrame, counts: dict[str, Any]) -> pd.DataFrame:
    """Each row beside the `place` of every variant of its name, or else of its position."""
    if "effect_allele" not in study or panel.effect_allele.isna().all():
        raise ValueError(
            "Variants that are matched need an `effect_allele`, both in `statistics` and in the "
            "linkage's `variants`. For a study in the linkage's own order, pass only `z` and `n`."
        )
    study = study.reindex(columns=[*dict.fromkeys([*study, *panel.columns[:5], "frequency"])])
    keys = [_variants.identifiers(each.variant) for each in (study, panel)]
    rows, places = _join(*keys)
    labels = [_variants.chromosomes(each.chromosome) for each in (study, panel)]
    own, known = (
        pd.Series(np.where(x.codes < 0, np.nan, x.codes * 2.0**32) + each.position.to_numpy(float))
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
    left, right = (
        pd.DataFrame({"key": x, name: x.index}) for x, name in ((keys, "row"), (known, "place"))
    )
    pairs = left.merge(right, on="key")
    return pairs.row.to_numpy(), pairs.place.to_numpy()


def _oriented(pairs: pd.DataFrame, panel: pd.DataFrame, counts: dict[str, Any]) -> pd.DataFrame:
    """Those whose alleles agree in one way only, with their `sign`, and one for each variant."""
    own = panel.iloc[pairs.place]
    sides = [
        _variants.alleles(x[name])
        for x in (pairs, own)
        for name in ("effect_allele", "other_allele")
    ]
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
    _check_frequencies(
        (signs * leans[0])[is_clear := (signs != 0) & ~is_ambiguous], leans[1][is_clear]
    )
    is_told = (np.abs(leans[0]) > _CLEAR_FREQUENCY) & (np.abs(leans[1]) > _CLEAR_FREQUENCY)
    signs = np.where(is_ambiguous, np.where(is_told, np.sign(leans[0] * leans[1]), 0), signs)
    kept = pairs.assign(sign=signs, is_turned=signs != direct)[signs != 0]
    unresolved = np.setdiff1d(pairs.row[is_ambiguous], kept.row)
    counts["rows dropped: A/T or C/G, with no frequency to tell the strand"] = len(unresolved)
    counts["rows dropped: other alleles"] = (
        pairs.row.nunique() - kept.row.nunique() - len(unresolved)
    )
    single = kept.drop_duplicates("row").assign(signed=lambda x: x.sign * x.z)
    single = single.drop_duplicates(["place", "signed"]).drop_duplicates("place", keep=False)
    counts["rows dropped: duplicates"] = kept.row.nunique() - len(single)
    return single


def _check_frequencies(study: np.ndarray, panel: np.ndarray) -> None:
    """Both are of the panel's counted allele, less a half."""
    products = (study * panel)[
        (np.abs(study) > _CLEAR_FREQUENCY) & (np.abs(panel) > _CLEAR_FREQUENCY)
    ]
    if len(products) >= _LEAST_PAIRS and (share := np.mean(products < 0)) > 0.8:
        raise ValueError(
            f"`statistics` has frequencies that are the other allele's at {share:.0%} of the "
            "variants. Most likely its effect allele and its other allele are swapped, which would "
            "turn the score upside down. Name them with `columns`; or if only `frequency` is "
            "wrong, drop it."
        )


def _check_overlap(matched: Matched, study: pd.DataFrame, panel: pd.DataFrame) -> None:
    is_used, is_covered = np.isfinite(matched.z), panel.block.to_numpy() >= 0
    has_chromosomes = "chromosome" in study and study.chromosome.notna().any()
    covered = (
        _variants.chromosomes(study.chromosome) if has_chromosomes else panel.chromosome[is_used]
    )
    if (is_on := panel.chromosome.isin(covered.unique()).to_numpy()).any():
        is_covered &= is_on
    if (share := is_used.sum() / max(is_covered.sum(), 1)) >= _LOW_OVERLAP:
        return
    dropped = matched.counts.filter(like="dropped")
    cause = "The file may hold only the top variants, or those of another array."
    if dropped.sum() > is_used.sum() and "not in the panel" in dropped.idxmax():
        cause = (
            "The two may name variants differently, and have positions on different genome builds."
        )
    elif dropped.sum() > is_used.sum() and "other alleles" in dropped.idxmax():
        cause = "The alleles may be coded differently, or the positions be on another genome build."
    text = f"`statistics` covers only {share:.0%} of the panel's variants. {cause}"
    if share < _LEAST_OVERLAP:
        raise ValueError(f"{text} Use a whole file, and a panel that suits it.\n{matched}")
    warn_caller(f"{text} The score will be the poorer for it.")
