"""The fit's own X, and the standardisation that goes with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from .._linalg.design.design import Design
from .._linalg.design.host import compact
from .._values.checks import warn_caller
from .._values.codes import Ends
from .._values.labels import show
from .._values.rounding import whole
from .block_diagonal import StoredBlocks
from .column_summary import ColumnSummary
from .header import Header
from .host_matrix import Earlier, Stored, store
from .tables import Table


@dataclass(frozen=True)
class Matrix:
    """X = stored + shift. The model sees (X − center)·factor, which is never formed.

    Shifting is exact work for dense floats, whose origins may be far away. Small integers and
    mostly-zero columns stay as they are, and their means are no large multiple of their spread.
    """

    stored: Stored | StoredBlocks
    header: Header
    shift: np.ndarray
    center: np.ndarray
    factor: np.ndarray  # 0 for a column that standardising makes empty.
    mean: np.ndarray
    spread: np.ndarray  # Standard deviations, by which effects are compared.
    unit: float = 1.0  # The root of the rows' mean weight, by which `factor` has been divided.
    num_filled: int | None = None  # None if missing values are refused.

    @classmethod
    def of(
        cls,
        table: Table,
        unshrunk: tuple[int, ...],
        *,
        standardize: bool,
        intercept: bool,
        fill_missing: bool,
        mean_weight: float,
    ) -> Self:
        stored, profile = store(table, fill_missing, unshrunk)
        mean, spread = profile.mean, _spread_beyond_rounding(profile, table)
        # A missing category is missing in each of its indicators, and counts once.
        counts = {c.source: k for c, k in zip(table.header.columns, profile.missing, strict=True)}
        num_filled = int(sum(counts.values())) if fill_missing else None
        if len(emptied := np.flatnonzero((profile.missing > 0) & (spread == 0))):
            warn_caller(
                f"`missing` has made {len(emptied):,} columns of `X` constant, since each holds "
                f"one value besides its gaps: {show(table.header.as_text(emptied))}. They can have "
                'no effect. If a gap means "absent", as in a pivot of codes, use `fillna(0)`.'
            )

        zero = np.zeros_like(mean)
        if not standardize:
            return cls(stored, table.header, zero, zero, zero + 1, mean, spread, 1.0, num_filled)
        scale, unit = spread if intercept else np.hypot(mean, spread), mean_weight**0.5
        factor = np.divide(1, scale * unit, out=zero.copy(), where=scale > 0)
        center = mean if intercept else zero
        stored, shift = _shifted(stored, center, spread)
        return cls(stored, table.header, shift, center, factor, mean, spread, unit, num_filled)

    @property
    def shape(self) -> tuple[int, int]:
        return self.stored.shape

    @cached_property
    def for_new_rows(self) -> Earlier:
        top, bottom = Ends.joined(
            Ends.of(self.stored.columns(each)) for each in self.stored.pieces()
        )
        top, bottom = (
            end._replace(value=whole(end.value + sign * self.shift))
            for end, sign in ((top, 1), (bottom, -1))
        )
        return Earlier(self.mean, Ends(top, bottom), self.shape[0])

    def design(self, mesh: Mesh | None) -> Design:
        rest = self.center - self.shift
        design = self.stored.design(mesh)
        factor = self.factor * np.asarray(design.factor)
        center, factor = jax.device_put((rest if rest.any() else None, factor))
        return design._with(center=center, factor=factor)

    def standardized(self, chosen: Any) -> np.ndarray:
        """A few columns as the model sees them."""
        chosen = np.asarray(chosen, int)
        rest = (self.center - self.shift)[chosen]
        return (self.stored.dense_columns(chosen) - rest) * self.factor[chosen]


def _spread_beyond_rounding(profile: ColumnSummary, table: Table) -> np.ndarray:
    for name in table.header.as_text(np.flatnonzero(~np.isfinite(profile.spread))):
        raise ValueError(f"`X` has huge values in column {name!r}. Rescale it.")
    # A few roundings, but no more than one for a type so coarse that real data vary as little.
    rounding = np.clip(1e-3, table.epsilon, 8 * table.epsilon) * np.abs(profile.mean)
    return np.where(profile.spread > rounding, profile.spread, 0.0)


def _shifted(stored: Stored, center: np.ndarray, spread: np.ndarray) -> tuple[Stored, np.ndarray]:
    values = stored.values
    if stored.is_sparse:
        shift = np.where(np.abs(center) > 3 * spread, center, 0.0)
        if shift.any():
            ones = sparse.csc_array(np.ones((stored.shape[0], 1)))
            stored = Stored(compact(values - ones @ sparse.csc_array(shift[None])))
        return stored, shift
    if values.dtype.kind != "f":
        return stored, np.zeros_like(center)
    values -= center
    return stored, center
