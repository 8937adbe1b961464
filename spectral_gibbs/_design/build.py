"""Choose a storage for the matrix that a user gives."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from .dense import Dense
from .design import Design
from .host import aligned_padded, check_sparse, compact, stored_dtype
from .sharded import shard
from .sparse import Sparse
from .storage import Storage

_LEAST_CAPACITY = 1024


def check_matrix(X: Any) -> Any:
    """X as a NumPy, JAX or SciPy matrix of real numbers."""
    if not isinstance(X, jax.Array) and not sparse.issparse(X):
        X = np.asarray(X)
    if len(X.shape) != 2 or 0 in X.shape:
        raise ValueError(
            f"`X` has shape {X.shape}. Pass a matrix with a row for each observation and a "
            "column for each predictor."
        )
    if X.dtype.kind not in "biuf" and not jnp.issubdtype(X.dtype, jnp.floating):
        raise TypeError(f"`X` holds {X.dtype}, not real numbers. Encode its columns as numbers.")
    return X


def make_design(X: Any, mesh: Mesh | None = None, *, owned: bool = False) -> Design:
    """Store X. If it is `owned`, it came from `compact` and is adopted."""
    X = check_matrix(X)
    if mesh is not None and not isinstance(mesh, Mesh):
        raise TypeError(f"`mesh` is a {type(mesh).__name__}. Pass a `jax.sharding.Mesh`.")
    return Design(_store(X, mesh, owned), center=None, factor=jax.device_put(np.ones(X.shape[1])))


def _store(X: Any, mesh: Mesh | None, owned: bool) -> Storage:
    if sparse.issparse(X):
        if mesh is not None:
            raise ValueError("`mesh` needs a dense X. Drop `mesh`, or pass X as small integers.")
        return _store_sparse(X if owned else compact(X))
    if mesh is not None:
        return shard(X, stored_dtype(X), mesh)
    if isinstance(X, jax.Array):
        return Dense(X.T.astype(stored_dtype(X)))
    return Dense(jax.device_put((X if owned else compact(X)).T, may_alias=True))


def _store_sparse(X: sparse.csc_array) -> Sparse:
    check_sparse(X)
    capacity = max(1 << (X.nnz - 1).bit_length(), _LEAST_CAPACITY)
    values, rows = (
        aligned_padded(X.data, capacity, X.dtype),
        aligned_padded(X.indices, capacity, np.int32),
    )
    values, rows, starts = jax.device_put((values, rows, X.indptr.astype(np.int64)), may_alias=True)
    return Sparse(values, rows, starts, X.shape[0])
