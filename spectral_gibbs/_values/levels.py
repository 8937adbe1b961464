"""The labels that sort columns into groups, and rows into the levels of factors."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import is_traced
from .labels import factorize, in_order
from .vectors import to_vector

UNNAMED = "factor"  # The name of one that is given as bare labels.


class Coded(NamedTuple):
    codes: np.ndarray  # −1 where a label is missing.
    labels: tuple[Any, ...]  # Sorted.


def factor_option(name: str) -> str:
    """How errors refer to one factor."""
    return "random_intercepts" if name == UNNAMED else f"random_intercepts[{name!r}]"


def read_factor(name: str, values: Any, num_rows: int) -> Coded:
    option = factor_option(name)
    vector = _labels(option, values)
    if vector.shape not in ((num_rows,), (num_rows, 1)):
        raise ValueError(
            f"`{option}` has shape {vector.shape}, but X has {num_rows} rows. Pass one label for "
            "each row, or for several factors a dict of such."
        )
    coded = _coded(vector.ravel())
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

    A mapping goes by the columns' `names`, or by their positions if they have none. So does a
    series whose index has any of the names.
    """
    if isinstance(given, pd.Series) and not set(names).isdisjoint(map(str, given.index)):
        given = given.to_dict()
    if isinstance(given, Mapping):
        known = {str(name): label for name, label in given.items()}
        vector = np.fromiter(map(known.get, names or map(str, range(len(is_predictor)))), object)
    else:
        vector = _labels("scale_groups", given)
    if vector.shape not in (is_predictor.shape, (is_predictor.sum(),)):
        raise ValueError(
            f"`scale_groups` has shape {vector.shape}, but X has {is_predictor.sum()} columns of "
            "predictors. Pass one label for each column, or a dict by the columns' names."
        )
    own, labels = _coded(vector[is_predictor] if len(vector) == len(is_predictor) else vector)
    codes = np.full(len(is_predictor), -1)
    codes[is_predictor] = own
    return Coded(codes, labels)


def check_groups(codes: np.ndarray, unshrunk: tuple[int, ...], names: Sequence[Any]) -> None:
    """For a code and a name of each column of the matrix."""
    is_shrunk = ~np.isin(np.arange(len(codes)), unshrunk)
    for j in np.flatnonzero(is_shrunk & (codes < 0)).tolist():
        raise ValueError(
            f"`scale_groups` has a missing label for column {names[j]!r}. Give every shrunk column "
            'one, such as "other".'
        )
    if len(np.unique(codes[is_shrunk])) < 2:
        raise ValueError(
            "`scale_groups` puts all the shrunk columns in one group, whose scale would only "
            "repeat τ. Give two groups or more, or leave it out."
        )


def _labels(option: str, values: Any) -> np.ndarray:
    if is_traced(values):
        raise TypeError(
            f"`{option}` is traced, but its labels fix the model's shapes. Pass a NumPy array that "
            "is no argument of the jitted function."
        )
    return to_vector(option, values)


def _coded(vector: np.ndarray) -> Coded:
    codes, found = factorize(vector)
    rank = {label: k for k, label in enumerate(in_order(found))}
    return Coded(np.array([*map(rank.get, found), -1])[codes], tuple(rank))
