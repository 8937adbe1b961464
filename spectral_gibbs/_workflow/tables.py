"""Read matrices and vectors in the forms that people have them."""

from typing import Any, NamedTuple

import jax
import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import suggestion
from .._design import row_slices
from .._models.build import column_indices

Names = tuple[str, ...] | None


class Table(NamedTuple):
    """`values` is a NumPy array or a SciPy sparse matrix, and may be the caller's own."""

    values: Any
    names: Names = None
    row_index: pd.Index | None = None


def read_table(X: Any, wanted: Names = None) -> Table:
    """Read X. From a frame, take only the `wanted` columns, if any, in their order."""
    if isinstance(X, jax.Array) and not X.is_fully_addressable:
        raise ValueError(
            "`X` is spread over several processes, and `fit` needs all of it. Build a model with "
            "`mesh=`, and run its kernel yourself."
        )
    if isinstance(X, pd.DataFrame) and X.columns.astype(str).has_duplicates:
        twice = X.columns[X.columns.astype(str).duplicated()][0]
        raise ValueError(f"`X` has two columns named {twice!r}. Rename or drop one.")
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("`X` is a lazy frame. Collect it first.")
    if isinstance(frame, nw.DataFrame):
        table = _read_frame(frame, wanted)
    else:
        table = Table(X if sparse.issparse(X) else to_numbers("X", _to_array("X", X)))
    if len(table.values.shape) != 2 or 0 in table.values.shape:
        raise ValueError(
            f"`X` has shape {table.values.shape}. Pass a matrix with a row for each observation "
            "and a column for each predictor."
        )
    if table.values.dtype.kind == "c":
        raise TypeError("`X` holds complex numbers. Pass real ones.")
    return table


def _read_frame(frame: nw.DataFrame, wanted: Names) -> Table:
    names = tuple(map(str, frame.columns))
    if wanted is not None and wanted != names:
        frame, names = frame[:, _positions("X", wanted, names)], wanted
    native = frame.to_native()
    index = nw.maybe_get_index(frame)
    if isinstance(native, pd.DataFrame) and names and all(map(_is_sparse, native.dtypes)):
        return Table(native.sparse.to_coo(), names, index)
    for name, dtype in zip(names, frame.schema.values(), strict=True):
        if not (dtype.is_numeric() or dtype in (nw.Boolean, nw.Unknown, nw.Object)):
            raise TypeError(
                f"`X` column {name!r} holds {dtype} values: text, categories or dates. "
                "Encode it as numbers, for example with `pandas.get_dummies`, or drop it."
            )
    return Table(to_numbers("X", frame.to_numpy(), names), names, index)


def _is_sparse(dtype: Any) -> bool:
    return isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0


def _to_array(name: str, values: Any) -> np.ndarray:
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float), np.nan)
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"`{name}` has rows of different lengths. Make them equal.") from error


def to_numbers(name: str, values: np.ndarray, names: Names = None) -> np.ndarray:
    """Numbers as they are; other objects as floats, with NaN for what is missing."""
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind in "cmM":
        raise TypeError(f"`{name}` holds {values.dtype} values. Convert them to real numbers.")
    values = np.where(pd.isna(values), np.nan, values.astype(object))
    try:
        return values.astype(float)
    except (TypeError, ValueError):
        place = next(i for i in np.ndindex(values.shape) if not _is_number(values[i]))
        raise TypeError(
            f"`{name}` has {values[place]!r} at {_describe(place, names)}: text or a category, not "
            "a number. Encode it as numbers, for example with `pandas.get_dummies`."
        ) from None


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _describe(place: tuple[int, ...], names: Names) -> str:
    if len(place) != 2:
        return f"row {place[0]}" if place else "its only place"
    return f"row {place[0]}, column {place[1] if names is None else repr(names[place[1]])}"


def check_finite(table: Table) -> None:
    values = table.values
    if values.dtype.kind != "f":
        return
    if sparse.issparse(values):
        listed = values.tocoo()
        for k in np.flatnonzero(~np.isfinite(listed.data))[:1]:
            _refuse("X", listed.data[k], _describe((listed.row[k], listed.col[k]), table.names))
        return
    for rows in row_slices(*values.shape):
        for row, column in np.argwhere(~np.isfinite(values[rows]))[:1]:
            place = rows.start + row, column
            _refuse("X", values[place], _describe(place, table.names))


def _refuse(name: str, value: Any, place: str) -> None:
    what = "a missing value (NaN)" if pd.isna(value) else "an infinite value"
    raise ValueError(f"`{name}` has {what} at {place}. Impute it, or drop that row.")


def read_vector(name: str, values: Any, table: Table) -> np.ndarray:
    """One value, of any type, for each row of the table."""
    n = table.values.shape[0]
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    native = nw.from_native(values, allow_series=True, eager_only=True, pass_through=True)
    if isinstance(native, nw.Series | nw.DataFrame):
        values = native.to_numpy()
    vector = _to_array(name, values.toarray() if sparse.issparse(values) else values)
    if vector.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"`{name}` has shape {vector.shape}, but X has {n} rows. Pass one value for each row."
        )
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
        _refuse(name, vector[bad.argmax()], f"row {bad.argmax()}")
    return vector


def read_row_option(name: str, values: Any, table: Table) -> Any:
    """An option that is one number, or one for each row."""
    if values is None or np.isscalar(values) or getattr(values, "ndim", None) == 0:
        return values
    return to_numbers(name, read_vector(name, values, table))


def read_columns(name: str, selection: Any, table: Table) -> tuple[int, ...]:
    """Column indices from names, indices or a mask."""
    if isinstance(selection, str):
        selection = [selection]
    if np.iterable(selection):
        selection = sorted(selection, key=str) if isinstance(selection, set) else list(selection)
        given = [each for each in selection if isinstance(each, str)]
        if given and table.names is None:
            raise ValueError(
                f"`{name}` has the name {given[0]!r}, but X has no column names. Pass indices, or "
                "pass X as a data frame."
            )
        found = iter(_positions(name, given, table.names or ()))
        selection = [next(found) if isinstance(each, str) else each for each in selection]
    return column_indices(name, selection, table.values.shape[1])


def _positions(argument: str, wanted: Any, names: tuple[str, ...]) -> list[int]:
    position = {name: j for j, name in enumerate(names)}
    for name in wanted:
        if name not in position:
            where = "" if argument == "X" else f", which `{argument}` asks for"
            raise ValueError(
                f"`X` has no column {name!r}{where}.{suggestion(name, names)} Check the names."
            )
    return [position[name] for name in wanted]
