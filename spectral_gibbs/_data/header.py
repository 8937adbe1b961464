"""What the columns of X are called, and which of them a user means."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._models.build import column_indices, taken_error
from .._values.checks import suggestion
from .._values.labelled import mask_by_label


class _Label(int):
    """A column's own whole-number label. Passed back, it is not taken for a position."""


class Column(NamedTuple):
    """A column of the matrix, and the user's column that it comes from.

    A category makes several.
    """

    source: int
    level: int  # The one that it indicates, or −1.
    name: str
    label: Any


@dataclass(frozen=True)
class Header:
    """The user's columns.

    Attributes:
        names: Their labels as text, by which they are matched. None if X is a plain matrix.
        levels: Those of each categorical column, by its name.
        referenced: The categorical columns whose first level gets no indicator.
        unused: The levels that a shrunk categorical column declares, but that have no rows.
        taken: The name of the column that each option took, which is no predictor.
    """

    count: int
    names: tuple[str, ...] | None = None
    labels: tuple[Any, ...] | None = None
    levels: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    referenced: tuple[str, ...] = ()
    unused: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    taken: dict[str, str] = field(default_factory=dict)

    @cached_property
    def predictors(self) -> list[str]:
        """The names of the columns that no option has taken."""
        return [name for name in self.names or () if name not in self.taken.values()]

    @cached_property
    def columns(self) -> list[Column]:
        """The matrix's columns, in order."""
        if self.names is None or self.labels is None:
            return [Column(j, -1, f"beta[{j}]", j) for j in range(self.count)]
        found, referenced = [], set(self.referenced)
        for j, (name, label) in enumerate(zip(self.names, self.labels, strict=True)):
            if name not in self.levels and name not in self.taken.values():
                found.append(Column(j, -1, name, _Label(label) if type(label) is int else label))
            for k in range(name in referenced, len(self.levels.get(name, ()))):
                text = f"{name}={self.levels[name][k]}"
                found.append(Column(j, k, text, text))
        return found

    def categories(self) -> Iterator[tuple[int, list[int], bool]]:
        """Each category's position, its indicators, and whether its first level has none."""
        referenced = set(self.referenced)
        for source, name in enumerate(self.names or ()):
            if name in self.levels:
                yield source, self._spans[name], name in referenced

    def identify(self, indices: Iterable[int]) -> list[Any]:
        """The labels of some of the matrix's columns, or their positions if there are no labels."""
        return [self.columns[j].label for j in indices]

    def identify_sources(self, sources: Iterable[int]) -> list[Any]:
        """The labels of some of the user's own columns, or their positions if there are none."""
        labels = [j if self.labels is None else self.labels[j] for j in sources]
        return [_Label(x) if self.labels and type(x) is int else x for x in labels]

    def as_text(self, indices: Iterable[int]) -> list[Any]:
        """Some columns' names as text, or their positions if they have none."""
        return [self.columns[j].name if self.names else int(j) for j in indices]

    def choose(self, argument: str, selection: Any) -> tuple[int, ...]:
        """Columns of the matrix, from the labels, names, positions or a mask of the user's."""
        items = self.listed(mask_by_label(argument, selection, self.names or ()))
        if self.names is None:
            for name in (item for item in items if isinstance(item, str)):
                raise ValueError(
                    f"`{argument}` has the name {name!r}, but X has no column names. Pass indices, "
                    "or pass X as a data frame."
                )
            return column_indices(argument, items, self.count)

        is_label = [self._is_label(item) for item in items]
        others = [item for item, known in zip(items, is_label, strict=True) if not known]
        names = [self.names[j] for j in column_indices(argument, others, self.count)]
        if any(is_label):
            at = iter(names)
            pairs = zip(items, is_label, strict=True)
            names = [str(x) if known else next(at, "") for x, known in pairs]
        check_present(argument, names, self._spans)
        for name in set(names) & set(self.taken.values()):
            raise taken_error(argument, name, self.taken)
        chosen = [j for name in names for j in self._spans[name]]
        return column_indices(argument, chosen, len(self.columns))

    @cached_property
    def _spans(self) -> dict[str, list[int]]:
        names = self.names or ()
        spans: dict[str, list[int]] = {name: [] for name in names}
        for j, column in enumerate(self.columns):
            spans[names[column.source]].append(j)
            spans.setdefault(column.name, [j])
        return spans

    def listed(self, selection: Any) -> list[Any]:
        if isinstance(selection, set | frozenset):
            selection = sorted(selection, key=str)
        elif isinstance(selection, tuple) and str(selection) in (self.names or ()):
            selection = [selection] if any(map(self._is_label, selection)) else selection
        elif isinstance(selection, str | bytes) or not np.iterable(selection):
            selection = [] if selection is None else [selection]
        return [_plain(item) for item in selection]

    def _is_label(self, item: Any) -> bool:
        """A plain integer is a position, unless no label could be taken for one."""
        if isinstance(item, bool):
            return False
        if isinstance(item, int) and not isinstance(item, _Label):
            return self._are_labels_beyond_positions and str(item) in self._spans
        return True

    @cached_property
    def _are_labels_beyond_positions(self) -> bool:
        whole = [label for label in self.labels or () if type(label) is int]
        return bool(whole) and not any(-self.count <= label < self.count for label in whole)


def _plain(item: Any) -> Any:
    """NumPy's and JAX's numbers become Python's."""
    kind = getattr(getattr(item, "dtype", None), "kind", "O")
    return item.tolist() if kind in "biu" else item


def check_present(argument: str, wanted: Iterable[str], known: dict[str, Any]) -> None:
    """Raise unless X has every column that an argument names."""
    for name in wanted:
        if name not in known:
            where = "" if argument == "X" else f", which `{argument}` asks for"
            raise ValueError(
                f"`X` has no column {name!r}{where}.{suggestion(name, known)} Check the names."
            )
