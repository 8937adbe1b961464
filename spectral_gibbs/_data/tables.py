"""One view of X, whatever form the user has it in."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .._values.numbers import to_array, to_numbers
from .frames import Encoding, Frame
from .header import Header


class Table(NamedTuple):
    """Either a sparse matrix, which may be the caller's own, or a reader of dense columns."""

    header: Header
    shape: tuple[int, int]
    epsilon: Any  # The precision of the columns' own types.
    sparse: Any = None
    read: Callable[[slice], np.ndarray] | None = None  # It gives integers, or floats with NaN.
    row_index: pd.Index | None = None

    def without(self, code: int, columns: np.ndarray) -> "Table":
        """The table with NaN for a code in some columns.

        A sparse one must be a private CSC array.
        """
        has_code, read = np.isin(np.arange(self.shape[1]), columns), self.read
        if read is None:
            values = self.sparse.astype(float)
            is_code = np.repeat(has_code, np.diff(values.indptr)) & (values.data == code)
            values.data[is_code] = np.nan
            return self._replace(sparse=values)

        def masked(piece: slice) -> np.ndarray:
            block = read(piece)
            return np.where(has_code[piece] & (block == code), np.nan, block)

        return self._replace(read=masked)


def read_table(X: Any, encoding: Encoding) -> Table:
    """View the X of a fit as a table."""
    if (frame := _as_frame(X)) is None:
        return _from_matrix(X)
    return _from_frame(frame, frame.header(encoding))


def read_new_table(X: Any, header: Header, taken: dict[str, str]) -> Table:
    """New rows for a fit. A frame's columns are matched by name, and a matrix's by position."""
    if (frame := _as_frame(X)) is None:
        table = _from_matrix(X)
    else:
        own = header if header.names else frame.header(Encoding(None, None, True, taken))
        table = _from_frame(frame, own)
    if table.shape[1] != len(header.columns):
        remedy = "Pass a frame, as the fit had categories." if header.levels else "Pass the same."
        raise ValueError(
            f"`X` has {table.shape[1]} columns, and the fit had {len(header.columns)}. {remedy}"
        )
    return table


def _as_frame(X: Any) -> Frame | None:
    found = None if isinstance(X, pd.DataFrame) else nw.from_native(X, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        raise TypeError("`X` is a lazy frame. Collect it first.")
    return Frame(X) if isinstance(X, pd.DataFrame) or isinstance(found, nw.DataFrame) else None


def _from_frame(frame: Frame, header: Header) -> Table:
    shape = _checked((frame.num_rows, len(header.columns)))
    frame.check(header)
    table = Table(header, shape, frame.epsilons(header), row_index=frame.row_index)
    if frame.is_sparse(header):
        return table._replace(sparse=frame.sparse(header))
    return table._replace(read=partial(frame.dense, header))


def _from_matrix(X: Any) -> Table:
    if isinstance(X, jax.Array) and not X.is_fully_addressable:
        raise ValueError(
            "`X` is spread over several processes, and `fit` needs all of it. Build a model with "
            "`mesh=`, and run its kernel yourself."
        )
    values = X if sparse.issparse(X) or np.ma.isMaskedArray(X) else to_array("X", X)
    shape, is_float = _checked(values.shape), jnp.issubdtype(values.dtype, jnp.floating)
    epsilon = float(jnp.finfo(values.dtype if is_float else np.float64).eps)
    table = Table(Header(shape[1]), shape, epsilon)
    if sparse.issparse(values):
        to_numbers("X", np.zeros(0, values.dtype))
        return table._replace(sparse=values)
    if not is_float and values.dtype.kind not in "biu":
        values = to_numbers("X", to_array("X", values))
    return table._replace(read=partial(_columns, values))


def _columns(values: np.ndarray, piece: slice) -> np.ndarray:
    block = to_array("X", values[:, piece])
    return np.asfortranarray(block, None if block.dtype.kind in "iu" else float)


def _checked(shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) != 2 or 0 in shape:
        raise ValueError(
            f"`X` has shape {shape}. Pass a matrix with a row for each observation and a column "
            "for each predictor."
        )
    return shape[0], shape[1]
