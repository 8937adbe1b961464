"""Put a study's z-scores in the order, and on the alleles, of an LD reference."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._values import named
from .._values.checks import check_choice, check_values
from .._values.numbers import to_numbers
from .._values.vectors import to_vector
from . import _coverage, _pairing, _variants
from ._extract import extracted
from ._frequencies import Similarity, are_minor, compare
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
        ld_scores: Each variant's, once LD score regression has found them. No file holds these.
    """

    z: np.ndarray
    n: np.ndarray
    counts: pd.Series
    similarity: Similarity | None = None
    is_converted: bool = False
    ld_scores: np.ndarray | None = None

    def __str__(self) -> str:
        agreement = f"\nThe study's and the panel's {self.similarity}." if self.similarity else ""
        return _coverage.listing(self.counts) + agreement


def match(
    statistics: Any, linkage: Linkage, statistic: str | None = None, extract: Any = None
) -> Matched:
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
        pairs, similarity = _paired(study[is_usable], linkage, counts)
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
    is_wanted = np.ones(len(panel), bool) if extract is None else extracted(extract, panel)
    if extract is not None:
        counts["rows left out by `extract`"] = np.sum(~is_wanted[pairs.place])
        pairs = pairs[is_wanted[pairs.place]]
    z, n = np.full((2, len(panel)), np.nan)
    z[pairs.place], n[pairs.place] = pairs.sign * pairs.z, pairs.n
    if statistic == "t":  # Least squares gives t = r√(n − 2) / √(1 − r²).
        z *= np.sqrt(n / (np.maximum(n - 2, 1) + z**2))
    counts["variants of the panel left unused"] = len(panel) - len(pairs)
    matched = Matched(z, n, _pairing.tally(pairs, counts), similarity, statistic == "t")
    if extract is None:
        _coverage.check_overlap(np.isfinite(z), matched.counts, study, panel)
    else:
        _coverage.check_extracted(np.isfinite(z), matched.counts, is_wanted & (panel.block >= 0))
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


def _paired(
    study: pd.DataFrame, linkage: Linkage, counts: dict[str, Any]
) -> tuple[pd.DataFrame, Similarity | None]:
    """The rows that match, each with its `place` and `sign`; and how alike the frequencies are."""
    panel = linkage._variants
    if "effect_allele" not in study or panel.effect_allele.isna().all():
        raise ValueError(
            "Variants that are matched need an `effect_allele`, both in `statistics` and in the "
            "LD reference's `variants`. For a study in the LD reference's own order, pass only `z` "
            "and `n`."
        )
    pairs = _pairing.candidates(study, panel, counts)
    alleles = _pairing.AlleleSigns.of(pairs, panel)
    varies = panel.block.to_numpy()[pairs.place] >= 0
    similarity, is_minor = _compared(*alleles.frequencies(varies), linkage.size)
    if_ambiguous = 0 if is_minor else alleles.by_frequency
    return _pairing.resolved(pairs, alleles, if_ambiguous, pairs.z, counts), similarity


def _compared(study: np.ndarray, panel: np.ndarray, size: int) -> tuple[Similarity | None, bool]:
    """How alike the effect alleles' frequencies are, and whether the study gives minor ones."""
    if is_minor := are_minor(study, panel):
        panel = np.minimum(panel, 1 - panel)
    return compare(study, panel, size), is_minor
