"""Options that carry labels of their own, as a series or a dict does.

Labels say which value belongs to which column or row, so they are never silently passed over. An
index that only counts from 0 says nothing, and neither does a list or an array.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .checks import suggestion, warn_caller
from .labels import find_among, show


def by_label(
    option: str, given: Any, labels: Sequence[Any], *, are_positions: bool = False
) -> np.ndarray | None:
    """Put the values of a series or a mapping in the order of some columns.

    Args:
        option: The argument's name, for messages.
        given: What the user passed.
        labels: Those of the columns that want a value.
        are_positions: Whether the columns have no names, so that `labels` are their positions.

    Returns:
        An object for each column, which is None where `given` has none; or None if `given` has no
        labels to go by, and is to be read by position.

    Raises:
        ValueError: If `given` has labels, and none is a column's.
    """
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if not isinstance(given, pd.Series | Mapping):
        return None
    keys = list(given.keys())
    values = np.fromiter((x for _, x in given.items()), object, len(given))
    if keys == list(labels):
        return values
    places = find_among(keys, labels, f"`{option}`")
    if isinstance(given, pd.Series) and _goes_by_position(
        option, given.index, places, len(labels), are_positions
    ):
        return None
    if len(labels) and np.all(places < 0):
        raise ValueError(
            f"`{option}` has the labels {show(keys)}, which name none of the columns "
            f"({show(labels)}).{suggestion(keys[0], labels[:10_000]) if keys else ''} Label each "
            "value with its column, or pass an array to go by position."
        )
    found = np.full(len(labels), None)
    clashes: dict[Any, tuple[Any, Any]] = {}
    for place, value in zip(places[places >= 0].tolist(), values[places >= 0], strict=True):
        if found[place] is not None and str(found[place]) != str(value):
            clashes.setdefault(labels[place], (found[place], value))
        found[place] = value
    for label, (first, second) in list(clashes.items())[:1]:
        warn_caller(
            f"`{option}` gives more than one value to {len(clashes):,} of the columns: {label!r} "
            f"has {first!r} and {second!r}. A column can have only one, and the last is used. Keep "
            "one for each, or give the overlap a label of its own."
        )
    return found


def mask_by_label(option: str, given: Any, names: Sequence[str]) -> Any:
    """A boolean series as a list in the order of X's columns. Anything else stays as it is."""
    if not isinstance(given, pd.Series) or not pd.api.types.is_bool_dtype(given):
        return given
    labels = names or range(len(given))
    found = by_label(option, given, labels, are_positions=not names)
    return given if found is None else _complete(option, found, labels)


def scales_by_label(given: Any, labels: Sequence[Any], *, are_positions: bool) -> Any:
    """A labelled `unshrunk_scale` as a list for the unshrunk columns, which have these labels."""
    found = by_label("unshrunk_scale", given, labels, are_positions=are_positions)
    return given if found is None else _complete("unshrunk_scale", found, labels)


def _complete(option: str, values: np.ndarray, labels: Sequence[Any]) -> list[Any]:
    for label in (label for label, x in zip(labels, values, strict=True) if x is None):
        raise ValueError(f"`{option}` has no value for the column {label!r}. Give it one.")
    return values.tolist()


def _goes_by_position(
    option: str, index: pd.Index, places: np.ndarray, count: int, are_positions: bool
) -> bool:
    """Whether a series is to be read in its own order. It warns where that is in doubt."""
    names_all = len(np.unique(places[places >= 0])) == count
    if _only_counts(index):
        return are_positions or not names_all
    if pd.api.types.is_integer_dtype(index) and not names_all and len(index) == count:
        if np.any(places >= 0) and not are_positions:
            return False
        # Row numbers that a filter has left behind. Out of order, they may be of a sorted table.
        if not index.is_monotonic_increasing:
            warn_caller(_read_by_position(option, "its index does not match the columns"))
        return True
    if are_positions and np.all(places < 0):
        warn_caller(_read_by_position(option, "the columns have no names to match its index to"))
        return True
    return False


def _read_by_position(option: str, cause: str) -> str:
    return (
        f"`{option}` is read by position, since {cause}. If it is in the right order, pass "
        f"`{option}.to_numpy()`. Otherwise label both with the same names."
    )


def _only_counts(index: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(index) and index.equals(pd.RangeIndex(len(index)))


def check_row_order(values: Mapping[str, Any]) -> None:
    """Compare the indexes of the frames and series that are about to be matched by position.

    Args:
        values: Arguments by name, of any type, each with a value for every row.

    Raises:
        ValueError: If two have the same labels in different orders. It only warns where one's index
            may be a leftover, as after a transformer has numbered the other's rows afresh.
    """
    indexes = {k: x.index for k, x in values.items() if isinstance(x, pd.Series | pd.DataFrame)}
    if not indexes:
        return
    (first, index), *others = indexes.items()
    for name, other in others:
        if len(other) != len(index) or other.equals(index):
            continue
        is_reordered, has_default = other.isin(index).all(), any(map(_only_counts, (index, other)))
        if is_reordered and not has_default:
            raise ValueError(index_disagreement(first, index, name, other))
        if is_reordered or not has_default:
            warn_caller(f"{index_disagreement(first, index, name, other)} That is done here.")


def index_disagreement(first: str, index: pd.Index, name: str, other: pd.Index) -> str:
    """The message for two arguments whose indexes differ."""
    row = next((i for i, (a, b) in enumerate(zip(index, other, strict=False)) if a != b), 0)
    return (
        f"The indexes of `{first}` and `{name}` disagree: row {row} is {index[row]!r} in one and "
        f"{other[row]!r} in the other. Align them with `{name}.loc[{first}.index]`, or pass "
        f"`{name}.to_numpy()` to match by position."
    )
