"""One spelling for identifiers, chromosomes and alleles, whichever side they come from."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._values.checks import warn_caller

MISSING_CODES = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999)

_CHROMOSOMES = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT"}
_NO_ALLELE = ("", ".", "0", "?", "NA", "#NA", "NAN")
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def chromosomes(values: Any, own_numbers: dict[str, str] | None = None) -> pd.Categorical:
    """Name chromosomes 1 to 22, X, Y, XY and MT. Beyond 22, all but `own_numbers` are PLINK's."""
    names = _CHROMOSOMES | (own_numbers or {})

    def spell(text: str) -> str | None:
        text = text.removeprefix("CHR").removesuffix(".0").lstrip("0")
        return None if text in ("", ".", "NA", "#NA", "-9") else names.get(text, text)

    return _respelt(values, spell)


def autosomes(values: Any) -> set[int]:
    """The numbered chromosomes that occur among values in the spelling of `chromosomes`."""
    return {int(x) for x in pd.Series(values).dropna().unique() if x.isdecimal() and int(x) < 100}


def frequencies(values: np.ndarray, source: str) -> np.ndarray:
    """Allele frequencies from 0 to 1, which may have been in percent. Any other is missing."""
    known = values[values > 0]
    is_above = (known > 1) & ~np.isin(known, MISSING_CODES)
    if is_above.sum() > 0.1 * len(known):
        if np.any(known[is_above] > 100):
            warn_caller(
                f"The frequencies of {source} go up to {known.max():g}, so they are not used.",
                UserWarning,
            )
            return np.full(len(values), np.nan)
        values = values / 100
    return np.where((values >= 0) & (values <= 1), values, np.nan)


def alleles(values: Any) -> pd.Categorical:
    """A spreadsheet or R may have taken T for a truth value."""
    return _respelt(values, lambda x: None if x in _NO_ALLELE else "T" if x == "TRUE" else x)


def respelt(table: pd.DataFrame) -> pd.DataFrame:
    """A table of variants with its chromosomes and its alleles in the one spelling."""
    spelt = {name: alleles(table[name]) for name in ("effect_allele", "other_allele")}
    return table.assign(chromosome=chromosomes(table.chromosome), **spelt)


def other_strand(allele: str) -> str | None:
    """An allele as it reads on the other strand, which only a single base has."""
    return allele.translate(_COMPLEMENTS) if allele in ("A", "C", "G", "T") else None


def identifiers(values: Any) -> pd.Series:
    """Identifiers in lower case, for matching. One that says nothing is missing."""
    texts = pd.Series(values).reset_index(drop=True).astype("string").str.strip().str.lower()
    return texts.mask(texts.isin(["", ".", "na", "#na"]))


def _respelt(values: Any, spell: Callable[[str], str | None]) -> pd.Categorical:
    given = pd.Categorical(values)
    spelt = [spell(str(label).strip().upper()) for label in given.categories]
    codes, labels = pd.factorize(np.array(spelt, object), sort=True)
    return pd.Categorical.from_codes(np.append(codes, -1)[given.codes], pd.Index(labels, object))
