"""Options that are given as the name of one of X's columns."""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import pandas as pd

from .._checks import suggestion, warn_caller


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
