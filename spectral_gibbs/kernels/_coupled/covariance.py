"""The move of C = LLᵀ, the covariance of a feature's effects in the coupled regressions.

The prior makes each correlation uniform on (−1, 1) (Barnard, McCulloch and Meng, 2000). The log of
each regression's scale over the first's is Laplace, so scales that differ tenfold are allowed for.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from ..._models.target import Target
from ...random._basic import fold_in, open_uniform, split
from ...random._slice import slice_reflection
from .view import ROOT, CoupledWork, combined, coordinates_of, design_of

_SCALE_OF_LOG_RATIO = 0.5
_SLICE_WIDTH = 2.0
_HIGHEST_THRESHOLD = 30.0  # Of a prior variance over a squared standard error. The lowest is 1.


def covariance(
    key: Array, work: CoupledWork, target: Target, row_edges: tuple[int, ...]
) -> CoupledWork:
    """Move each row of L but the first. Regression k has the rows of X from `row_edges[k]`."""
    for k in range(1, len(work.beta)):
        work = _move_row(fold_in(key, k), work, target, k, slice(*row_edges[k : k + 2]))
    return work


def _move_row(key: Array, work: CoupledWork, target: Target, k: int, rows: slice) -> CoupledWork:
    """Move the entries in row k of L, with the split that `split_tau` makes for τ.

    A feature that regression k barely detects keeps its whitened effects, and so its effect there
    follows L. The others keep their effects. The choice goes by the prior variances, which do not
    move. Its best threshold depends on L, as it may not, and so is drawn from a wide range.

    The many small effects still fix L far more closely than the data do. So each entry is reflected
    across its slice, and not drawn from it. Together with the sweep's over-relaxation, that makes L
    go on in one direction for several scans.
    """
    (threshold_key, key), p = split(key), work.local.size
    design, variance = design_of(work, target), work.prior(target).variance
    threshold = _HIGHEST_THRESHOLD ** open_uniform(threshold_key)
    root, follows = design.root, variance * design.mean_information(k) < threshold
    staying = jnp.where(follows, 0.0, combined(root, work.beta) * lax.rsqrt(variance))
    scatter, num_staying = staying @ staying.T, jnp.sum(~follows)

    # For each unit of L[k, l], the fit changes by directions[l].
    X, coordinates = design.stacked.take(k * p + jnp.arange(p)), coordinates_of(work, target)
    following = jnp.where(follows & design.masks[k], work.beta[: k + 1], 0.0)
    directions = X.matvec(following)[:, rows]
    weighted = directions * coordinates.weights[rows]
    slopes, gram = weighted @ coordinates.start[rows], weighted @ directions.T

    def log_density(new: Array) -> Array:
        change, inverse = (new - root)[k, : k + 1], _inverse(new)
        of_staying = -jnp.sum(inverse @ scatter * inverse) / 2 - num_staying * jnp.log(new[k, k])
        return change @ (slopes - gram @ change / 2) + of_staying + log_prior(new)

    new = _reflect_each_entry(key, root, k, log_density)
    whitened = jnp.where(follows, work.beta, combined(_inverse(new) @ root, work.beta))
    fitted = work.fitted.at[rows].add((new - root)[k, : k + 1] @ directions)
    return work._replace(beta=whitened, fitted=fitted).with_entries({ROOT: new})


def log_prior(root: Array) -> Array:
    """The log density of the entries of L but the first, up to a constant."""
    count, log_diagonal = len(root), jnp.log(jnp.diag(root))
    log_scales = jnp.log(jnp.sum(root**2, axis=1)) / 2
    log_determinant = 2 * jnp.sum(log_diagonal - log_scales)  # Of the correlations R.
    log_inverse = jnp.log(jnp.sum(_inverse(root) ** 2, axis=0)) + 2 * log_scales  # R⁻¹'s diagonal.
    of_correlations = -(count + 1) * (log_determinant + log_inverse.sum() / 2)
    of_scales = -jnp.abs(log_scales).sum() / _SCALE_OF_LOG_RATIO
    jacobian = jnp.arange(count, 0.0, -1) @ log_diagonal - (count + 1) * log_scales.sum()
    return of_correlations + of_scales + jacobian


def _reflect_each_entry(
    key: Array, root: Array, row: int, log_density: Callable[[Array], Array]
) -> Array:
    """The diagonal entry moves on the log scale, and the row's others in units of it."""

    def move(column: Array, root: Array) -> Array:
        def at(x: Array) -> Array:
            step = jnp.where(column == row, jnp.expm1(x), x)
            return root.at[row, column].add(root[row, row] * step)

        def along(x: Array) -> Array:
            return log_density(at(x)) + (column == row) * x

        return at(slice_reflection(fold_in(key, column), along, _SLICE_WIDTH))

    return lax.fori_loop(0, row + 1, move, root)


def _inverse(root: Array) -> Array:
    return lax.linalg.triangular_solve(root, jnp.eye(len(root)), left_side=True, lower=True)
