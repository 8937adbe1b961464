"""Turn a user's y into the numbers that a family needs."""

from typing import Any

import numpy as np

from .._models.families.base import Family
from .._models.families.logistic import Logistic
from .tables import to_numbers


def encode_response(
    y: np.ndarray, family: Family, trials: Any, event: Any
) -> tuple[np.ndarray, Any]:
    """y as floats, and the label that counts as 1 if y is binary."""
    binary = isinstance(family, Logistic) and (trials is None or np.all(np.equal(trials, 1)))
    if event is not None and not binary:
        raise ValueError("`event` applies only to logistic regression without `trials`. Drop it.")
    if binary and (trials is None or y.dtype.kind not in "iuf" or event is not None):
        return _encode_labels(y, event)

    y = to_numbers("y", y).astype(float)
    if isinstance(family, Logistic):
        if not y.any() or np.all(y == trials):
            raise ValueError(
                "`y` has one class only: all successes or all failures. Both are needed."
            )
    elif y.min() == y.max():
        raise ValueError(f"`y` is constant ({y[0]:g}), so there is nothing to explain. Check `y`.")
    return y, None


def _encode_labels(y: np.ndarray, event: Any) -> tuple[np.ndarray, Any]:
    labels = list(dict.fromkeys(y.tolist()))
    labels.sort(key=lambda label: (isinstance(label, str), label))
    if len(labels) == 1:
        raise ValueError(f"`y` has one class only, {labels[0]!r}. Include rows of both classes.")
    if len(labels) > 2:
        shown = ", ".join(map(repr, labels[:5])) + (", …" if len(labels) > 5 else "")
        raise ValueError(
            f"`y` has {len(labels)} different values ({shown}), and logistic regression needs two. "
            "Recode it, or pass `trials` if it counts successes."
        )
    if event is not None and event not in labels:
        raise ValueError(f"`event` is {event!r}, which is not in `y`. Choose one of {labels}.")
    event = labels[1 if event is None else labels.index(event)]
    return (y == event).astype(float), event
