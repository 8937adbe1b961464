"""Store the X of a fit, and work out its standardisation."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._linalg.design import compact
from .._values.checks import warn_caller
from .._values.labels import show
from .column_summary import ColumnSummary
from .host_matrix import HostMatrix, store
from .tables import Table


def read_matrix(
    table: Table,
    unshrunk: tuple[int, ...],
    standardize: bool | str,
    intercept: bool,
    fill_missing: bool,
    mean_weight: float,
    counts: np.ndarray,
) -> HostMatrix:
    """Copy a table once.

    With `standardize`, its columns have unit variance under the mean precision weight. Means and
    variances count each row as many times as `counts` says. If it is "continuous", the columns of 0
    and 1 keep their scale.
    """
    X, summary = store(table, fill_missing, unshrunk)
    mean, spread = summary.mean, _spread_beyond_rounding(summary, table)
    # A missing category is missing in each of its indicators, and counts once.
    gaps = {c.source: k for c, k in zip(table.header.columns, summary.missing, strict=True)}
    num_filled = int(sum(gaps.values())) if fill_missing else None
    X = replace(X, mean=mean, spread=spread, num_filled=num_filled)
    if len(emptied := np.flatnonzero((summary.missing > 0) & (spread == 0))):
        warn_caller(
            f"`missing` has made {len(emptied):,} columns of `X` constant, since each holds one "
            f"value besides its gaps: {show(table.header.as_text(emptied))}. They can have no "
            'effect. If a gap means "absent", as in a pivot of codes, use `fillna(0)`.'
        )
    if np.ptp(counts):
        mean, spread = _weighted_moments(X, counts / counts.sum())
        X = replace(X, mean=mean, spread=spread)
    if not standardize:
        return X
    scale, unit = spread if intercept else np.hypot(mean, spread), mean_weight**0.5
    if standardize == "continuous":
        scale = np.where(_are_indicators(summary, table.shape[0]) & (scale > 0), 1.0, scale)
    factor = np.divide(1, scale * unit, out=np.zeros_like(mean), where=scale > 0)
    return _shifted(replace(X, center=mean if intercept else X.center, factor=factor, unit=unit))


def _are_indicators(summary: ColumnSummary, num_rows: int) -> np.ndarray:
    """Which columns hold only 0 and 1. No others between those ends have so great a variance."""
    greatest = summary.mean * (1 - summary.mean) * (1 - summary.missing / num_rows)
    is_within = (summary.ends.top.value <= 1) & (summary.ends.bottom.value <= 0)  # It is negated.
    return is_within & (summary.spread**2 >= (1 - 1e-9) * greatest)


def _weighted_moments(X: HostMatrix, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and sd, under shares for the rows. It is 0 if those that count agree."""
    found, rows = [], np.flatnonzero(shares)
    for piece in X.pieces():
        block, own = X.columns(piece)[rows], shares[rows]
        mean = own @ block
        if X.is_sparse:  # Its zeros all lie the mean away from it.
            is_varied = np.ravel((block.max(axis=0) - block.min(axis=0)).toarray()) > 0
            block = sparse.csc_array(block)
            places = np.repeat(np.arange(mean.size), np.diff(block.indptr))
            stored, gaps = own[block.indices], block.data - mean[places]
            rest = np.maximum(1 - np.bincount(places, stored, mean.size), 0.0)
            variance = np.bincount(places, stored * gaps**2, mean.size) + rest * mean**2
        else:
            is_varied, variance = np.ptp(block, axis=0) > 0, own @ (block - mean) ** 2
        found.append([mean, is_varied * np.sqrt(variance)])
    mean, spread = np.concatenate(found, axis=1)
    return mean, np.where(X.spread > 0, spread, 0.0)


def _spread_beyond_rounding(summary: ColumnSummary, table: Table) -> np.ndarray:
    """Each column's standard deviation, or 0 if that is no more than its type's rounding."""
    for name in table.header.as_text(np.flatnonzero(~np.isfinite(summary.spread))):
        raise ValueError(f"`X` has huge values in column {name!r}. Rescale it.")
    # A few roundings, but no more than one for a type so coarse that real data vary as little.
    rounding = np.clip(1e-3, table.epsilon, 8 * table.epsilon) * np.abs(summary.mean)
    return np.where(summary.spread > rounding, summary.spread, 0.0)


def _shifted(X: HostMatrix) -> HostMatrix:
    """Take the centre from the stored values, wherever it could be many times their spread.

    Small integers and mostly-zero columns stay as they are, and the design centres them.
    """
    if X.is_sparse:
        if not (shift := np.where(np.abs(X.center) > 3 * X.spread, X.center, 0.0)).any():
            return X
        ones = sparse.csc_array(np.ones((X.shape[0], 1)))
        values = compact(X.values - ones @ sparse.csc_array(shift[None]))
        return replace(X, values=values, shift=shift)
    if X.values.dtype.kind != "f":
        return X
    np.subtract(X.values, X.center, out=X.values)
    return replace(X, shift=X.center)
