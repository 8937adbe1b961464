"""Values that are whole, or times that are tied, but for rounding error."""

from typing import Any

import numpy as np

from .checks import array_module

_WHOLE = 1e-6  # A relative error that covers a few operations in single precision.
_TIED = 1e-9  # The relative error of a short time, in doubles, that is a difference of two dates.
_NEAR_ZERO = 1e-14  # Of the median time.

# In single precision, rounding can exceed real gaps in other data. It is told by the spacing: the
# gaps that it makes are small beside the median time, and far smaller than all the others.
_COARSE_GAP, _COARSE_STEP = 1e-4, 100


def whole(values: Any) -> np.ndarray:
    """Floats that are nearly whole become so. The others are left for a check to find."""
    xp = array_module(values)
    values = xp.asarray(values)
    if values.dtype.kind != "f":
        return values
    with np.errstate(invalid="ignore"):
        nearest = xp.rint(values) + 0.0
        slack = xp.clip(_WHOLE * abs(values), _WHOLE, 0.25)
        return xp.where(abs(values - nearest) <= slack, nearest, values)


def tied(times: np.ndarray) -> np.ndarray:
    """Each cluster of finite times that differ only by rounding takes the value of its least."""
    if not np.isfinite(times).all():
        return times
    if np.any(times <= 0):
        times = np.where(np.abs(times) < _NEAR_ZERO * np.median(np.abs(times)), 0.0, times)
    values, places = np.unique(times, return_inverse=True)
    gaps, sizes, is_whole = np.diff(values), np.abs(values[1:]), values == np.rint(values)
    is_rounding = gaps <= _TIED * sizes
    with np.errstate(over="ignore"):
        if np.array_equal(values.astype(np.float32), values):
            is_rounding |= gaps <= np.minimum(_widest_coarse_gap(values), sizes / _COARSE_STEP)
    is_first = np.append(True, ~is_rounding | (is_whole[:-1] & is_whole[1:]))
    return values[is_first][np.cumsum(is_first) - 1][places].reshape(times.shape)


def just_after(times: np.ndarray) -> np.ndarray:
    """A bound that takes in whatever is tied with each time."""
    return times + _TIED * np.abs(times)


def _widest_coarse_gap(values: np.ndarray) -> float:
    gaps = np.sort(np.diff(values))
    stands_apart = gaps[1:] >= _COARSE_STEP * gaps[:-1]
    return gaps[:-1][stands_apart & (gaps[:-1] <= _COARSE_GAP * np.median(values))].max(initial=0.0)
