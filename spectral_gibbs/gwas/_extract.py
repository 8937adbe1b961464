"""The option `extract`: which of an LD reference's variants a fit is to use."""

import os
from collections.abc import Set
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._platform.files import as_path
from .._values.checks import warn_caller
from .._values.labels import show
from .._values.vectors import to_vector
from . import _pairing, _plink, _text, _variants
from ._panels import in_panels_order

_PLINK_ENDINGS = (".bed", ".bim", ".fam")


def extracted(given: Any, panel: pd.DataFrame) -> np.ndarray:
    """A mask of the panel's variants, from identifiers, row numbers, a mask or a file."""
    if isinstance(given, str | os.PathLike):
        return _named(_listed(given), panel)
    values = to_vector("extract", list(given) if isinstance(given, Set) else given)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"`extract` has shape {values.shape}. Pass a list of some identifiers.")
    if values.dtype.kind == "b":
        return _masked(np.asarray(in_panels_order("extract", given, panel)), len(panel))
    if panel.variant.notna().any():
        return _named(pd.DataFrame({"variant": values}), panel)
    if values.dtype.kind not in "iu" or not 0 <= values.min() <= values.max() < len(panel):
        raise ValueError(
            f"`extract` has {show(values.tolist())}, but the LD reference's variants have no "
            f"identifiers. Pass their row numbers, from 0 to {len(panel) - 1}."
        )
    return np.isin(np.arange(len(panel)), values)


def files_of(given: Any) -> list[Path]:
    """The files that `extract` names: a list of variants, or those of some PLINK sets."""
    if not isinstance(given, str | os.PathLike):
        return []
    path = as_path("extract", given)
    if path.exists() and path.suffix not in (".bed", ".fam"):
        return [path]
    try:
        beds = _plink.bed_files("extract", path)
    except FileNotFoundError:
        raise FileNotFoundError(
            f"`extract`: {path} is neither a file of identifiers nor the prefix of PLINK files. "
            "Pass one of those, or a list of identifiers."
        ) from None
    return [bed.with_suffix(ending) for bed in beds for ending in _PLINK_ENDINGS]


def _listed(given: Any) -> pd.DataFrame:
    """The variants of .bim files, or else every word of a text file as an identifier."""
    files = files_of(given)
    if bims := [_plink.read_bim("extract", path) for path in files if path.suffix == ".bim"]:
        return pd.concat(bims, ignore_index=True)
    if not (rows := _text.rows("extract", files[0])):
        raise ValueError(f"`extract`: {files[0]} is empty. List an identifier on each line.")
    return pd.DataFrame({"variant": [word for row in rows for x in row for word in x.split()]})


def _masked(mask: np.ndarray, count: int) -> np.ndarray:
    if len(mask) != count:
        raise ValueError(
            f"`extract` is a mask of {len(mask):,} values, but the LD reference has {count:,} "
            "variants. Pass one for each, or their identifiers."
        )
    return pd.Series(mask).eq(True).to_numpy()


def _named(listed: pd.DataFrame, panel: pd.DataFrame) -> np.ndarray:
    places = _pairing.candidates(listed, panel, {}).place.to_numpy()
    if not len(places):
        own, known = (show(each.variant[:5].tolist()) for each in (listed, panel))
        raise ValueError(
            f"`extract` names none of the panel's variants. It has {own}, and the panel has "
            f"{known}. Spell them as the panel does."
        )
    is_wanted = np.isin(np.arange(len(panel)), places)
    # An array or an imputed set rightly has many that the panel lacks, but then shares many too.
    if is_wanted.sum() < 0.01 * min(_variants.identifiers(listed.variant).nunique(), len(panel)):
        warn_caller(
            f"`extract` has {len(listed):,} names, of which only {is_wanted.sum():,} are the "
            "panel's. The two may name variants differently."
        )
    return is_wanted
