"""One spelling for identifiers, chromosomes and alleles, whichever side they come from."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_CHROMOSOMES = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT"}
_NO_ALLELE = ("", ".", "0", "NA", "#NA", "NAN")
_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def chromosomes(values: Any) -> pd.Categorical:
    def spell(text: str) -> str | None:
        text = text.removeprefix("CHR").removesuffix(".0").lstrip("0")
        return None if text in ("", ".", "NA", "#NA") else _CHROMOSOMES.get(text, text)

    return _respelt(values, spell)


def alleles(values: Any) -> pd.Categorical:
    """A spreadsheet or R may have taken T for a truth value."""
    return _respelt(values, lambda x: None if x in _NO_ALLELE else "T" if x == "TRUE" else x)


def other_strand(allele: str) -> str | None:
    """Only a single base has one."""
    return allele.translate(_COMPLEMENTS) if allele in ("A", "C", "G", "T") else None


def identifiers(values: Any) -> pd.Series:
    """In lower case, for matching. One that says nothing is missing."""
    texts = pd.Series(values).reset_index(drop=True).astype("string").str.strip().str.lower()
    return texts.mask(texts.isin(["", ".", "na", "#na"]))


def _respelt(values: Any, spell: Callable[[str], str | None]) -> pd.Categorical:
    given = pd.Categorical(values)
    spelt = [spell(str(label).strip().upper()) for label in given.categories]
    codes, labels = pd.factorize(np.array(spelt, object), sort=True)
    return pd.Categorical.from_codes(np.append(codes, -1)[given.codes], pd.Index(labels, object))
