"""Read what has one value for each of a table's rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._values.labelled import index_disagreement
from .._values.numbers import not_finite, to_numbers
from .._values.vectors import to_labels, to_vector
from .tables import Table

ROW_OPTIONS = ("trials", "weights")  # Attributes of a family that new rows have too.


def read_vector(
    name: str, values: Any, table: Table, convert: Callable[[str, Any], np.ndarray] = to_vector
) -> np.ndarray:
    """Read an argument that has a value of any type for each row, with none missing."""
    n, vector = table.shape[0], convert(name, values)
    if vector.dtype.names:
        raise TypeError(
            f"`{name}` has the fields {vector.dtype.names}. Pass one of them. Times with their "
            'events need `family="cox"`.'
        )
    if vector.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"`{name}` has shape {vector.shape}, but X has {n} rows. Pass one value for each row."
        )
    check_index(name, values, table)
    vector = vector.reshape(n)
    bad = ~np.isfinite(vector) if vector.dtype.kind == "f" else pd.isna(vector)
    if bad.any():
        raise not_finite(name, vector[bad.argmax()], f"row {bad.argmax()}")
    return vector


def check_index(name: str, values: Any, table: Table) -> None:
    """Raise if an argument has a pandas index that is not that of X."""
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    if index is not None and table.row_index is not None and not index.equals(table.row_index):
        raise ValueError(index_disagreement("X", table.row_index, name, index))


def read_row_option(name: str, values: Any, table: Table) -> Any:
    """Read an argument that is one number, or one for each row."""
    if values is not None and np.iterable(values):
        return to_numbers(name, read_vector(name, values, table))
    if values is not None and pd.isna(to_vector(name, values)):
        raise not_finite(name, np.nan, "every row")
    return values


def read_labels(name: str, values: Any, table: Table) -> np.ndarray:
    """Read an argument that is one label, or one for each row."""
    if isinstance(values, str | bytes) or not np.iterable(values):
        values = [values] * table.shape[0]
    return read_vector(name, values, table, to_labels)
