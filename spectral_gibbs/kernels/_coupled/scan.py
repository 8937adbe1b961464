"""The scan of coupled regressions, where it starts, and what a run records of it."""

from functools import partial
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ..._models.model import Model
from ..._models.names import RIDGE_SCALE
from ..._models.target import Target
from .._coefficients.swaps import Swaps, usual_attempts
from .._coefficients.sweep import Sweep
from .._core import (
    GLOBAL_SCALES,
    SWEPT,
    GibbsState,
    Move,
    Work,
    focus_size,
    in_turn,
    split_terms,
)
from .._hierarchy.centered import CenteredScale
from . import features, view
from .covariance import covariance
from .rounds import focused_rounds, rounds

_ROUNDS = 6


@jax.tree_util.register_static
class CoupledScan(Move):
    """One scan of coupled regressions, of which number k has the rows from `row_edges[k]`.

    It is the single regression's scan: a sweep, swaps, and rounds of τ and a sweep on a focus. The
    rounds draw the patterns' probabilities too, and C moves last. The prior needs a density for
    λ, and no slab. It mixes best if the most informative regressions come first.

    - Updates: the effects, λ, the patterns and their probabilities, τ, a ridge's scale, and C.
    - Holds: nothing else is unknown.
    - Exact because: each part is a Gibbs, Metropolis–Hastings or slice step.
    - Cost: about K/6 + 7 passes over the K regressions' X, and O(K³) for each feature.
    - Source: this library. The shared scales are those of PRS-CSx (Ruan and others, 2022).
    """

    name = "coupled_scan"
    _updates = GLOBAL_SCALES | SWEPT
    row_edges: tuple[int, ...]

    def _acceptance_names(self, target: Target) -> tuple[str, ...]:
        return Sweep.name, Swaps.name

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        coupled, target = view.as_one_regression(work, target)
        (count, p), size = coupled.beta.shape, focus_size(target, least=32)
        steps: list[Any] = [features.sweep, partial(features.swaps, attempts=usual_attempts(p))]
        if size is None:
            steps.append(partial(rounds, count=2, prior=features.pattern_prior(count)))
        else:
            steps.append(partial(focused_rounds, count=_ROUNDS, size=size))
        if target.ridge_law and not target.prior_of(RIDGE_SCALE).is_fixed:
            steps.append(CenteredScale(RIDGE_SCALE)._step)
        steps.append(partial(covariance, row_edges=self.row_edges))
        end: Any = in_turn(*steps)(key, coupled, target)
        return view.as_stacked(end, target)

    def start(self, state: GibbsState, correlation: Array) -> GibbsState:
        """The stacked model's own start, with equal scales and one `correlation` for all pairs.

        The greater that is, the more of the large effects act in all the regressions. The data
        barely tell a high τ with few such from a low τ with many, so that mixes slowest.
        """
        count = len(self.row_edges) - 1
        p, num_patterns = state.position["beta"].size // count, 2**count - 1
        rest = (1 - correlation) / 2
        shares = jnp.full(num_patterns, rest / num_patterns).at[-1].add(1 - rest)
        own = {
            view.WHITENED: jnp.zeros((count, p)),
            view.PATTERNS: jnp.zeros(p, int),
            view.PATTERN_PROBABILITIES: shares,
            view.ROOT: jnp.linalg.cholesky(correlation + (1 - correlation) * jnp.eye(count)),
            view.CORRELATIONS: jnp.full(count * (count - 1) // 2, correlation),
            view.SCALE_RATIOS: jnp.ones(count - 1),
        }
        return state._replace(position=state.position | own)

    def variances(self, key: Array, work: Work, model: Model) -> dict[str, Array]:
        """Each regression's sum of squares of Xβ, and of its two terms if it has two."""
        coupled, target = view.as_one_regression(work, model._target())
        fits = {"total": work.fitted}
        if target.ridge_law:
            sparse, ridge = split_terms(key, coupled, target).values()
            fits |= {"sparse": sparse.fitted, "ridge": ridge.fitted}
        rows = [slice(*edges) for edges in pairwise(self.row_edges)]
        return {name: jnp.stack([f[own] @ f[own] for own in rows]) for name, f in fits.items()}
