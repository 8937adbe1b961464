"""Labels of any kind, as codes and levels. Every argument that has labels is matched here."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from .checks import warn_caller
from .spellings import are_different_texts, meanings, type_of

_LAST_BITS = 1e-14  # Two floats so close, for their size, may be one number computed in two ways.


def factorize(values: Iterable[Any], option: str | None = None) -> tuple[np.ndarray, list[Any]]:
    """A code for each value, which is −1 if it is missing, and the label of each code.

    One label in several types, such as 7 and "7", has one code. Different numbers never do, however
    close they are. If the name of the `option` is given, a pair that is very close draws a warning.
    """
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        values = pd.Index(values)
    codes, found = pd.factorize(np.fromiter(values, object))
    labels = list(map(_plain, found))
    if option is not None:
        _caution_of_near_ties(option, labels)
    kept, places = np.unique(_representatives(labels), return_inverse=True)
    return np.append(places, -1)[codes], [labels[k] for k in kept]


def _plain(label: Any) -> Any:
    """NumPy's numbers and texts become Python's."""
    if type(label) is tuple:
        return tuple(map(_plain, label))
    is_numpy = isinstance(label, np.number | np.bool_ | np.character)
    return label.item() if is_numpy and not isinstance(label, np.timedelta64) else label


def _representatives(labels: list[Any]) -> np.ndarray:
    """For each of some distinct labels, the place of the one that stands for all its forms."""
    by_type: dict[Hashable, list[int]] = {}
    for k, label in enumerate(labels):
        by_type.setdefault(type_of(label), []).append(k)
    first, *others = [*sorted(by_type, key=lambda kind: kind is str), None]
    places, known = np.arange(len(labels)), by_type.get(first, [])
    for own in (by_type[kind] for kind in others[:-1]):
        found = find_among([labels[k] for k in own], [labels[k] for k in known])
        # Of "7" and "07" beside 7, only the one that is its very text joins it.
        claims = np.bincount(found + 1)[found + 1]
        for k, place, count in zip(own, found.tolist(), claims, strict=True):
            if place >= 0 and (count == 1 or str(labels[k]) == str(labels[known[place]])):
                places[k] = known[place]
        known = known + [k for k in own if places[k] == k]
    return places


def _caution_of_near_ties(option: str, labels: list[Any]) -> None:
    numbers = np.sort([x for x in labels if isinstance(x, float) and np.isfinite(x)])
    is_near = (np.diff(numbers) <= _LAST_BITS * np.abs(numbers[1:])) & (np.diff(numbers) < 1)
    for k in np.flatnonzero(is_near)[:1]:
        warn_caller(
            f"`{option}` has the labels {numbers[k]} and {numbers[k + 1]}, which are taken as two. "
            "If they differ only by rounding error, round them."
        )


def in_order(labels: Iterable[Any]) -> list[Any]:
    """Sort labels, which may be of several types."""
    try:
        return sorted(labels, key=lambda label: (isinstance(label, str), label))
    except TypeError:
        return sorted(labels, key=str)


def declared_levels(series: nw.Series) -> tuple[list[Any], bool]:
    """The levels of a column's type, if it has any, and whether their order means something."""
    native = series.to_native()
    if isinstance(kind := getattr(native, "dtype", None), pd.CategoricalDtype):
        return kind.categories.tolist(), bool(kind.ordered)
    if isinstance(series.dtype, nw.Enum):
        return list(series.dtype.categories), True
    if isinstance(kind, pd.ArrowDtype):
        native = native.array.__arrow_array__()
    if hasattr(native, "unify_dictionaries") and hasattr(native.type, "ordered"):
        return native.combine_chunks().dictionary.to_pylist(), native.type.ordered
    return [], False


def codes_among(
    what: str, codes: np.ndarray, labels: Sequence[Any], levels: Sequence[Any]
) -> np.ndarray:
    """Recode to a fit's levels, and refuse any other. `what` names the argument."""
    found = find_among(labels, levels, what)
    for k in np.flatnonzero(found < 0).tolist():
        raise ValueError(
            f"{what} has the level {labels[k]!r}, which the fit did not see. "
            f"Recode it as one of {show(levels)}, or drop those rows."
        )
    return np.append(found, -1)[codes]


def find_among(labels: Sequence[Any], levels: Sequence[Any], what: str | None = None) -> np.ndarray:
    """Each label's place among the levels, or −1.

    A label that equals no level may be one in another type, as a CSV file leaves it. If several
    levels could be meant, it is the one with the same text, or else none; and if `what` names the
    argument, that draws a warning.
    """
    exact = {level: k for k, level in enumerate(levels)}
    found = np.array([exact.get(label, -1) for label in labels], int)
    missed = np.flatnonzero(found < 0).tolist()
    if not missed or all(isinstance(x, str) for x in (*levels, *(labels[j] for j in missed))):
        return found
    by_meaning: dict[Hashable, list[int]] = {}
    for k, level in enumerate(levels):
        for meaning in meanings(level):
            by_meaning.setdefault(meaning, []).append(k)
    for j in missed:
        label = labels[j]
        alike = {k for meaning in meanings(label) for k in by_meaning.get(meaning, ())}
        alike = {k for k in alike if not are_different_texts(label, levels[k])}
        if len(alike) > 1 and what is not None:
            warn_caller(
                f"{what} has the label {label!r}, which could be any of the levels "
                f"{show([levels[k] for k in sorted(alike)])}. Give it in the type that they have."
            )
            what = None  # Once is enough.
        if len(alike) > 1:
            alike = {k for k in alike if str(levels[k]) == str(label)}
        found[j] = min(alike, default=-1)
    return found


def show(labels: Sequence[Any]) -> str:
    """The first few labels, as text for a message."""
    return ", ".join(f"{label!r:.60}" for label in labels[:5]) + (", …" if len(labels) > 5 else "")
