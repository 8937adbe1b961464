"""Options that are given as the name of one of X's columns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import narwhals as nw
import pandas as pd

from .._checks import suggestion, warn_caller
from .levels import UNNAMED, factor_option


def column_names(X: Any) -> list[str]:
    """The labels as text. A matrix has none."""
    if isinstance(X, pd.DataFrame):
        return list(map(str, X.columns))
    found = nw.from_native(X, pass_through=True)
    return found.columns if isinstance(found, nw.DataFrame) else []


def column(X: Any, name: str) -> Any:
    """As a series of the frame's own library."""
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, column_names(X).index(name)]
    return nw.from_native(X, eager_only=True)[name].to_native()


def without(X: Any, names: Any) -> Any:
    kept = [j for j, name in enumerate(column_names(X)) if name not in names]
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, kept]
    return nw.from_native(X, eager_only=True)[:, kept].to_native()


def take_columns(
    X: Any, options: Mapping[str, Any], by_row: Iterable[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The options with columns in place of their names, and the name that each option took.

    `random_intercepts` becomes a dict of factors, each of which is an option of its own.
    """
    factors = as_factors(X, options.get("random_intercepts"))
    given = {name: options.get(name) for name in by_row}
    taken = named_columns(X, given | {factor_option(name): x for name, x in factors.items()})
    columns = {option: column(X, name) for option, name in taken.items()}
    found = {name: columns.get(name, value) for name, value in options.items()}
    factors = {name: columns.get(factor_option(name), x) for name, x in factors.items()}
    return found | {"random_intercepts": factors}, taken


def as_factors(X: Any, given: Any) -> dict[str, Any]:
    """Each factor's labels, or the name of its column, by the factor's own name."""
    if given is None or isinstance(given, Mapping):
        return {str(name): values for name, values in (given or {}).items()}
    if names := column_names(given):
        return {name: column(given, name) for name in names}
    given = [given] if isinstance(given, str) else given
    is_text = isinstance(given, list | tuple) and all(isinstance(x, str) for x in given)
    if is_text and len(set(given)) == len(given) and _are_names(X, given):
        return {name: name for name in given}
    name = getattr(given, "name", None)
    return {name if isinstance(name, str) and name else UNNAMED: given}


def named_columns(X: Any, options: Mapping[str, Any]) -> dict[str, str]:
    """The column that each option names, of those that are text.

    Text that names none is an error. As `strata` it is a label for all rows, and draws a warning.
    """
    texts = {option: value for option, value in options.items() if isinstance(value, str)}
    names = column_names(X) if texts else []
    for option, text in texts.items():
        if text in names:
            continue
        fault = (
            f"`{option}` is {text!r}, but X has no column of that name.{suggestion(text, names)}"
        )
        remedy = "Pass the values themselves, or a frame that has the column."
        if option != "strata":
            raise TypeError(f"{fault} {remedy}")
        warn_caller(f"{fault} So all rows are in one stratum. {remedy}")
    return {option: text for option, text in texts.items() if text in names}


def _are_names(X: Any, texts: Sequence[str]) -> bool:
    """Whether distinct texts name columns, and are not a label for each row."""
    if len(texts) == (X.shape[0] if hasattr(X, "shape") else len(X)):
        return set(texts) <= set(column_names(X))
    return len(texts) == 1 or bool(column_names(X))
