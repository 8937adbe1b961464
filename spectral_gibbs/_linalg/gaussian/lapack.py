"""Factorisations and solves that are safe under `vmap` on a CPU.

A batched LAPACK call splits its batch over XLA's thread pool and blocks until that is done. When as
many such calls run at once as the pool has threads, none can finish. So on a CPU these functions
loop over the batch, and elsewhere they stay batched.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy import linalg

from ..._platform.fallbacks import looped_on_cpu


def cholesky(matrix: Array) -> Array:
    """The lower Cholesky factor of a symmetric positive definite matrix."""
    return jnp.sqrt(matrix) if len(matrix) <= 1 else _cholesky(matrix)


@looped_on_cpu
def _cholesky(matrix: Array) -> Array:
    """The transpose is the same matrix, in the layout that LAPACK wants."""
    return jnp.linalg.cholesky(matrix.T, symmetrize_input=False)


def solve_lower(root: Array, right: Array, *, transposed: bool = False) -> Array:
    """Solve with a lower triangular matrix, or with its transpose."""
    if len(root) <= 1:  # An intercept alone is the usual case, and not worth a call to LAPACK.
        return right / root.sum()
    return _solve_lower(root, right, transposed=transposed)


@looped_on_cpu
def _solve_lower(root: Array, right: Array, *, transposed: bool) -> Array:
    return linalg.solve_triangular(root, right, lower=True, trans=int(transposed))


@looped_on_cpu
def cho_solve(root: Array, right: Array) -> Array:
    """Solve with a matrix, given its lower Cholesky factor."""
    return linalg.cho_solve((root, True), right)


@looped_on_cpu
def eigh(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of a symmetric matrix."""
    return jnp.linalg.eigh(matrix.T, symmetrize_input=False)


@looped_on_cpu
def tridiagonalize(upper: Array) -> tuple[Array, Array, Array, Array]:
    """Reduce an upper triangle to packed reflectors, both diagonals and the reflectors' scales."""
    return tuple(lax.linalg.tridiagonal(upper.T, lower=True))  # type: ignore[return-value]


@looped_on_cpu
def tridiagonal_solve(diagonal: Array, band: Array, right: Array) -> Array:
    """Solve with the symmetric matrix that has this diagonal and this off-diagonal `band`."""
    below, above = jnp.append(0.0, band), jnp.append(band, 0.0)
    return lax.linalg.tridiagonal_solve(below, diagonal, above, right)
