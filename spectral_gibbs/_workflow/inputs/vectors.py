"""Read what has one value for each row."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .categories import declared_levels
from .numbers import not_finite, to_array, to_numbers
from .tables import Table

ROW_OPTIONS = ("trials", "weights")  # Attributes of a family that new rows have too.


def read_vector(name: str, values: Any, table: Table) -> np.ndarray:
    """Values of any type, with none missing."""
    n, vector = table.shape[0], _to_vector(name, values)
    if vector.dtype.names:
        raise TypeError(
            f"`{name}` has the fields {vector.dtype.names}. Pass one of them. For a Cox model, "
            "pass the times as `y` and the events as `observed`."
        )
    if vector.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"`{name}` has shape {vector.shape}, but X has {n} rows. Pass one value for each row."
        )
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    if index is not None and table.row_index is not None and not index.equals(table.row_index):
        row = next((i for i in range(n) if index[i] != table.row_index[i]), 0)
        raise ValueError(
            f"The indexes of `X` and `{name}` disagree: row {row} is {table.row_index[row]!r} in "
            f"one and {index[row]!r} in the other. Align them with `{name}.loc[X.index]`, or pass "
            f"`{name}.to_numpy()` to match by position."
        )
    vector = vector.reshape(n)
    bad = ~np.isfinite(vector) if vector.dtype.kind == "f" else pd.isna(vector)
    if bad.any():
        raise not_finite(name, vector[bad.argmax()], f"row {bad.argmax()}")
    return vector


def read_row_option(name: str, values: Any, table: Table) -> Any:
    """One number, or one for each row."""
    if values is None or np.isscalar(values) or getattr(values, "ndim", None) == 0:
        return values
    return to_numbers(name, read_vector(name, values, table))


def read_labels(name: str, values: Any, table: Table) -> np.ndarray:
    """One label, or one for each row."""
    if isinstance(values, str | bytes) or not np.iterable(values):
        values = [values] * table.shape[0]
    return read_vector(name, values, table)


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


def _to_vector(name: str, values: Any) -> np.ndarray:
    """Labels stay the user's own objects."""
    if (series := _as_series(values)) is not None:
        if series.dtype.is_numeric() or series.dtype == nw.Boolean:
            return series.to_numpy()
        return np.fromiter(series.to_list(), object)
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, list) and any(isinstance(x, tuple) and len(x) > 1 for x in values):
        return np.fromiter(values, object)
    return to_array(name, values.toarray() if sparse.issparse(values) else values)
