"""Turn a user's y, or a treatment, into the numbers that a family needs."""

from typing import Any, NamedTuple

import numpy as np

from .._models.families.base import Family
from .._values.checks import check_integer
from .._values.labels import factorize, find_among, in_order, show
from .._values.numbers import to_numbers
from .._values.rounding import whole
from .._values.vectors import declared_order
from .row_values import read_vector
from .tables import Table


def read_response(
    options: dict[str, Any],
    table: Table,
    family: Family,
    event: Any,
    flat_intercept: bool,
    counts: np.ndarray,
) -> tuple[np.ndarray, Any, tuple[Any, ...] | None]:
    """y as floats; the label that counts as 1 if y is binary; and an ordinal y's categories.

    `counts` says how many times each row counts.
    """
    given, trials, categories = options["y"], options.get("trials"), None
    y = read_vector("y", given, table)
    trials = None if trials is None else whole(trials)
    binary = family._counts_successes and (trials is None or np.all(np.equal(trials, 1)))
    if event is not None and not binary:
        raise ValueError(
            "`event` applies only to logistic or probit regression without `trials`. Drop it. A "
            "Cox model takes its events as `observed`."
        )
    if binary and (trials is None or y.dtype.kind not in "iuf" or event is not None):
        y, event = _encode_labels(y, declared_order(given), event, flat_intercept)
    elif family._has_categories:
        y, categories = _encode_categories(y, declared_order(given), options.get("num_categories"))
    else:
        y = family._rounded(to_numbers("y", y).astype(float))[1]

    used, greatest = y[counts > 0], 1.0 if binary else trials
    is_constant = used.min() == used.max()
    if family.sigma_prior() is not None and is_constant:
        raise ValueError(
            f"`y` is constant ({used[0]:g}), so there is nothing to explain. Check `y`."
        )
    is_extreme = not used.any() or np.all((y == greatest)[counts > 0])
    if (is_extreme if "y" in family._whole and not categories else is_constant) and flat_intercept:
        raise _one_class(
            f"it is {used[0]:g} in every row" if is_constant else "every trial succeeds"
        )
    return y, event, categories


class Arms(NamedTuple):
    """A binary treatment: 1 for each treated row and 0 for the rest, and the two arms' labels."""

    is_treated: np.ndarray
    control: Any
    treated: Any


def read_arms(given: Any, treated: Any, table: Table) -> Arms:
    """Read a treatment. The label `treated` counts as 1, and None means the greater."""
    codes, found = factorize(whole(read_vector("treatment", given, table)))
    labels = [x for x in declared_order(given) or in_order(found) if x in found]
    if len(labels) != 2:
        remedy = "Keep the rows of two arms, or cut a dose in two."
        raise ValueError(
            f"`treatment` must be binary, but it has {len(labels):,} different value"
            f"{'s' * (len(labels) > 1)} ({show(labels)}). "
            + (remedy if len(labels) > 2 else "Include rows of the other arm.")
        )
    treated = treated.item() if getattr(treated, "ndim", 1) == 0 else treated
    (place,) = [1] if treated is None else find_among([treated], labels)
    if place < 0:
        raise ValueError(f"`treated` is {treated!r}, which no row has. Choose one of {labels}.")
    is_treated = np.array([label == labels[place] for label in found], float)[codes]
    return Arms(is_treated, labels[1 - place], labels[place])


def _encode_categories(
    y: np.ndarray, order: list[Any] | None, count: int | None
) -> tuple[np.ndarray, tuple[Any, ...]]:
    """An ordinal y as codes from 0 up, and the label of each code."""
    codes, found = factorize(whole(y))
    if not order and any(isinstance(label, str | bytes) for label in found):
        raise ValueError(
            f"`y` has labels ({show(found)}) whose order is not known. Declare it, as with "
            "`pd.Categorical(y, [least, ..., greatest], ordered=True)` or a Polars `Enum`."
        )
    if count is not None:
        check_integer("num_categories", count, 2)
    categories = tuple(order or (in_order(found) if count is None else range(count)))
    if len(categories) < 2:
        raise ValueError(f"`y` is {found[0]!r} in every row, so there is nothing to explain.")
    places = find_among(found, categories)
    if count not in (None, len(categories)) or places.min() < 0:
        raise ValueError(
            f"`num_categories` is {count}, but `y` is neither an ordered category of so many nor "
            f"codes from 0 to {len(categories) - 1}. Leave it out."
        )
    return places[codes].astype(float), categories


def _encode_labels(
    y: np.ndarray, order: list[Any] | None, event: Any, flat_intercept: bool
) -> tuple[np.ndarray, Any]:
    """A binary y as 0 and 1, and the label that counts as 1."""
    codes, found = factorize(whole(y))
    labels = [label for label in order if label in found] if order else in_order(found)
    if len(labels) > 2:
        raise ValueError(
            f"`y` has {len(labels)} different values ({show(labels)}), and this family needs two. "
            'Recode it, pass `trials` if it counts successes, or use `family="ordinal"`.'
        )
    if len(labels) == 1:
        if flat_intercept:
            raise _one_class(f"it is {labels[0]!r} in every row")
        labels = _both_classes(labels[0], order, event)
    if event is None:
        event = labels[1]
    (place,) = find_among([event.item() if getattr(event, "ndim", 1) == 0 else event], labels)
    if place < 0:
        raise ValueError(f"`event` is {event!r}, which is not in `y`. Choose one of {labels}.")
    return np.array([label == labels[place] for label in found], float)[codes], labels[place]


def _both_classes(label: Any, order: list[Any] | None, event: Any) -> list[Any]:
    if event is not None:
        return [label, event]
    if order and len(order) == 2:
        return order
    if label in (0, 1):
        return [type(label)(0), type(label)(1)]
    raise ValueError(f"`y` is {label!r} in every row. Say with `event` which label counts as 1.")


def _one_class(detail: str) -> ValueError:
    return ValueError(
        f"`y` has one class only: {detail}. A flat intercept then has no posterior. Include other "
        "rows, or give a finite `intercept_scale`."
    )
