"""A value for each row, from a series, a list or an array of any library."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .labels import declared_levels
from .numbers import to_array


def to_vector(name: str, values: Any) -> np.ndarray:
    """Labels stay the user's own objects, and `pd.isna` finds what is missing."""
    if isinstance(values, pd.MultiIndex):
        return combined([values.get_level_values(k) for k in range(values.nlevels)])
    if (series := _as_series(values)) is not None:
        if series.dtype.is_numeric() or series.dtype == nw.Boolean:
            return series.to_numpy()
        return np.fromiter(series.to_list(), object)
    if isinstance(values, list) and any(isinstance(x, tuple) and len(x) > 1 for x in values):
        return np.fromiter(values, object)
    return to_array(name, values.toarray() if sparse.issparse(values) else values)


def to_labels(name: str, values: Any) -> np.ndarray:
    """Like `to_vector`, for labels. Each keeps its type, and a frame gives a tuple for each row."""
    if isinstance(values, pd.DataFrame) and values.shape[1] > 1:
        return combined([values.iloc[:, k] for k in range(values.shape[1])])
    is_pandas = isinstance(values, pd.DataFrame)
    frame = None if is_pandas else nw.from_native(values, pass_through=True)
    if isinstance(frame, nw.DataFrame) and frame.shape[1] > 1:
        return combined([column.to_native() for column in frame.iter_columns()])
    # NumPy would make text of a NaN among texts, and floats of large integers among floats.
    is_mixed = isinstance(values, list | tuple) and len(set(map(type, values))) > 1
    if is_mixed and not any(x is np.ma.masked for x in values):
        return np.fromiter(values, object)
    return to_vector(name, values)


def combined(columns: list[Any]) -> np.ndarray:
    """A tuple of the columns' labels for each row, or None where any is missing."""
    parts = [to_vector("labels", column) for column in columns]
    labels = np.fromiter(zip(*(part.tolist() for part in parts), strict=True), object)
    labels[np.any([pd.isna(part) for part in parts], axis=0)] = None
    return labels


def declared_order(values: Any) -> list[Any] | None:
    """The levels of an ordered category, from least to greatest."""
    series = _as_series(values)
    levels, is_ordered = ([], False) if series is None else declared_levels(series)
    return levels if is_ordered else None


def _as_series(values: Any) -> nw.Series | None:
    if isinstance(values, pd.DataFrame):
        values = values.iloc[:, 0] if values.shape[1] == 1 else None
    if isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        values = pd.Series(values).rename("values")
    elif hasattr(values, "dictionary"):  # One of Arrow's arrays, which narwhals takes in chunks.
        import pyarrow

        values = pyarrow.chunked_array([values])
    found = nw.from_native(values, allow_series=True, eager_only=True, pass_through=True)
    if isinstance(found, nw.DataFrame):
        return found[:, 0] if found.shape[1] == 1 else None
    return found if isinstance(found, nw.Series) else None
