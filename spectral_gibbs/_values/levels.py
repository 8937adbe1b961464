"""The labels that sort columns into groups, and rows into the levels of factors."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .checks import is_traced, warn_caller
from .labelled import by_label
from .labels import factorize, in_order, show
from .vectors import to_labels

UNNAMED = "factor"  # The name of one that is given as bare labels.

# More groups than the first are suspect if their labels are fractions, or most hold one column.
_FEW_GROUPS, _MOST_GROUPS_A_COLUMN = 10, 0.67


class Coded(NamedTuple):
    """Labels as whole-number codes, and the label of each code."""

    codes: np.ndarray  # −1 where a label is missing.
    labels: tuple[Any, ...]  # Sorted.


def factor_option(name: str) -> str:
    """How errors refer to one factor."""
    return "random_intercepts" if name == UNNAMED else f"random_intercepts[{name!r}]"


def read_factor(name: str, values: Any, num_rows: int) -> Coded:
    """Read a factor's label for each row."""
    option = factor_option(name)
    vector = _labels(option, values)
    if vector.shape not in ((num_rows,), (num_rows, 1)):
        raise ValueError(
            f"`{option}` has shape {vector.shape}, but X has {num_rows} rows. Pass one label for "
            "each row, or for several factors a dict of such."
        )
    coded = _coded(option, vector.ravel())
    for row in np.flatnonzero(coded.codes < 0):
        raise ValueError(
            f"`{option}` has a missing label in row {row}. Give such rows a level, or drop them."
        )
    if len(coded.labels) < 2:
        raise ValueError(
            f"`{option}` has one level only, {coded.labels[0]!r}, which the intercept already "
            "covers. Leave that factor out."
        )
    return coded


def read_groups(given: Any, names: Sequence[str], is_predictor: np.ndarray) -> Coded:
    """A code for each of X's own columns. Those that are no predictors need no label.

    A mapping or a series goes by the columns' `names`, or by their positions if they have none.
    """
    wanted = [names[j] if names else j for j in np.flatnonzero(is_predictor).tolist()]
    vector = by_label("scale_groups", given, wanted, are_positions=not names)
    if vector is None:
        vector = _labels("scale_groups", given)
    if vector.shape not in (is_predictor.shape, (is_predictor.sum(),)):
        raise ValueError(
            f"`scale_groups` has shape {vector.shape}, but X has {is_predictor.sum()} columns of "
            "predictors. Pass one label for each column, or a dict by the columns' names."
        )
    of_predictors = vector[is_predictor] if len(vector) == len(is_predictor) else vector
    own, labels = _coded("scale_groups", of_predictors)
    codes = np.full(len(is_predictor), -1)
    codes[is_predictor] = own
    return Coded(codes, labels)


def check_groups(groups: Coded, unshrunk: tuple[int, ...], names: Sequence[Any]) -> None:
    """Raise unless the groups are usable, given a code and a name for each column of the matrix."""
    codes, labels = groups
    is_shrunk = ~np.isin(np.arange(len(codes)), unshrunk)
    for j in np.flatnonzero(is_shrunk & (codes < 0)).tolist():
        raise ValueError(
            f"`scale_groups` has a missing label for column {names[j]!r}. Give every shrunk column "
            'one, such as "other".'
        )
    count = len(np.unique(codes[is_shrunk]))
    if count < 2:
        raise ValueError(
            "`scale_groups` puts all the shrunk columns in one group, whose scale would only "
            "repeat τ. Give two groups or more, or leave it out."
        )
    for label in _overlaps(labels)[:1]:
        warn_caller(
            f"`scale_groups` has the label {label!r}, which lists several classes. It is taken as "
            "a class of its own, with a scale that has nothing to do with theirs."
        )
    are_fractions = any(isinstance(x, float) and not x.is_integer() for x in labels)
    if count > _FEW_GROUPS and (are_fractions or count > _MOST_GROUPS_A_COLUMN * is_shrunk.sum()):
        warn_caller(
            f"`scale_groups` makes {count:,} groups of {is_shrunk.sum():,} columns, with labels "
            f"such as {show(labels)}. It looks continuous, but each value is taken as a class that "
            "has nothing to do with the next. Cut it into a few classes, as `pandas.qcut` does."
        )


def _overlaps(labels: Sequence[Any]) -> list[str]:
    """The labels such as "coding,splice" that list several, some of which are labels too."""
    texts = dict.fromkeys(x for x in labels if isinstance(x, str))
    parts = {text: re.split(r"\s*[,;|&]\s*", text) for text in texts}
    return [
        text for text, own in parts.items() if len(own) > 1 and not texts.keys().isdisjoint(own)
    ]


def _labels(option: str, values: Any) -> np.ndarray:
    if is_traced(values):
        raise TypeError(
            f"`{option}` is traced, but its labels fix the model's shapes. Pass a NumPy array that "
            "is no argument of the jitted function."
        )
    return to_labels(option, values)


def _coded(option: str, vector: np.ndarray) -> Coded:
    if vector.dtype.kind == "O":
        for label in (x for x in vector if isinstance(x, list | set | dict | np.ndarray)):
            raise TypeError(
                f"`{option}` has {label!r:.60} as one label. Give each row or column a single "
                "label: where several apply, join them into one text."
            )
    codes, found = factorize(vector, option)
    rank = {label: k for k, label in enumerate(in_order(found))}
    return Coded(np.array([*map(rank.get, found), -1])[codes], tuple(rank))
