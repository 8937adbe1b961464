"""The X of a fit that was saved without its rows."""

from dataclasses import dataclass, fields
from typing import Self

from .source import DataSource


@dataclass(frozen=True, kw_only=True)
class Withheld(DataSource):
    """The columns' names, means and standardisation, with none of their values."""

    num_rows: int

    @classmethod
    def of(cls, X: DataSource) -> Self:
        return cls(num_rows=X.shape[0], **{x.name: getattr(X, x.name) for x in fields(DataSource)})

    @property
    def shape(self) -> tuple[int, int]:
        return self.num_rows, self.factor.size

    @property
    def ends(self) -> None:  # type: ignore[override]
        """A column's least and greatest values are some rows' own."""
        return None
