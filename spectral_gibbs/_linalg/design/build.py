"""Choose a storage for the matrix that a user gives."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from scipy import sparse

from ..._platform import current_device
from ..._values.numbers import to_array, to_numbers
from .blocks import Blocks
from .dense import Dense, transposed
from .design import Design
from .host import aligned_padded, check_sparse, compact, stored_dtype
from .sharded import shard
from .sparse import Sparse
from .storage import Storage

_LEAST_CAPACITY = 1024

# With no more than this share of non-zeros, the loops over a dense X of bytes are the slower.
_MOST_DENSITY, _LEAST_SIZE = 0.05, 10**6


def _check_matrix(X: Any) -> Any:
    """X as a NumPy, JAX or SciPy matrix of real numbers."""
    if not isinstance(X, jax.Array) and not sparse.issparse(X):
        X = to_array("X", X)
        X = to_numbers("X", X) if X.dtype.kind == "O" else X
    if len(X.shape) != 2 or 0 in X.shape:
        raise ValueError(
            f"`X` has shape {X.shape}. Pass a matrix with a row for each observation and a "
            "column for each predictor."
        )
    if X.dtype.kind not in "biuf" and not jnp.issubdtype(X.dtype, jnp.floating):
        raise TypeError(f"`X` holds {X.dtype}, not real numbers. Encode its columns as numbers.")
    return X


def make_design(X: Any, mesh: Mesh | None = None) -> Design:
    """Store a copy of X."""
    X = _check_matrix(X)
    if mesh is not None and not isinstance(mesh, Mesh):
        raise TypeError(f"`mesh` is a {type(mesh).__name__}. Pass a `jax.sharding.Mesh`.")
    if mesh is not None and sparse.issparse(X):
        raise ValueError("`mesh` needs a dense X. Drop `mesh`, or pass X as small integers.")
    if mesh is not None:
        return _plain(shard(X, stored_dtype(X), mesh))
    if isinstance(X, jax.Array):
        return _plain(Dense(transposed(X.astype(stored_dtype(X)))).with_floats())
    return adopt(compact(X))


def renewed_design(design: Design, X: Any, shift: Any) -> Design:
    """A design with other values, centred and scaled as before. It stores X less `shift`."""
    storage, X = design.storage, _check_matrix(X)
    if isinstance(storage, Blocks):
        raise TypeError("`X` cannot change in a model of summary statistics. Build a new model.")
    if X.shape != storage.shape:
        raise ValueError(
            f"`X` has shape {X.shape}, and the model's has {storage.shape}. Keep that shape, and "
            "leave rows out by `likelihood_weights` of 0; or build a new model."
        )
    center = design.center
    if shift is not None and sparse.issparse(X):
        center = shift if center is None else center + shift
    elif shift is not None:
        X = X - shift
    return design._with(
        storage=make_design(X, getattr(storage, "mesh", None)).storage, center=center
    )


def adopt(X: Any, fill: np.ndarray | None = None) -> Design:
    """Use a matrix in the form that `compact` gives. On a CPU a dense one is not copied."""
    if not sparse.issparse(X) and fill is None and _is_mostly_zero(X):
        X = compact(sparse.csc_array(X))
    if sparse.issparse(X) and math.prod(X.shape) > current_device().dense_entries:
        return _plain(_store_sparse(X))
    if sparse.issparse(X):
        check_sparse(X)
        X = X.astype(X.dtype if X.dtype == np.int8 else float).toarray(order="F")
    return _plain(Dense(*jax.device_put((X.T, fill), may_alias=True)).with_floats())


def _is_mostly_zero(X: np.ndarray) -> bool:
    is_worth_a_look = X.size >= _LEAST_SIZE and current_device().has_cheap_steps
    return is_worth_a_look and bool(np.count_nonzero(X) <= _MOST_DENSITY * X.size)


def _plain(storage: Storage) -> Design:
    return Design(storage, center=None, factor=jax.device_put(np.ones(storage.shape[1])))


def _store_sparse(X: sparse.csc_array) -> Sparse:
    check_sparse(X)  # It may have come from a file.
    capacity = max(1 << (X.nnz - 1).bit_length(), _LEAST_CAPACITY)
    values = aligned_padded(X.data, capacity, X.dtype)
    rows = aligned_padded(X.indices, capacity, np.int32)
    values, rows, starts = jax.device_put((values, rows, X.indptr.astype(np.int64)), may_alias=True)
    return Sparse(values, rows, starts, X.shape[0])
