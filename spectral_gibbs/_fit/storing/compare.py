"""Whether a checkpoint was made by the same call.

Numbers need agree only up to rounding, since another kind of processor computes a logarithm or a
matrix product a little differently, both in the user's own script and here.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._data import BlockDiagonal, DataSource
from ..job import Job
from .codec import encode

# Rounding may move a value by the first share of its size, or the second of its vector's spread.
_OF_SIZE, _OF_SPREAD = 8 * np.finfo(float).eps, 1e-11

# A block-diagonal X is rounded to 16 bits. This is about ten times the error that comes of it.
_OF_BLOCK = 1e-4

_OF_THE_RUN = (
    "num_chains",
    "num_warmup",
    "thin",
    "seed",
    "keep",
    "keep_local_scale",
    "in_days",
    "extra",
    "num_regressions",
)


def differences(job: Job, stored: Job, version: int) -> list[str]:
    """The names of the arguments that would give other draws. `chain_method` is not one."""
    wanted, found = _arguments(job), _arguments(stored)
    del wanted["random_scale_unit"]  # It follows from the weights, and the file's own is kept.
    if version == 1 and job.kernel_options["sweeps"] == "auto":
        del wanted["sweeps"]  # That version stored the number that "auto" chose.
    if isinstance(job.X, BlockDiagonal):
        del wanted["y"], wanted["family"], wanted["offset"]
        data = [] if _have_same_likelihood(job, stored) else ["statistics", "linkage"]
    elif not _have_same_values(job.X, stored.X):
        data = ["X"]
    else:
        data = [] if _are_alike_in_units(job.X, stored.X, version) else ["standardize"]
    changed = data + [name for name in wanted if not _are_alike(wanted[name], found.get(name))]
    if not changed and job.fingerprint and job.fingerprint.differs_from(stored.fingerprint):
        return job.users_code
    return changed


def _arguments(job: Job) -> dict[str, Any]:
    fields = (
        {name: getattr(job, name) for name in _OF_THE_RUN} | job.model_options | job.kernel_options
    )
    # Of a printed kernel, the moves' names and sizes count. What the sizes are called is private.
    fields["kernel"] = re.sub(r"\w+=", "", job.kernel_text or "")
    return fields


def _are_alike(first: Any, second: Any) -> bool:
    """Whether two values that a file can hold are equal, up to rounding."""
    (content, arrays), (other_content, others) = encode(first), encode(second)
    return content == other_content and all(map(_are_close, arrays, others))


def _are_close(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape or "f" not in (first.dtype.kind, second.dtype.kind):
        return np.array_equal(first, second)
    finite = first[np.isfinite(first)].astype(float)
    spread = finite.std() if finite.size > 1 else np.abs(finite).sum()
    return np.allclose(first, second, rtol=_OF_SIZE, atol=_OF_SPREAD * spread, equal_nan=True)


def _have_same_values(a: DataSource, b: DataSource) -> bool:
    """Whether two matrices hold the same values under the same names, whatever their shifts."""
    everything = range(a.shape[1])
    if isinstance(b, BlockDiagonal) or a.shape != b.shape:
        return False
    if a.header.as_text(everything) != b.header.as_text(everything):
        return False
    for piece in (b if a.is_sparse else a).pieces():
        first, second = a.columns(piece), b.columns(piece)
        gap, size = first - second, _dense(abs(first).max(axis=0)) + np.abs(a.shift[piece])
        ends = np.stack([_dense(gap.min(axis=0)), _dense(gap.max(axis=0))])
        allowed = _OF_SIZE * size + _OF_SPREAD * a.spread[piece]
        if np.any(np.abs(ends + (a.shift - b.shift)[piece]) > allowed):
            return False
    return True


def _are_alike_in_units(a: DataSource, b: DataSource, version: int) -> bool:
    close = np.abs(a.center - b.center) <= 1e-9 * (a.spread + np.abs(a.mean))
    if version == 1:  # Its standardisation did not allow for the scale of `weights`.
        return bool(close.all()) and np.all(a.factor == 1) == np.all(b.factor == 1)
    return bool(close.all()) and np.allclose(a.factor * a.unit, b.factor * b.unit, 1e-6, 0)


def _have_same_likelihood(a: Job, b: Job) -> bool:
    """Whether two regressions on a block-diagonal X say the same of β.

    Their rows come from eigenvectors, whose signs and rotations are the processor's choice. But
    the likelihood depends only on XᵀWy and XᵀWX. The second is tried on one random vector.
    """
    if not isinstance(b.X, BlockDiagonal) or a.X.shape[1] != b.X.shape[1]:
        return False
    for first, second in zip(_statistics(a), _statistics(b), strict=False):
        (columns, values, allowed), (other_columns, others, _) = first, second
        if not np.array_equal(columns, other_columns) or np.any(np.abs(values - others) > allowed):
            return False
    return True


def _statistics(job: Job) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each block's columns; its XᵀWy beside XᵀWXv, for a fixed v; and their rounding error."""
    assert isinstance(job.X, BlockDiagonal)
    y, weights = job.model_options["y"], job.model_options["family"].weights
    for rows, columns, block in job.X.blocks():
        probe = np.random.default_rng(0).normal(size=len(columns))
        weighted = weights[rows] * np.stack([y[rows], block @ probe])
        sizes = np.outer(np.linalg.norm(weighted, axis=1), np.linalg.norm(block, axis=0))
        yield columns, weighted @ block, _OF_BLOCK * sizes


def _dense(vector: Any) -> np.ndarray:
    return np.ravel(vector.toarray() if hasattr(vector, "toarray") else vector)
