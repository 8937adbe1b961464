"""Read a data frame of any library, with its categories encoded, and never all as floats."""

from dataclasses import replace
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .._platform.machine import check_memory
from .._values.labels import codes_among, declared_levels, factorize, find_among, in_order
from .._values.numbers import HOW_TO_DECLARE, to_numbers
from .header import Header, check_present

_MOST_DENSITY = 0.25
_BYTES_PER_GAP = 48


class Encoding(NamedTuple):
    """The arguments of a fit that decide which columns a frame becomes."""

    unshrunk: Any
    keep: Any
    intercept: bool
    taken: dict[str, str]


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
        self._blank: set[str] = set()
        self.num_rows, self.row_index = len(self._frame), nw.maybe_get_index(self._frame)

    def header(self, encoding: Encoding) -> Header:
        """Decide the columns.

        A shrunk category gets an indicator for each level, so any may stand out.

        An unshrunk one, or one of only two levels, leaves its first level to the intercept. A level
        with no rows gets none.
        """
        (unshrunk, keep, intercept, taken), names = encoding, tuple(self._types)
        plain = Header(len(names), names, self._labels or names, taken=taken)
        kinds = nw.Categorical, nw.Enum
        categories = [name for name in plain.predictors if self._types[name] in kinds]
        declared = {name: self._levels(name) for name in categories}
        seen = {name: self._seen(name, levels) for name, levels in declared.items()}

        def encoded(levels: dict[str, tuple[Any, ...]]) -> Header:
            pairs = tuple(name for name in levels if intercept and len(levels[name]) == 2)
            return replace(plain, levels=levels, referenced=pairs)

        # An indicator that is asked for by name must exist, even if its category has to stay whole.
        asked = {x for each in (unshrunk, keep) for x in plain.listed(each) if isinstance(x, str)}
        asked -= {column.name for column in encoded(seen).columns}
        wanted = {k: own for k, own in declared.items() if asked & {f"{k}={x}" for x in own}}
        header = encoded(seen | wanted)
        free = set(header.choose("unshrunk", unshrunk))
        shrunk = {names[column.source] for j, column in enumerate(header.columns) if j not in free}
        whole = [name for name in declared if name not in shrunk]
        levels = header.levels | {name: seen[name] for name in whole}
        used = {name: set(own) for name, own in levels.items()}
        unused = {k: tuple(x for x in own if x not in used[k]) for k, own in declared.items()}
        referenced = tuple(dict.fromkeys([*header.referenced, *whole[not intercept :]]))
        unused = {name: own for name, own in unused.items() if own and name in shrunk}
        header = replace(header, levels=levels, referenced=referenced, unused=unused)
        _check_distinct(pd.Index([column.name for column in header.columns]))
        return header

    def check(self, header: Header) -> None:
        """Raise unless the frame has the header's columns, as numbers or as its levels."""
        check_present("X", header.predictors, self._types)
        for name in header.predictors:
            kind = self._types[name]
            if name in header.levels:
                known = header.levels[name] + header.unused.get(name, ())
                values = factorize(self._frame[name].to_list())
                self._codes[name] = codes_among(f"`X` column {name!r}", *values, known)
            elif kind.is_numeric() or kind in (nw.Boolean, nw.Unknown, nw.Object):
                continue
            elif self._frame[name].is_null().all():  # With no values, its type is an accident.
                self._blank.add(name)
            elif kind in (nw.Categorical, nw.Enum):
                raise TypeError(
                    f"`X` column {name!r} holds categories. Pass numbers, as in the fit."
                )
            elif kind == nw.String:
                raise TypeError(f"`X` column {name!r} holds text. {HOW_TO_DECLARE}")
            else:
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

        names, each = header.names or (), {name: epsilon(name) for name in header.predictors}
        return np.array([each[names[column.source]] for column in header.columns])

    def is_sparse(self, header: Header) -> bool:
        """Whether most columns are declared sparse, or most entries are known to be zero."""
        names = header.predictors
        num_dense = sum(not self._has_sparse_type(name) for name in names)
        return num_dense <= max(len(names) / 2, _MOST_DENSITY * len(header.columns))

    def dense(self, header: Header, piece: slice) -> np.ndarray:
        """A slice of the header's columns as an array, with NaN for what is missing."""
        names, columns = header.names or (), header.columns[piece]
        block = np.full((self.num_rows, len(columns)), np.nan, order="F")
        if plain := [k for k, c in enumerate(columns) if c.level < 0 and c.name not in self._blank]:
            block[:, plain] = self._numbers([columns[k].name for k in plain])
        for k, column in enumerate(columns):
            if column.level >= 0:
                codes = self._codes[name := names[column.source]]
                block[:, k] = np.where(codes < 0, np.nan, codes == column.level)
                block[codes >= len(header.levels[name]), k] = _for_unused_level(header, name)
        return block

    def sparse(self, header: Header) -> sparse.csc_array:
        """All the header's columns as a sparse array, with NaN for what is missing."""
        # A missing category is missing in each of its indicators.
        entries = sum(int(np.sum(x < 0)) * len(header.levels[k]) for k, x in self._codes.items())
        check_memory(
            "`X`, whose missing categories fill an entry for each of their levels,",
            _BYTES_PER_GAP * entries,
            "Give the missing rows a level of their own.",
        )
        parts = []  # The rows and the values of each column.
        for name in header.predictors:
            if name in header.levels:
                parts += _indicators(self._codes[name], header, name)
            elif name in self._blank:
                parts.append((np.arange(self.num_rows), np.full(self.num_rows, np.nan)))
            elif self._has_sparse_type(name):
                column = self._frame.to_native()[name].array
                parts.append((column.sp_index.indices, to_numbers("X", column.sp_values)))
            else:
                own = self._numbers([name])[:, 0]
                parts.append((np.flatnonzero(own), own[own != 0]))
        rows, values = zip(*parts, strict=True)
        starts = np.cumsum([0, *map(len, rows)])
        arrays = np.concatenate(values, dtype=float), np.concatenate(rows), starts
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
        declared = factorize(declared_levels(column)[0])[1]
        return tuple(declared or in_order(factorize(column.to_list())[1]))

    def _seen(self, name: str, levels: tuple[Any, ...]) -> tuple[Any, ...]:
        present = np.unique(find_among(factorize(self._frame[name].to_list())[1], levels))
        return tuple(levels[k] for k in present if k >= 0) or levels


def _check_distinct(names: pd.Index) -> None:
    for twice in names[names.duplicated()]:
        raise ValueError(f"`X` has two columns named {twice!r}. Rename or drop one.")


def _for_unused_level(header: Header, name: str) -> float:
    """What each indicator holds for a level that the fit did not see: midway, for a pair."""
    return 0.5 if name in header.referenced else 0.0


def _indicators(codes: np.ndarray, header: Header, name: str) -> list[tuple[Any, Any]]:
    """The rows and the values of each of a category's indicator columns."""
    count, other = len(header.levels[name]), _for_unused_level(header, name)
    counts = np.bincount(np.minimum(codes, count) + 1, minlength=count + 2)
    missing, *groups, unused = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    rest = [missing, unused if other else unused[:0]]
    return [
        (np.concatenate([rows, *rest]), np.repeat([1, np.nan, other], [len(rows), *map(len, rest)]))
        for rows in groups[name in header.referenced :]
    ]
