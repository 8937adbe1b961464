"""Pair the rows of a table of variants with a panel's, and tell how their alleles correspond."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from . import _variants
from ._frequencies import CLEAR


def candidates(study: pd.DataFrame, panel: pd.DataFrame, counts: dict[str, Any]) -> pd.DataFrame:
    """Each row beside the `place` of every variant of its name, or else of its position."""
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


class AlleleSigns(NamedTuple):
    """For each pair, 1 if the effect alleles are the same, −1 if they are swapped, and else 0.

    Attributes:
        direct, across: As the row is written, and as it would be on the other strand.
        own, known: The frequency of the row's effect allele, and of the panel's.
    """

    direct: np.ndarray
    across: np.ndarray
    own: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, pairs: pd.DataFrame, panel: pd.DataFrame) -> Self:
        """Compare the alleles of some `candidates` with the panel's."""
        roles = "effect_allele", "other_allele"
        known = panel[[*roles, "frequency"]].iloc[pairs.place]
        sides = [_variants.alleles(x[name]) for x in (pairs, known) for name in roles]
        names = pd.Index(sorted({"A", "C", "G", "T"}.union(*(x.categories for x in sides))))
        effect, other, first, second = (x.set_categories(names).codes for x in sides)
        turned = np.append(names.get_indexer(list(map(_variants.other_strand, names))), -1)
        turned = np.where((turned < 0) & (np.arange(len(turned)) < len(names)), -2, turned)

        def sign(effect: np.ndarray, other: np.ndarray) -> np.ndarray:
            def fits(first: np.ndarray, second: np.ndarray) -> np.ndarray:
                return (effect >= 0) & (effect == first) & ((other == second) | (other == -1))

            return 1 * fits(first, second) - fits(second, first)

        frequencies = pairs.frequency.to_numpy(float), known.frequency.to_numpy()
        return cls(sign(effect, other), sign(turned[effect], turned[other]), *frequencies)

    @property
    def is_ambiguous(self) -> np.ndarray:
        """Which pairs agree on either strand, as A/T and C/G do."""
        return (self.direct != 0) & (self.across != 0)

    @property
    def certain(self) -> np.ndarray:
        """The sign where the alleles leave no doubt of it, and 0 elsewhere."""
        return np.where(self.is_ambiguous, 0, self.direct + self.across)

    @property
    def by_frequency(self) -> np.ndarray:
        """The sign that the frequencies show, or 0 if either is unknown or near a half."""
        first, second = self.own - 0.5, self.known - 0.5
        is_told = (np.abs(first) > CLEAR) & (np.abs(second) > CLEAR)
        return np.where(is_told, np.sign(first * second), 0)

    def frequencies(self, among: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The row's and the panel's frequency of the row's effect allele, where that is certain."""
        is_used = (self.certain != 0) & among
        return self.own[is_used], (0.5 + self.certain * (self.known - 0.5))[is_used]


def resolved(
    pairs: pd.DataFrame, alleles: AlleleSigns, if_ambiguous: Any, value: Any, counts: dict[str, Any]
) -> pd.DataFrame:
    """The pairs whose alleles agree, with their `sign`, and only one for each variant.

    Args:
        if_ambiguous: The sign of each A/T or C/G pair, or 0 to drop it.
        value: For each pair, what changes sign with the alleles. Duplicates must agree on it.
        counts: It gets the numbers of the rows that are dropped.
    """
    signs = np.where(alleles.is_ambiguous, if_ambiguous, alleles.certain)
    kept = pairs.assign(sign=signs, signed=signs * value, is_turned=signs != alleles.direct)
    kept = kept[signs != 0]
    unresolved = np.setdiff1d(pairs.row[alleles.is_ambiguous], kept.row)
    counts["rows dropped: A/T or C/G, with no frequency to tell the strand"] = len(unresolved)
    num_dropped = pairs.row.nunique() - kept.row.nunique()
    counts["rows dropped: other alleles"] = num_dropped - len(unresolved)
    single = kept.drop_duplicates("row").drop_duplicates(["place", "signed"])
    single = single.drop_duplicates("place", keep=False)
    counts["rows dropped: duplicates"] = kept.row.nunique() - len(single)
    return single


def tally(pairs: pd.DataFrame, counts: dict[str, Any]) -> pd.Series:
    """The numbers of variants that were matched, flipped and turned, before some other `counts`."""
    first: dict[str, Any] = {"variants matched": len(pairs)}
    first["of those, with the sign flipped"] = np.sum(pairs.sign < 0)
    first["of those, on the other strand"] = pairs.is_turned.sum() if "is_turned" in pairs else 0
    return pd.Series(first | counts, dtype=int, name="count")
