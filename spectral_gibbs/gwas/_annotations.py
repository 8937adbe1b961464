"""The file of ``scale_groups``: a variant and its class on each line."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._values.checks import warn_caller
from . import _text

_UNLISTED = "(none)"


def read_annotations(path: Path, variants: pd.Series) -> list[Any]:
    """The `scale_groups` of a fit. Variants that the file omits are a class of their own."""
    names = variants.str.lower()
    known, lines = set(names), [row for row in _text.rows("scale_groups", path) if len(row) > 1]
    lines = [row for row in lines if row[0].lower() in known and row[1]]
    if not lines:
        raise ValueError(
            "`scale_groups` names none of the panel's variants. Each line should have an "
            "identifier, and then its class."
        )
    for row in [row for row in lines if any(row[2:])][:1]:
        warn_caller(
            f"`scale_groups` has more than two columns, and only the second is read: {row[0]} is "
            f"of the class {row[1]!r}. Keep just the identifier and the class."
        )
    classes: dict[str, str] = {}
    clashes = {
        row[0]: (first, row[1])
        for row in lines
        if (first := classes.setdefault(row[0].lower(), row[1].lower())) != row[1].lower()
    }
    for name, (first, second) in list(clashes.items())[:1]:
        warn_caller(
            f"`scale_groups` gives more than one class to {len(clashes):,} of the variants: {name} "
            f"has {first!r} and {second!r}. A variant can have only one, and the last is used. "
            "Keep one for each, or give the overlap a class of its own."
        )
    classes |= {row[0].lower(): row[1].lower() for row in lines}
    _caution_of_numbers(set(classes.values()))
    return [classes.get(name, _UNLISTED) for name in names]


def _caution_of_numbers(labels: set[str]) -> None:
    numbers = pd.to_numeric(pd.Series(sorted(labels)), errors="coerce").dropna()
    if len(numbers) > (10 if np.any(numbers % 1) else 30):
        warn_caller(
            f"`scale_groups` has {len(numbers):,} different numbers as its classes. They look "
            "continuous, but each is taken as a class that has nothing to do with the next. Cut "
            "them into a few classes."
        )
