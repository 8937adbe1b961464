"""Whether a checkpoint was made by the same call."""

import dataclasses
from typing import Any

import numpy as np

from ..inputs.matrix import Matrix
from ..inputs.stored_blocks import StoredBlocks
from ..job import Job
from . import records
from .codec import encode

_COMPARED_APART = (
    "X",
    "model_options",
    "kernel_options",
    "event",
    "strata",
    "groups",
    "levels",
    "chain_method",
    "kernel",
)


def differences(job: Job, stored: Job, version: int) -> list[str]:
    """The names of the arguments that would give other draws. `chain_method` is not one."""
    wanted, found = _fingerprints(job), _fingerprints(stored)
    if version == 1 and job.kernel_options["sweeps"] == "auto":
        del wanted["sweeps"]  # That version stored the number that "auto" chose.
    changed = [name for name in wanted if wanted[name] != found.get(name)]
    if not _have_same_values(job.X, stored.X):
        return ["X", *changed]
    return changed if _are_alike_in_units(job.X, stored.X) else ["standardize", *changed]


def _fingerprints(job: Job) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(job) if field.name not in _COMPARED_APART]
    fields = {name: getattr(job, name) for name in names} | job.model_options | job.kernel_options
    fields["kernel"] = fields.pop("kernel_text")
    encoded = {name: encode(value) for name, value in fields.items()}
    return {
        name: (content, list(map(records.describe, arrays)))
        for name, (content, arrays) in encoded.items()
    }


def _have_same_values(a: Matrix, b: Matrix) -> bool:
    """Up to the rounding of their shifts, which may differ between versions and machines."""
    if isinstance(a.stored, StoredBlocks) and isinstance(b.stored, StoredBlocks):
        return all(map(np.array_equal, vars(a.stored).values(), vars(b.stored).values()))
    everything = range(a.shape[1])
    if a.shape != b.shape or a.header.as_text(everything) != b.header.as_text(everything):
        return False
    for piece in (b if a.stored.is_sparse else a).stored.pieces():
        first, second = a.stored.columns(piece), b.stored.columns(piece)
        gap, size = first - second, _dense(abs(first).max(axis=0)) + np.abs(a.shift[piece])
        ends = np.stack([_dense(gap.min(axis=0)), _dense(gap.max(axis=0))])
        if np.any(np.abs(ends + (a.shift - b.shift)[piece]) > 8 * np.finfo(float).eps * size):
            return False
    return True


def _are_alike_in_units(a: Matrix, b: Matrix) -> bool:
    close = np.abs(a.center - b.center) <= 1e-9 * (a.spread + np.abs(a.mean))
    return bool(close.all()) and np.all(a.factor == 1) == np.all(b.factor == 1)


def _dense(vector: Any) -> np.ndarray:
    return np.ravel(vector.toarray() if hasattr(vector, "toarray") else vector)
