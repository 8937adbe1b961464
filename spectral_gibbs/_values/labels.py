"""Labels of any kind, as codes and levels."""

from collections.abc import Iterable, Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from .rounding import whole


def factorize(values: Iterable[Any]) -> tuple[np.ndarray, list[Any]]:
    """A code for each value, which is −1 if it is missing, and the label of each code."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        values = pd.Index(values)
    elif isinstance(values, np.ndarray):
        values = whole(values)
    codes, labels = pd.factorize(np.fromiter(values, object))
    return codes, [
        x.item() if isinstance(x, np.number | np.bool_ | np.character) else x for x in labels
    ]


def in_order(labels: Iterable[Any]) -> list[Any]:
    try:
        return sorted(labels, key=lambda label: (isinstance(label, str), label))
    except TypeError:
        return sorted(labels, key=str)


def declared_levels(series: nw.Series) -> tuple[list[Any], bool]:
    """Those that belong to its type, if any, and whether their order means something."""
    native = series.to_native()
    if isinstance(kind := getattr(native, "dtype", None), pd.CategoricalDtype):
        return kind.categories.tolist(), bool(kind.ordered)
    if isinstance(series.dtype, nw.Enum):
        return list(series.dtype.categories), True
    if isinstance(kind, pd.ArrowDtype):
        native = native.array.__arrow_array__()
    if hasattr(native, "unify_dictionaries") and hasattr(native.type, "ordered"):
        return native.combine_chunks().dictionary.to_pylist(), native.type.ordered
    return [], False


def codes_among(
    what: str, codes: np.ndarray, labels: Sequence[Any], levels: Sequence[Any]
) -> np.ndarray:
    """Recode to a fit's levels."""
    found = find_among(labels, levels)
    for k in np.flatnonzero(found < 0).tolist():
        raise ValueError(
            f"{what} has the level {labels[k]!r}, which the fit did not see. "
            f"Recode it as one of {show(levels)}, or drop those rows."
        )
    return np.append(found, -1)[codes]


def find_among(labels: Sequence[Any], levels: Sequence[Any]) -> np.ndarray:
    """Each label's place, or −1. A file may hold a level only as its text."""
    known = {str(level): k for k, level in enumerate(levels)} | {x: k for k, x in enumerate(levels)}
    return np.array([known.get(label, known.get(str(label), -1)) for label in labels], int)


def show(labels: Sequence[Any]) -> str:
    return ", ".join(map(repr, labels[:5])) + (", …" if len(labels) > 5 else "")
