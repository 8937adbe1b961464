"""Options that are given as the name of one of X's columns."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import narwhals as nw
import pandas as pd

from .checks import suggestion, warn_caller
from .levels import UNNAMED, factor_option
from .vectors import combined


def column_names(X: Any) -> list[str]:
    """The labels as text. A matrix has none."""
    if isinstance(X, pd.DataFrame):
        return list(map(str, X.columns))
    found = nw.from_native(X, pass_through=True)
    return found.columns if isinstance(found, nw.DataFrame) else []


def column(X: Any, name: str) -> Any:
    """A frame's column by name, as a series of the frame's own library."""
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, column_names(X).index(name)]
    return nw.from_native(X, eager_only=True)[name].to_native()


def without(X: Any, names: Any) -> Any:
    """A frame without the named columns."""
    kept = [j for j, name in enumerate(column_names(X)) if name not in names]
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, kept]
    return nw.from_native(X, eager_only=True)[:, kept].to_native()


class Columns(tuple[str, ...]):
    """The names of the columns that make a factor. Each combination of their labels is a level."""


def take_columns(
    X: Any, options: Mapping[str, Any], by_row: Iterable[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The options with columns in place of their names, and the name that each option took.

    `random_intercepts` becomes a dict of factors, each of which is an option of its own.
    """
    factors = as_factors(X, options.get("random_intercepts"))
    parts = {name: _parts(name, x) for name, x in factors.items() if isinstance(x, Columns)}
    given = {name: options.get(name) for name in by_row}
    taken = named_columns(X, given | {k: x for own in parts.values() for k, x in own.items()})
    columns = {option: column(X, name) for option, name in taken.items()}
    found = {name: columns.get(name, value) for name, value in options.items()}
    for name, own in parts.items():
        first, *others = (columns[option] for option in own)
        factors[name] = combined([first, *others]) if others else first
    return found | {"random_intercepts": factors}, taken


def row_values(options: Mapping[str, Any], by_row: Iterable[str]) -> dict[str, Any]:
    """The options with a value for each row, factors too, by the names that messages use."""
    factors = {factor_option(name): x for name, x in options["random_intercepts"].items()}
    return {name: options.get(name) for name in by_row} | factors


def columns_of_factor(taken: Mapping[str, str], name: str) -> Columns:
    """The columns that a fit took for one of its factors. None were if it was given as labels."""
    own = re.compile(re.escape(factor_option(name)) + r"(\[\d+\])?")
    return Columns(column for option, column in taken.items() if own.fullmatch(option))


def _parts(name: str, columns: Columns) -> dict[str, str]:
    """A factor's columns, each under the name of an option of its own."""
    option = factor_option(name)
    return {f"{option}[{k}]" if len(columns) > 1 else option: x for k, x in enumerate(columns)}


def as_factors(X: Any, given: Any) -> dict[str, Any]:
    """Each factor's labels, or its `Columns`, by the factor's own name.

    As in lme4, "site:plot" has a level for each pair, and "site/plot" is that and "site" too.
    """
    if given is None or isinstance(given, Mapping):
        items = (given or {}).items()
        return {str(k): _columns_of(X, x) if isinstance(x, str) else x for k, x in items}
    if names := column_names(given):
        return {name: column(given, name) for name in names}
    given = [given] if isinstance(given, str) else given
    is_text = isinstance(given, list | tuple) and all(isinstance(x, str) for x in given)
    if is_text and len(set(given)) == len(given) and _are_names(X, given):
        return {name: _columns_of(X, name) for text in given for name in _unnested(X, text)}
    name = getattr(given, "name", None)
    return {name if isinstance(name, str) and name else UNNAMED: given}


def _unnested(X: Any, text: str) -> list[str]:
    """The factors that "a/b/c" stands for: "a", "a:b" and "a:b:c"."""
    names = [text] if text in column_names(X) else [name.strip() for name in text.split("/")]
    return [":".join(names[: k + 1]) for k in range(len(names))]


def _columns_of(X: Any, text: str) -> Columns:
    """The columns that "a" or "a:b" names. A column's own name comes first, whatever it holds."""
    if text in column_names(X):
        return Columns([text])
    if "/" in text and not set(map(str.strip, text.split(":"))) <= set(column_names(X)):
        raise ValueError(
            f"`random_intercepts` has {text!r} as one factor, but nesting makes several. Pass it "
            'in a list, or use ":" for the combination alone.'
        )
    return Columns(name.strip() for name in text.split(":"))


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
