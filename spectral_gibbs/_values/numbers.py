"""Turn values into numbers, or say which one is at fault."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd


def to_array(name: str, values: Any) -> np.ndarray:
    """What is masked becomes NaN, NaT or None, as suits the type."""
    if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        values = [to_array(name, each).tolist() for each in values]
    if np.ma.isMaskedArray(values) and not values.dtype.names and np.ma.is_masked(values):
        kind = values.dtype.kind
        filled = np.array(values, float if kind in "biuf" else None if kind in "mM" else object)
        filled[np.ma.getmaskarray(values)] = np.nan if kind in "biuf" else None
        return filled
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"`{name}` has rows of different lengths. Make them equal.") from error


def to_numbers(name: str, values: np.ndarray, columns: Sequence[Any] | None = None) -> np.ndarray:
    """Numbers as they are; other objects as floats, with NaN for what is missing."""
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind in "cmM":
        kind = "complex" if values.dtype.kind == "c" else values.dtype
        raise TypeError(f"`{name}` holds {kind} values. Convert them to real numbers.")
    values = np.where(pd.isna(values), np.nan, values.astype(object))
    try:
        return values.astype(float)
    except (TypeError, ValueError) as error:
        place = next(i for i in np.ndindex(values.shape) if not _is_number(values[i]))
        remedy = HOW_TO_DECLARE if name == "X" else "Convert it to numbers."
        raise TypeError(
            f"`{name}` has {values[place]!r} at {_describe(place, columns)}, which is not a "
            f"number ({error}). {remedy}"
        ) from error


HOW_TO_DECLARE = (
    'If the column holds categories, declare that in a frame: `astype("category")` in pandas, or '
    "`cast(pl.Categorical)` in Polars. Or encode it yourself, as `pandas.get_dummies` does. If "
    "it is an identifier, drop it."
)


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _describe(place: tuple[int, ...], columns: Sequence[Any] | None) -> str:
    if len(place) != 2:
        return f"row {place[0]}" if place else "its only place"
    return f"row {place[0]}, column {place[1] if columns is None else repr(columns[place[1]])}"


def not_finite(name: str, value: Any, place: str) -> ValueError:
    """The error for a missing or infinite value at some place in an argument."""
    if not pd.isna(value):
        return ValueError(
            f"`{name}` has an infinite value at {place}. Correct it, or drop that row."
        )
    remedy = "Impute it,"
    if name == "X":
        remedy = (
            'If a gap means "absent", use `fillna(0)`. Or fit with `missing="mean"`, impute it,'
        )
    return ValueError(f"`{name}` has a missing value (NaN) at {place}. {remedy} or drop that row.")
