"""From a call's data and options to the matrix and the arguments of a model."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._models.build import refuse_cox_intercept
from .._models.families.base import Family
from .._models.families.cox import Cox
from .._models.families.linear import Linear, check_weights
from .._models.model import check_intercept_scale
from .._models.predictors import check_unshrunk_fit
from .._values import named
from .._values.checks import check_flag
from .._values.labelled import check_row_order
from .._values.labels import factorize
from .._values.times import read_survival
from .frames import Encoding
from .response import read_response
from .row_values import ROW_OPTIONS, read_labels, read_row_option
from .source import Matrix
from .structure import read_column_groups, read_factors, read_unshrunk_scale
from .tables import read_table


class Data(NamedTuple):
    X: Matrix
    model_options: dict[str, Any]
    event: Any
    strata: tuple[Any, ...] | None
    keep: np.ndarray | None
    in_days: bool
    groups: tuple[Any, ...] | None
    levels: dict[str, tuple[Any, ...]]


def read_data(
    X: Any,
    y: Any,
    family: Family,
    options: dict[str, Any],
    *,
    standardize: bool,
    event: Any,
    keep: Any,
    fill_missing: bool,
) -> Data:
    """What is cheap to check comes before the copy of X."""
    is_cox = isinstance(family, Cox)
    if is_cox:
        refuse_cox_intercept(options)
    options = {"intercept": True, "intercept_scale": math.inf} | options
    check_flag("intercept", options["intercept"])
    check_intercept_scale(options["intercept_scale"])
    intercept = bool(options["intercept"]) or is_cox  # A Cox model's baseline takes its place.

    by_row, in_days = ["y", "offset", *family._numeric_options()], False
    options, taken = named.take_columns(X, options | {"y": y}, by_row)
    if is_cox:
        options, in_days = read_survival(options)

    table = read_table(X, Encoding(options.get("unshrunk"), keep, intercept, taken))
    if table.row_index is None:  # Otherwise each must have the index of X.
        check_row_order(named.row_values(options, by_row))
    unshrunk = table.header.choose("unshrunk", options.get("unshrunk"))
    if "unshrunk_scale" in options:
        options["unshrunk_scale"] = read_unshrunk_scale(
            options["unshrunk_scale"], table.header, unshrunk
        )
    kept = None if keep is None else np.array(table.header.choose("keep", keep), int)
    for name in options.keys() & {
        "offset",
        *ROW_OPTIONS,
        *(["observed", "entry"] if is_cox else []),
    }:
        options[name] = read_row_option(name, options[name], table)
    strata = None
    if is_cox and "strata" in options:
        labelled = read_labels("strata", options["strata"], table)
        options["strata"], labels = factorize(labelled, "strata")
        strata = tuple(labels)
    options["random_intercepts"], levels = read_factors(options["random_intercepts"], table)
    groups = options.setdefault("scale_groups", None)
    if groups is not None:
        options["scale_groups"], groups = read_column_groups(groups, table.header, unshrunk)
    flat_intercept = intercept and not is_cox and np.isinf(options["intercept_scale"])
    y, event = read_response(
        options["y"], table, family, options.get("trials"), event, flat_intercept
    )

    weights = options.get("weights", family.weights) if isinstance(family, Linear) else 1.0
    check_weights(weights, table.shape[0])
    if standardize and levels and isinstance(family, Linear):
        options["random_scale_unit"] = Linear(weights=weights)._noise_unit()
    check_unshrunk_fit(table.shape[0], len(unshrunk))
    matrix = Matrix.of(
        table,
        unshrunk,
        standardize=standardize,
        intercept=intercept,
        fill_missing=fill_missing,
        mean_weight=float(np.mean(weights, dtype=float)),
    )
    if not np.delete(matrix.factor, unshrunk).any():
        raise ValueError(
            "There is nothing to shrink: every column of `X` is constant or is in `unshrunk`. "
            "Add a column that varies, or take one out of `unshrunk`."
        )
    options |= {"y": y, "family": family, "intercept": intercept, "unshrunk": unshrunk}
    return Data(matrix, options, event, strata, kept, in_days, groups, levels)
