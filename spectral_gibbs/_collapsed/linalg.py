"""Factorisations and solves that are safe under `vmap` on a CPU.

A batched LAPACK call splits its batch over XLA's thread pool and blocks until that is done. When as
many such calls run at once as the pool has threads, none can finish. So on a CPU these functions
loop over the batch, and elsewhere they stay batched.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy import linalg

from .._platform import per_platform

F = TypeVar("F", bound=Callable[..., Any])


def _looped_on_cpu(function: F) -> F:
    @wraps(function)
    def guarded(*arrays: Array, **options: Any) -> Any:
        plain = partial(function, **options)
        return per_platform(plain, plain, *arrays)

    return cast(F, guarded)


@_looped_on_cpu
def cholesky(matrix: Array) -> Array:
    """The lower factor. The transpose is the same matrix, in the layout that LAPACK wants."""
    return jnp.linalg.cholesky(matrix.T, symmetrize_input=False)


@_looped_on_cpu
def solve_lower(root: Array, right: Array, *, transposed: bool = False) -> Array:
    return linalg.solve_triangular(root, right, lower=True, trans=int(transposed))


@_looped_on_cpu
def cho_solve(root: Array, right: Array) -> Array:
    return linalg.cho_solve((root, True), right)


@_looped_on_cpu
def eigh(matrix: Array) -> tuple[Array, Array]:
    return jnp.linalg.eigh(matrix.T, symmetrize_input=False)


@_looped_on_cpu
def tridiagonalize(upper: Array) -> tuple[Array, Array, Array, Array]:
    """From an upper triangle: the packed reflectors, the two diagonals, the reflectors' scales."""
    return tuple(lax.linalg.tridiagonal(upper.T, lower=True))  # type: ignore[return-value]


@_looped_on_cpu
def tridiagonal_solve(diagonal: Array, band: Array, right: Array) -> Array:
    below, above = jnp.append(0.0, band), jnp.append(band, 0.0)
    return lax.linalg.tridiagonal_solve(below, diagonal, above, right)
