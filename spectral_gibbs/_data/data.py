"""From a call's data and options to the matrix and the arguments of a model."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._models.build import refuse_cox_intercept
from .._models.families.base import Family
from .._models.families.linear import check_weights
from .._models.predictors import check_unshrunk_fit
from .._models.values import check_intercept_scale, check_likelihood_weights
from .._values import named
from .._values.checks import check_flag
from .._values.labelled import check_row_order
from .._values.labels import factorize
from .._values.times import read_survival
from .frames import Encoding
from .response import read_arms, read_response
from .row_values import ROW_OPTIONS, read_labels, read_row_option
from .source import DataSource
from .standardize import read_matrix
from .structure import read_column_groups, read_factors, read_unshrunk_scale
from .tables import read_table


@dataclass(frozen=True, eq=False)
class Data:
    """What a fit is of: X, the model's other arguments as numbers, and the labels of their codes.

    Attributes:
        model_options: The arguments of `regression`, y among them.
        event: The value of a binary y that counts as 1.
        categories: The label of each code of an ordinal y.
        strata, groups, levels: The label of each code: of the strata, the groups, and each factor.
        keep: The columns whose draws are stored, or None for all.
        in_days: Whether the times were durations.
        row_index: That of a pandas X. No file holds it.
    """

    X: DataSource
    model_options: dict[str, Any]
    event: Any = None
    strata: tuple[Any, ...] | None = None
    keep: np.ndarray | None = None
    in_days: bool = False
    groups: tuple[Any, ...] | None = None
    levels: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    categories: tuple[Any, ...] | None = None
    row_index: pd.Index | None = None


def read_data(
    X: Any,
    y: Any,
    family: Family,
    options: dict[str, Any],
    standardize: bool | str,
    event: Any,
    keep: Any,
    fill_missing: bool,
) -> Data:
    """Read and check a call of `fit`. What is cheap to check comes before the copy of X.

    A `treatment` among the options is read like the other values of each row, and stays there.
    """
    is_survival = family._has_risk_sets
    if is_survival:
        refuse_cox_intercept(options)
    options = {"intercept": True, "intercept_scale": math.inf} | options
    check_flag("intercept", options["intercept"])
    check_intercept_scale(options["intercept_scale"])
    intercept = bool(options["intercept"]) or family._hides_intercept  # Something takes its place.

    by_row, in_days = ["y", "offset", "likelihood_weights", *family._numeric_options()], False
    by_row += ["treatment"] * ("treatment" in options)
    options, taken = named.take_columns(X, options | {"y": y}, by_row)
    if is_survival:
        options, in_days = read_survival(options)

    table = read_table(X, Encoding(options.get("unshrunk"), keep, intercept, taken))
    if table.row_index is None:  # Otherwise each must have the index of X.
        check_row_order(named.row_values(options, by_row))
    unshrunk = table.header.choose("unshrunk", options.get("unshrunk"))
    if "unshrunk_scale" in options:
        scale = read_unshrunk_scale(options["unshrunk_scale"], table.header, unshrunk)
        options["unshrunk_scale"] = scale
    kept = None if keep is None else np.array(table.header.choose("keep", keep), int)
    numeric = {"offset", "likelihood_weights", *ROW_OPTIONS, *["observed", "entry"] * is_survival}
    for name in options.keys() & numeric:
        options[name] = read_row_option(name, options[name], table)
    if "treatment" in options:
        options["treatment"] = read_arms(options["treatment"], options.pop("treated"), table)
    strata = None
    if is_survival and "strata" in options:
        labelled = read_labels("strata", options["strata"], table)
        options["strata"], labels = factorize(labelled, "strata")
        strata = tuple(labels)
    options["random_intercepts"], levels = read_factors(options["random_intercepts"], table)
    groups = options.setdefault("scale_groups", None)
    if groups is not None:
        options["scale_groups"], groups = read_column_groups(groups, table.header, unshrunk)
    flat_intercept = intercept and not is_survival and np.isinf(options["intercept_scale"])
    counts = _read_counts(options.get("likelihood_weights"), table.shape[0])
    response = read_response(options, table, family, event, flat_intercept, counts)
    y, event, categories = response
    options |= {"num_categories": len(categories)} if categories else {}

    weights = (vars(family) | options)["weights"] if family._has_precisions else 1.0
    check_weights(weights, table.shape[0])
    if standardize and levels and family._has_precisions:
        options["random_scale_unit"] = family._with(weights=weights)._noise_unit()
    check_unshrunk_fit(table.shape[0], len(unshrunk))
    mean_weight = float(np.average(np.broadcast_to(weights, counts.shape), weights=counts))
    matrix = read_matrix(table, unshrunk, standardize, intercept, fill_missing, mean_weight, counts)
    if not np.delete(matrix.factor, unshrunk).any():
        raise ValueError(
            "There is nothing to shrink: every column of `X` is constant or is in `unshrunk`. "
            "Add a column that varies, or take one out of `unshrunk`."
        )
    options |= {"y": y, "family": family, "intercept": intercept, "unshrunk": unshrunk}
    names = groups, levels, categories, table.row_index
    return Data(matrix, options, event, strata, kept, in_days, *names)


def _read_counts(weights: Any, num_rows: int) -> np.ndarray:
    """How many times each row counts, from a user's `likelihood_weights` or None."""
    check_likelihood_weights(weights := 1.0 if weights is None else weights, num_rows)
    if not np.any(weights):
        raise ValueError(
            "`likelihood_weights` are all zero, which leaves no rows to fit. To draw from the "
            "prior, use `Model.sample_prior`."
        )
    return np.broadcast_to(np.asarray(weights, float), (num_rows,))
