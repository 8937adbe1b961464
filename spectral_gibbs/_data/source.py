"""The protocol for a fit's own X, whatever holds its numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
from jax.sharding import Mesh

from .._linalg.design import Design
from .._values.codes import Ends
from .._values.rounding import whole
from .header import Header


@dataclass(frozen=True, kw_only=True)
class DataSource:
    """X = stored values + `shift`. The model sees (X − `center`)·`factor`, which is never formed.

    A subclass holds the values, and defines the members that raise `NotImplementedError` here.

    Attributes:
        header: What the columns are called.
        shift: What was taken from each column before it was stored.
        center, factor: The standardisation. A column that it leaves empty has a factor of 0.
        mean, spread: Each column's mean and standard deviation, by which effects are compared.
        unit: The root of the rows' mean weight, by which `factor` has been divided.
        num_filled: How many missing values were filled, or None if they are refused.
    """

    header: Header
    shift: np.ndarray
    center: np.ndarray
    factor: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    unit: float = 1.0
    num_filled: int | None = None

    @classmethod
    def unstandardized(cls, header: Header, num_columns: int, **values: Any) -> Self:
        """A source that the model sees as it is stored, from its subclass's own attributes."""
        zero, one = np.zeros(num_columns), np.ones(num_columns)
        values |= {"shift": zero, "center": zero, "factor": one, "mean": zero, "spread": one}
        return cls(header=header, **values)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        raise NotImplementedError

    @property
    def is_sparse(self) -> bool:
        """Whether `columns` gives a SciPy sparse array."""
        raise NotImplementedError

    @property
    def num_bytes(self) -> int:
        """About the memory that a copy of the values takes."""
        raise NotImplementedError

    def pieces(self) -> list[slice]:
        """Slices that cover the columns, each small enough to take as floats."""
        raise NotImplementedError

    def columns(self, chosen: Any, rows: Any = slice(None)) -> Any:
        """Some stored columns as floats, which may be a view."""
        raise NotImplementedError

    def _stored_design(self, mesh: Mesh | None) -> Design:
        """The stored values on the device, or spread over a mesh."""
        raise NotImplementedError

    def design(self, mesh: Mesh | None) -> Design:
        """The standardised matrix on the device, or spread over a mesh."""
        design, rest = self._stored_design(mesh), self.center - self.shift
        factor = self.factor * np.asarray(design.factor)
        center, factor = jax.device_put((rest if rest.any() else None, factor))
        return design._with(center=center, factor=factor)

    def standardized(self, chosen: Any) -> np.ndarray:
        """Read a few columns as the model sees them, into a dense array."""
        block = self.columns(chosen := np.asarray(chosen, int))
        block = block.toarray() if self.is_sparse else block
        return (block - (self.center - self.shift)[chosen]) * self.factor[chosen]

    @cached_property
    def ends(self) -> Ends:
        """Each column's extreme values, against which codes for missing values show."""
        top, bottom = Ends.joined(Ends.of(self.columns(piece)) for piece in self.pieces())
        top = top._replace(value=whole(top.value + self.shift))
        return Ends(top, bottom._replace(value=whole(bottom.value - self.shift)))
