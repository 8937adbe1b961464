"""Read a data frame of any library, with its categories encoded, and never all as floats."""

from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .categories import codes_among, declared_levels, factorize, in_order
from .header import Header, check_present
from .numbers import HOW_TO_DECLARE, to_numbers

_MOST_DENSITY = 0.25


class Frame:
    """A frame whose columns go by their labels as text."""

    def __init__(self, native: Any) -> None:
        self._is_pandas = isinstance(native, pd.DataFrame)
        self._labels = tuple(native.columns.tolist()) if self._is_pandas else None
        if self._labels is not None:
            native = native.copy(deep=False)
            native.columns = pd.Index(map(str, self._labels), dtype=object)
            _check_distinct(native.columns)
        self._frame = nw.from_native(native, eager_only=True)
        self._types: dict[str, Any] = dict(self._frame.schema)
        self._own_types = dict(native.dtypes) if self._is_pandas else {}
        self._positions = {name: j for j, name in enumerate(self._types)}
        self._codes: dict[str, np.ndarray] = {}
        self.num_rows, self.row_index = len(self._frame), nw.maybe_get_index(self._frame)

    def header(self, unshrunk: Any, intercept: bool) -> Header:
        """A shrunk category gets an indicator for each level, so that any one may stand out.

        An unshrunk one, or one of only two levels, leaves its first level to the intercept.
        """
        names = tuple(self._types)
        declared = {name for name in names if self._types[name] in (nw.Categorical, nw.Enum)}
        levels = {name: self._levels(name) for name in names if name in declared}
        pairs = tuple(name for name in levels if intercept and len(levels[name]) == 2)
        header = Header(len(names), names, self._labels or names, levels, pairs)

        free = set(header.choose("unshrunk", unshrunk))
        shrunk = {names[column.source] for j, column in enumerate(header.columns) if j not in free}
        whole = [name for name in levels if name not in shrunk]
        seen = {name: self._seen(name, levels[name]) for name in whole}
        referenced = dict.fromkeys([*pairs, *whole[not intercept :]])
        header = replace(header, levels=levels | seen, referenced=tuple(referenced))
        _check_distinct(pd.Index([column.name for column in header.columns]))
        return header

    def check(self, header: Header) -> None:
        """Raise unless the frame has the header's columns, as numbers or as its levels."""
        check_present("X", header.names or (), self._types)
        for name in header.names or ():
            kind = self._types[name]
            if name in header.levels:
                values = factorize(self._frame[name].to_list())
                self._codes[name] = codes_among(
                    f"`X` column {name!r}", *values, header.levels[name]
                )
            elif kind in (nw.Categorical, nw.Enum):
                raise TypeError(
                    f"`X` column {name!r} holds categories. Pass numbers, as in the fit."
                )
            elif kind == nw.String:
                raise TypeError(f"`X` column {name!r} holds text. {HOW_TO_DECLARE}")
            elif not (kind.is_numeric() or kind in (nw.Boolean, nw.Unknown, nw.Object)):
                raise TypeError(
                    f"`X` column {name!r} holds {kind} values. Convert it to numbers, or drop it."
                )

    def epsilons(self, header: Header) -> np.ndarray:
        """The precision of each column's own type."""

        def epsilon(name: str) -> float:
            own = self._own_types.get(name)
            own = getattr(own, "subtype", own)
            if isinstance(own, np.dtype) and own.kind == "f":
                return float(np.finfo(own).eps)
            bits = str(self._types[name]).lower()
            return float(np.finfo(bits if bits in ("float32", "float16") else "float64").eps)

        each = np.array([epsilon(name) for name in header.names or ()])
        return each[[column.source for column in header.columns]]

    def is_sparse(self, header: Header) -> bool:
        """Whether most columns are declared sparse, or most entries are known to be zero."""
        names = header.names or ()
        num_dense = sum(not self._has_sparse_type(name) for name in names)
        return num_dense <= max(len(names) / 2, _MOST_DENSITY * len(header.columns))

    def dense(self, header: Header, piece: slice) -> np.ndarray:
        """Some of the header's columns, with NaN for what is missing."""
        names, columns = header.names or (), header.columns[piece]
        block = np.empty((self.num_rows, len(columns)), order="F")
        if plain := [k for k, column in enumerate(columns) if column.level < 0]:
            block[:, plain] = self._numbers([columns[k].name for k in plain])
        for k, column in enumerate(columns):
            if column.level >= 0:
                codes = self._codes[names[column.source]]
                block[:, k] = np.where(codes < 0, np.nan, codes == column.level)
        return block

    def sparse(self, header: Header) -> sparse.csc_array:
        parts = []  # The rows and the values of each column.
        for name in header.names or ():
            if name in header.levels:
                parts += _indicators(self._codes[name], header, name)
            elif self._has_sparse_type(name):
                column = self._frame.to_native()[name].array
                parts.append((column.sp_index.indices, to_numbers("X", column.sp_values)))
            else:
                values = self._numbers([name])[:, 0]
                parts.append((np.flatnonzero(values), values[values != 0]))
        rows, entries = zip(*parts, strict=True)
        starts = np.cumsum([0, *map(len, rows)])
        arrays = np.concatenate(entries, dtype=float), np.concatenate(rows), starts
        return sparse.csc_array(arrays, (self.num_rows, len(parts)))

    def _numbers(self, names: list[str]) -> np.ndarray:
        if not self._is_pandas:
            part = self._frame[:, [self._positions[name] for name in names]]
            return part.select(nw.all().cast(nw.Float64)).to_numpy()
        native = self._frame.to_native().iloc[:, [self._positions[name] for name in names]]
        if all(self._own_types[name].kind in "biuf" for name in names):
            return native.to_numpy(float, na_value=np.nan)
        return to_numbers("X", native.to_numpy(), names)

    def _has_sparse_type(self, name: str) -> bool:
        own = self._own_types.get(name)
        return isinstance(own, pd.SparseDtype) and pd.notna(own.fill_value) and own.fill_value == 0

    def _levels(self, name: str) -> tuple[Any, ...]:
        column = self._frame[name]
        return tuple(declared_levels(column)[0] or in_order(factorize(column.to_list())[1]))

    def _seen(self, name: str, levels: tuple[Any, ...]) -> tuple[Any, ...]:
        """With a flat prior, a level that has no rows would have no posterior."""
        present = set(factorize(self._frame[name].to_list())[1])
        return tuple(level for level in levels if level in present)


def _check_distinct(names: pd.Index) -> None:
    for twice in names[names.duplicated()]:
        raise ValueError(f"`X` has two columns named {twice!r}. Rename or drop one.")


def _indicators(codes: np.ndarray, header: Header, name: str) -> list[tuple[Any, Any]]:
    counts = np.bincount(codes + 1, minlength=len(header.levels[name]) + 1)
    missing, *groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    return [
        (np.append(rows, missing), np.repeat([1, np.nan], [len(rows), len(missing)]))
        for rows in groups[name in header.referenced :]
    ]
