"""From a long table of (person, code) rows to a sparse frame with a row for each person."""

from collections.abc import Iterable
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from .._values import named
from .._values.checks import suggestion, warn_caller
from .._values.labels import factorize, find_among, in_order, show
from .._values.numbers import not_finite, to_numbers
from .._values.vectors import to_labels, to_vector


def code_matrix(
    records: Any,
    *,
    person: str,
    code: str,
    value: str | None = None,
    people: Any = None,
    columns: Iterable[Any] | None = None,
) -> pd.DataFrame:
    """Spread a long table of people's codes into sparse columns, in linear time and memory.

    Args:
        records: A pandas, Polars or Arrow frame, with a row for each time that a person has a code.
        person, code: The names of its columns of identifiers and of codes.
        value: The name of a column to add up for each person and code, such as a count or a dose.
            None gives 1 for a code that the person has, however often.
        people: The cohort in the order wanted, so that people with no codes get a row too. It is
            their identifiers, or a frame that has those as its index or in a column named as
            `person` is. Such a frame's other columns come first in the result. None means those who
            have a record, in order of their identifiers.
        columns: For a new cohort, the `columns` of a fit or of an earlier result. Codes among them
            that nobody has get zeros. Any other codes are left out, with a warning.

    Returns:
        A pandas frame with the people as its index, and a sparse column for each code, named like
        "diagnosis=E11" if `code` is "diagnosis". `fit` and `predict` take it as a sparse X.

    Raises:
        TypeError: If `records` is not a frame.
        ValueError: If a column is absent or has a missing value, if `people` has someone twice, or
            if none of `people` or of `columns` matches the records.

    Examples:
        >>> visits = pd.DataFrame({"id": [1, 1, 3], "icd": ["E11", "I10", "I10"]})
        >>> sg.code_matrix(visits, person="id", code="icd", people=[1, 2, 3]).reset_index()
           id  icd=E11  icd=I10
        0   1        1        1
        1   2        0        0
        2   3        0        1
    """
    if not named.column_names(records):
        raise TypeError(f"`records` is a {type(records).__name__}. Pass a data frame.")
    row_codes, identifiers = _coded(records, "person", person)
    column_codes, codes = _coded(records, "code", code)
    front = _cohort(person, in_order(identifiers) if people is None else people)
    rows = _places_in_cohort(identifiers, front.index)[row_codes]
    present = [codes[k] for k in np.unique(column_codes[rows >= 0])]
    wanted = in_order(present) if columns is None else _codes_among(columns, code, present)
    places = find_among(codes, wanted)[column_codes]

    amounts = np.ones(len(rows)) if value is None else _amounts(records, value)
    counts = (rows >= 0) & (places >= 0)
    entries = amounts[counts], (rows[counts], places[counts])
    matrix = sparse.csc_array(entries, (len(front), len(wanted)))
    matrix = (matrix > 0).astype(np.int8) if value is None else matrix
    names = [f"{code}={label}" for label in wanted]
    for name in front.columns.intersection(names):
        raise ValueError(f"`people` has a column {name!r}, which is a code's name too. Rename it.")
    spread = pd.DataFrame.sparse.from_spmatrix(matrix, front.index, names)
    if value is not None:  # Some releases of pandas take what is not stored for NaN.
        spread = pd.DataFrame(
            {k: _filled_with_zero(x.array) for k, x in spread.items()}, front.index
        )
    return pd.concat([front, spread], axis=1) if front.shape[1] else spread


def _column(records: Any, argument: str, name: Any) -> Any:
    if str(name) not in (names := named.column_names(records)):
        raise ValueError(
            f"`{argument}` is {name!r:.60}, but `records` has no column of that name."
            f"{suggestion(str(name), names)} Pass the name of one."
        )
    return named.column(records, str(name))


def _coded(records: Any, argument: str, name: Any) -> tuple[np.ndarray, list[Any]]:
    codes, labels = factorize(to_labels(argument, _column(records, argument, name)), argument)
    if (codes < 0).any():
        raise ValueError(
            f"`{argument}` is missing in {np.sum(codes < 0):,} rows of `records`, the first of "
            f"which is row {np.argmax(codes < 0)}. Drop those rows. People with no codes go in "
            "`people`."
        )
    return codes, labels


def _amounts(records: Any, name: str) -> np.ndarray:
    amounts = to_numbers("value", to_vector("value", _column(records, "value", name))).astype(float)
    for row in np.flatnonzero(~np.isfinite(amounts)):
        raise not_finite("value", amounts[row], f"row {row}")
    return amounts


def _cohort(person: str, people: Any) -> pd.DataFrame:
    """A user's `people` as a pandas frame, with their identifiers as its index."""
    names = named.column_names(people)
    if isinstance(people, pd.DataFrame):
        frame = people.set_index(people.columns[names.index(person)]) if person in names else people
    elif names:
        if person not in names:
            raise ValueError(f"`people` has no column {person!r}. Add their identifiers as that.")
        frame = nw.from_native(people, eager_only=True).to_pandas().set_index(person)
    else:
        frame = pd.DataFrame(index=pd.Index(to_labels("people", people).tolist(), name=person))
    codes, _ = factorize(frame.index)
    for row in np.flatnonzero(pd.Index(codes).duplicated() | (codes < 0)):
        raise ValueError(
            f"`people` has {frame.index[row]!r} in row {row}, which is missing or came before. "
            "Give each person one row."
        )
    return frame


def _places_in_cohort(identifiers: list[Any], cohort: pd.Index) -> np.ndarray:
    """The row of each identifier in the records, or −1."""
    places = find_among(identifiers, factorize(cohort)[1], "`person`")
    strangers, num_without = np.flatnonzero(places < 0), len(cohort) - np.sum(places >= 0)
    examples = f"{show([identifiers[k] for k in strangers])}; and `people` has {show(list(cohort))}"
    if len(strangers) and num_without == len(cohort):
        raise ValueError(
            f"None of `people` has a record. The records have {examples}. Write them alike, and "
            "give a frame of people its identifiers as its index."
        )
    if len(strangers) and num_without > len(cohort) / 2:
        warn_caller(
            f"{num_without:,} of the {len(cohort):,} `people` have no record, while the records of "
            f"{len(strangers):,} others are left out: {examples}. See that they are written alike."
        )
    return places


def _codes_among(columns: Iterable[Any], code: str, present: list[Any]) -> list[str]:
    """The codes that some earlier columns are named for, as text."""
    prefix = f"{code}="
    wanted = [x.removeprefix(prefix) for x in map(str, columns) if x.startswith(prefix)]
    new = [label for label, k in zip(present, find_among(present, wanted), strict=True) if k < 0]
    if not wanted or len(new) == len(present) > 0:
        raise ValueError(
            f"`columns` has none of the codes in `records`, which would be named like "
            f"{show([prefix + str(x) for x in new])}. Use the same `code`, written alike."
        )
    if new:
        warn_caller(
            f"{len(new):,} of the {len(present):,} codes in `records` are not among `columns`, and "
            f"are left out: {show(new)}."
        )
    return wanted


def _filled_with_zero(column: Any) -> Any:
    """A sparse column with 0 for what is not stored, by whichever way this pandas has."""
    arrays, values, index = pd.arrays.SparseArray, column.sp_values, column.sp_index
    if not hasattr(arrays, "from_indices"):
        return arrays(values, sparse_index=index, fill_value=0.0)
    return arrays.from_indices(values, indices=index.indices, length=len(column), fill_value=0.0)
