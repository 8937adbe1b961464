"""The move of C = LLᵀ, the covariance of a feature's effects in the coupled regressions.

The prior makes each correlation uniform on (−1, 1) (Barnard, McCulloch and Meng, 2000). The log of
each regression's scale over the first's is Laplace, so scales that differ tenfold are allowed for.
"""

from collections.abc import Callable
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._models.target import Target
from ...random._basic import fold_in
from ...random._slice import slice_step
from .view import ROOT, CoupledWork, combined, coordinates_of, design_of

_SCALE_OF_LOG_RATIO = 0.5
_SLICE_WIDTH = 2.0


def covariance(
    key: Array, work: CoupledWork, target: Target, row_edges: tuple[int, ...]
) -> CoupledWork:
    """Slice-sample each entry of L, with the split that `split_tau` makes for τ.

    A feature that the data barely detect keeps its whitened effects, and so its effects follow L.
    The others keep their effects. The choice goes by the prior variances, which do not move.
    Regression k has the rows from `row_edges[k]` to the next edge.
    """
    design, variance = design_of(work, target), work.prior(target).variance
    root, follows = design.root, variance * design.unit_information < 1
    staying = jnp.where(follows, 0.0, combined(root, work.beta) * lax.rsqrt(variance))
    scatter, num_staying = staying @ staying.T, jnp.sum(~follows)

    # For each unit of L[k, l], the fit changes by directions[l] on regression k's rows.
    following, coordinates = jnp.where(follows, work.beta, 0.0), coordinates_of(work, target)
    directions = lax.map(lambda w: design.stacked.matvec((design.masks * w).ravel()), following)
    rows, weighted = [slice(*x) for x in pairwise(row_edges)], directions * coordinates.weights
    slopes = jnp.stack([weighted[:, own] @ coordinates.start[own] for own in rows])
    grams = jnp.stack([weighted[:, own] @ directions[:, own].T for own in rows])

    def log_density(new: Array) -> Array:
        change, inverse = new - root, _inverse(new)
        of_following = jnp.sum(change * (slopes - jnp.sum(grams * change[:, None], axis=2) / 2))
        of_staying = -jnp.sum(inverse @ scatter * inverse) / 2
        of_staying -= num_staying * jnp.log(jnp.diag(new)).sum()
        return of_following + of_staying + log_prior(new)

    new = _slice_each_entry(key, root, log_density)
    whitened = jnp.where(follows, work.beta, combined(_inverse(new) @ root, work.beta))
    growth = jnp.concatenate([(new - root)[k] @ directions[:, own] for k, own in enumerate(rows)])
    return work._replace(beta=whitened, fitted=work.fitted + growth).with_entries({ROOT: new})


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


def _slice_each_entry(key: Array, root: Array, log_density: Callable[[Array], Array]) -> Array:
    """A diagonal entry moves on the log scale, and any other in units of its row's diagonal."""
    places = jnp.asarray(np.transpose(np.tril_indices(len(root)))[1:])

    def move(i: Array, root: Array) -> Array:
        row, column = places[i]

        def at(x: Array) -> Array:
            return root.at[row, column].add(
                root[row, row] * jnp.where(row == column, jnp.expm1(x), x)
            )

        def along(x: Array) -> Array:
            return log_density(at(x)) + (row == column) * x

        return at(slice_step(fold_in(key, i), along, _SLICE_WIDTH))

    return lax.fori_loop(0, len(places), move, root)


def _inverse(root: Array) -> Array:
    return lax.linalg.triangular_solve(root, jnp.eye(len(root)), left_side=True, lower=True)
