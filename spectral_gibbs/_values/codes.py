"""Spot a number that stands for "missing" among genotypes and other small values.

Such a code is the least or the greatest value of its columns, the same in all of them, and stands
apart from the rest. Honest counts have large values too, but those differ from column to column.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .checks import warn_caller

BED_READER = -127

# Any other value is suspected only if several columns share it.
_USUAL = (-9999, -999, -128, BED_READER, -99, -9, -1, 9, 99, 127, 255, 999, 9999)
_LEAST_COLUMNS = 4

_OUTCOME_CODES = (-99999, -9999, -999, -99, -9, 999, 9999, 99999)
_OUTCOME_GAP = 2.0  # In standard deviations of the other values.

_SMALL = 10  # The bound on a column's other values.
_LEAST_DISTANCE = 3
_LEAST_EVIDENCE = 9  # The distance times the count: one −9 among 0 to 2 will do, but not one 9.
_MOST_SHARE, _MOST_SHARE_OF_MINUS_ONE = 0.5, 0.2  # Beyond these, it is a level like the others.


class End(NamedTuple):
    """Each column's greatest value, how often it occurs, and the greatest of the rest.

    The last two are worked out only where the first could be a code.
    """

    value: np.ndarray
    number: np.ndarray
    rest: np.ndarray

    @classmethod
    def of(cls, block: Any, value: np.ndarray, sign: int, least: float) -> Self:
        """Describe the top of the columns times `sign`, whose greatest values are `value`."""
        number, rest = np.zeros_like(value), value.copy()
        some = np.flatnonzero((value >= least) & (value == np.rint(value)))
        part = sign * block[:, some].astype(float)
        if sparse.issparse(part):
            is_end = part.data == np.repeat(value[some], np.diff(part.indptr))
            number[some] = np.diff(np.append(0, np.cumsum(is_end))[part.indptr])
            part.data[is_end] = -np.inf
        else:
            number[some] = (is_end := part == value[some]).sum(axis=0)
            part[is_end] = -np.inf
        rest[some] = _bounds(part)[1]
        return cls(value, number, rest)


class Code(NamedTuple):
    """A value that looks like a code for what is missing, and where it was found."""

    value: int
    number: int
    columns: np.ndarray

    def warn(self, remedy: str) -> None:
        warn_caller(
            f"`X` holds the value {self.value} in {self.number:,} places, in {len(self.columns):,} "
            "columns whose other values are all small. It looks like a code for a missing value, "
            f"but is read as a number, which hides those columns' effects. {remedy}"
        )


class Ends(NamedTuple):
    """The extreme values of some columns. The bottom is the top of their negatives."""

    top: End
    bottom: End

    @classmethod
    def of(cls, block: Any) -> Self:
        """Find the ends of an array or a canonical CSC array. NaN is passed over."""
        low, high = _bounds(block)
        return cls(End.of(block, high, 1, 2 * _LEAST_DISTANCE - 1), End.of(block, -low, -1, 1))

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*(End(*np.concatenate(each, axis=1)) for each in zip(*parts, strict=True)))

    def beside(self, other: Self) -> Self:
        """The ends together with further rows, which are taken to hold no code."""
        ends = (
            End(np.fmax(own.value, more.value), own.number, np.fmax(own.rest, more.value))
            for own, more in zip(self, other, strict=True)
        )
        return type(self)(*ends)

    def code(self, num_rows: int) -> Code | None:
        """The likeliest one, if there is any."""
        below = _lone_value(self.bottom, -self.top.value, num_rows, is_negative=True)
        if below is not None:
            return below._replace(value=-below.value)
        return _lone_value(self.top, -self.bottom.value, num_rows, is_negative=False)


def _bounds(block: Any) -> tuple[np.ndarray, np.ndarray]:
    if not sparse.issparse(block):
        return np.fmin.reduce(block).astype(float), np.fmax.reduce(block).astype(float)
    counts = np.diff(block.indptr)
    low = np.where(counts < block.shape[0], 0.0, np.nan)
    high, used = low.copy(), counts > 0
    for bound, extreme in ((low, np.fmin), (high, np.fmax)):
        bound[used] = extreme(bound[used], extreme.reduceat(block.data, block.indptr[:-1][used]))
    return low, high


def _lone_value(end: End, far: np.ndarray, num_rows: int, *, is_negative: bool) -> Code | None:
    """`far` is each column's value at its other end."""
    is_small = (np.abs(far) <= _SMALL) & (np.abs(end.rest) <= _SMALL)
    stands_apart = end.value - end.rest >= _LEAST_DISTANCE
    is_minus_one = is_negative & (end.value == 1) & (end.rest <= 0) & (far >= -2)
    holds = is_small & (stands_apart | is_minus_one)
    # A column shows a code only if its other values vary, and −1/0/1 is a coding of its own.
    shows = holds & np.where(is_minus_one, far < -1, far < end.rest)
    values, counts = np.unique(end.value[shows], return_counts=True)
    is_usual = np.isin(-values if is_negative else values, _USUAL)
    if not (weights := counts * (is_usual | (counts >= _LEAST_COLUMNS))).any():
        return None
    value = values[weights == weights.max()].max()
    holds, shows = (each & (end.value == value) for each in (holds, shows))
    usual, number = end.rest[shows].max(), end.number[holds].sum()

    if value == 1:
        is_plausible = number < _MOST_SHARE_OF_MINUS_ONE * num_rows * holds.sum()
    else:
        is_rare = is_negative or number < _MOST_SHARE * num_rows * holds.sum()
        is_plausible = is_rare and (value - usual) * number >= _LEAST_EVIDENCE
    # Columns that begin as these do, but go on by degrees, speak for honest counts.
    rivals = ~holds & (np.abs(far - np.median(far[shows])) <= 2) & (end.value > usual)
    rivals &= end.value == np.rint(end.value)
    if value - usual > 2 * _SMALL:  # So far out, only those that come near it do.
        rivals &= end.value > value / 2
    is_lone = is_plausible and shows.sum() > rivals.sum()
    return Code(int(value), int(number), np.flatnonzero(holds)) if is_lone else None


def outcome_code(y: np.ndarray) -> int | None:
    """The value that stands for "missing" in a measured outcome, if there seems to be one.

    It is one of the usual codes, lies at one end, and is either far from all the other values, or
    repeated where they are not.
    """
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 3:
        return None
    for end, inner in ((0, 1), (-1, -2)):
        if values[end] not in _OUTCOME_CODES or counts[end] > _MOST_SHARE * len(y):
            continue
        rest, gap = y[y != values[end]], abs(values[end] - values[inner])
        is_far = gap > _OUTCOME_GAP * rest.std() and (len(rest) >= 20 or counts[end] > 1)
        if is_far or (counts[end] >= 3 and np.mean(rest == np.rint(rest)) < 0.05):
            return int(values[end])
    return None
