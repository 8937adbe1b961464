"""Choose a storage for the matrix that a user gives."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from .dense import Dense
from .design import Design
from .sharded import shard
from .sparse_plan import plan
from .storage import Storage

_ALIGNMENT = 64
_TILE = 512


def stored_dtype(dtype: np.dtype) -> np.dtype:
    """Booleans and integers of up to 16 bits keep their size. The rest become float64."""
    if dtype.kind == "b":
        return np.dtype(np.int8)
    small = dtype.kind in "iu" and dtype.itemsize <= 2
    return dtype.newbyteorder("=") if small else np.dtype(np.float64)


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An array that JAX on a CPU can adopt without a copy."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned_transpose(X: np.ndarray) -> np.ndarray:
    """An aligned copy of Xᵀ, in its stored type."""
    columns = aligned_empty(X.shape[::-1], stored_dtype(X.dtype))
    for top in range(0, len(X), _TILE):
        columns[:, top : top + _TILE] = X[top : top + _TILE].T
    return columns


def make_design(X: Any, mesh: Mesh | None = None, *, owned: bool = False) -> Design:
    """Store X. If it is `owned`, its transpose came from `aligned_transpose` and is adopted."""
    if not isinstance(X, jax.Array) and not sparse.issparse(X):
        X = np.asarray(X)
    if len(X.shape) != 2 or 0 in X.shape:
        raise ValueError(
            f"`X` has shape {X.shape}. Pass a matrix with a row for each observation and a "
            "column for each predictor."
        )
    if X.dtype.kind not in "biuf" and not jnp.issubdtype(X.dtype, jnp.floating):
        raise TypeError(f"`X` holds {X.dtype}, not real numbers. Encode its columns as numbers.")
    if mesh is not None and not isinstance(mesh, Mesh):
        raise TypeError(f"`mesh` is a {type(mesh).__name__}. Pass a `jax.sharding.Mesh`.")
    return Design(_store(X, mesh, owned), center=None, factor=jnp.asarray(np.ones(X.shape[1])))


def _store(X: Any, mesh: Mesh | None, owned: bool) -> Storage:
    if sparse.issparse(X):
        if mesh is not None:
            raise ValueError("`mesh` needs a dense X. Drop `mesh`, or pass X as small integers.")
        canonical = sparse.csc_array(X, dtype=np.float64, copy=True)
        canonical.sum_duplicates()
        canonical.eliminate_zeros()
        return plan(canonical)
    if mesh is not None:
        return shard(X, stored_dtype(X.dtype), mesh)
    wide = X.shape[1] > X.shape[0]
    if isinstance(X, jax.Array):
        return Dense(X.T.astype(stored_dtype(X.dtype)), wide)
    return Dense(jax.device_put(X.T if owned else aligned_transpose(X), may_alias=True), wide)
