"""Warnings about data that make a valid model, but are unlikely to be what was meant."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._values.checks import is_at_hand, is_traced, warn_caller
from .._values.codes import outcome_code
from .._values.labels import show
from .._values.levels import factor_option
from .families.agreement import check_family_agreement
from .families.base import Family
from .model import Model
from .priors.agreement import check_agreement

_SAMPLED_ROWS = 32
_ROUNDING = 1e-6  # Of a column's length. It covers single precision, and a file's digits.
_LEAST_REPEATS = 3  # Of rows that share a level with an earlier one, to tell a factor from noise.


def caution(model: Model, given: dict[str, Any], factor_names: Sequence[str] = ()) -> None:
    """Warn of a model's outcome, factors, family and prior.

    Args:
        given: The family's options that the user chose.
        factor_names: Those of the model's factors, in order.
    """
    if not is_traced((model.y, model.family)):
        model.family._caution(model.y, given)
        _caution_of_a_code(model.family, np.asarray(model.y))
        for message in unidentified_factors(model, factor_names):
            warn_caller(message)
    if not is_traced((model._tuning.start, model.offset)) and is_at_hand(
        model._predictors.unshrunk
    ):
        rough_fit = np.asarray(model.offset) + np.asarray(model._predictors.unshrunk) @ np.asarray(
            model._tuning.start
        )
        check_family_agreement(model.family, model.y, rough_fit)
    check_agreement(model.prior._terms()[0])


def _caution_of_a_code(family: Family, y: np.ndarray) -> None:
    if family.sigma_prior() is not None and (code := outcome_code(y)) is not None:
        warn_caller(
            f"`y` is {code} in {np.sum(y == code):,} rows, apart from its other values. That looks "
            "like a code for a missing outcome, as PLINK's -9 is, but is read as a number. Drop "
            "those rows."
        )


def unidentified_factors(model: Model, names: Sequence[str]) -> Iterator[str]:
    """A message for each factor whose intercepts the data cannot tell from something else."""
    factors = dict(zip(map(factor_option, names), model._predictors.factors, strict=True))
    if not factors or is_traced(factors):
        return
    codes = {name: np.asarray(factor.codes) for name, factor in factors.items()}
    components = model.family._risk_components(model.y)
    for name, own in codes.items():
        num_levels = own.max() + 1
        if len(own) - num_levels < _LEAST_REPEATS and model.family._absorbs_row_effects():
            yield (
                f"`{name}` has {num_levels:,} levels for {len(own):,} rows. With one row to a "
                "level, the data cannot tell the intercepts from the noise, and more draws will "
                "not help. Leave that factor out."
            )
        elif components is not None and _determines(
            components[components >= 0], own[components >= 0]
        ):
            yield (
                f"`{name}` is constant within strata, or among the rows at risk together, so it "
                "cancels from the partial likelihood. Its intercepts and its share of the variance "
                "are only the prior's. Use it as `strata` or as a factor, and not as both."
            )
        elif len(factors[name].nested_unshrunk) >= num_levels:
            yield (
                f"The unshrunk columns already give each level of `{name}` an effect of its own, "
                "so the data cannot tell its intercepts from those. Leave out one or the other."
            )
    for (name, own), (other_name, other) in itertools.combinations(codes.items(), 2):
        if _determines(own, other) and _determines(other, own):
            yield (
                f"`{name}` and `{other_name}` sort the rows into the same levels, so the data "
                "cannot tell one from the other. Leave one out."
            )


def _determines(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether rows with the same code in `first` always have the same code in `second`."""
    lookup = np.zeros(first.max(initial=0) + 1, second.dtype)
    lookup[first] = second
    return np.array_equal(lookup[first], second)


def caution_of_copies(
    outcomes: dict[str, Any], read: Callable[[Any, Any], Any], names: Callable[[Any], list[Any]]
) -> None:
    """Warn if a column of X is an outcome, perhaps in other units.

    Args:
        outcomes: A value for each row, by the name of its argument.
        read: From indices of columns and of rows, one of which is a slice, to that part of X.
        names: From indices of columns to what the user calls them.
    """
    for option, values in outcomes.items():
        if (
            np.ndim(values) != 1
            or len(values) < 4
            or not np.ptp(values := np.asarray(values, float))
        ):
            continue
        # A few rows, from both ends of the outcome, rule out nearly all columns.
        order = np.argsort(values, kind="stable")
        rows = np.unique(order[np.linspace(0, len(order) - 1, _SAMPLED_ROWS).astype(int)])
        suspects = np.flatnonzero(_are_copies(read(slice(None), rows), values[rows]))[:100]
        if copies := [j for j in suspects if _are_copies(read([j], slice(None)), values)[0]]:
            warn_caller(
                f"`X` column {show(names(copies))} equals `{option}`, up to its units. It will "
                "take the whole fit, and hide every other effect. If it is the outcome, drop it "
                "from X."
            )


def _are_copies(columns: Any, values: np.ndarray) -> np.ndarray:
    """Whether each column is a + b·values, with b not 0."""
    columns = np.asarray(columns.toarray() if sparse.issparse(columns) else columns, float)
    columns, values = columns - columns.mean(axis=0), values - values.mean()
    residuals = columns - np.outer(values, values @ columns / (values @ values))
    return np.linalg.norm(residuals, axis=0) < _ROUNDING * np.linalg.norm(columns, axis=0)
