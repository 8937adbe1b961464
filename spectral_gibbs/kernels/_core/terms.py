"""Let a move of one global scale serve either term of a sum of priors.

Under `Horseshoe() + Ridge()`, β = a + b. A state holds only the total, which is all that sweeps
need. A move of τ needs a, so it first draws a and b given their sum. It then sees a regression
with one term, in which the other is part of the offset. That is a Gibbs sampler on (a, b), so it
is exact.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._models.names import RIDGE_SCALE
from ..._models.target import Target
from ...random._basic import normal, split
from .work import Step, Work


def split_terms(key: Array, work: Work, target: Target) -> dict[str, Work]:
    """Draw the terms given β. Each is a `Work` of its own, under the name of its global scale."""
    if target.ridge_law is None:
        return {"tau": work}
    prior = work.prior(target)
    share, rest = prior.sparse_variance / prior.variance, prior.ridge_variance / prior.variance
    noise = work.sigma * jnp.sqrt(share * prior.ridge_variance) * normal(key, work.beta.shape)
    scales = dict(work.other_scales)
    ridge = work._replace(beta=rest * work.beta - noise, local=jnp.ones_like(work.local))
    ridge = ridge._replace(tau=scales.pop(RIDGE_SCALE), other_scales=scales)
    sparse = work._replace(beta=share * work.beta + noise, other_scales=scales)
    if work.fitted is not None:
        sparse = sparse._replace(fitted=target.design.matvec(sparse.beta))
        ridge = ridge._replace(fitted=work.fitted - sparse.fitted)
    return {"tau": sparse, RIDGE_SCALE: ridge}


def joined(sparse: Work, ridge: Work | None = None) -> Work:
    """The sum of the terms. What they share, such as γ and σ, comes from the first."""
    if ridge is None:
        return sparse
    whole = sparse.with_scale(RIDGE_SCALE, ridge.tau)._replace(beta=sparse.beta + ridge.beta)
    return whole if whole.fitted is None else whole._replace(fitted=sparse.fitted + ridge.fitted)


def sparse_term(key: Array, work: Work, target: Target) -> tuple[Array, Work]:
    """A key that is still unused, and a draw of the sparse term. With no sum, that is all of β."""
    if target.ridge_law is None:
        return key, work
    split_key, key = split(key)
    return key, split_terms(split_key, work, target)["tau"]


def on_sparse_term(step: Step) -> Step:
    """A step that runs `step` on the sparse term given the ridge's, or on β if there is no sum."""
    return _on_terms(lambda other: step, moves_ridge=False)


def on_each_term(step: Step) -> Step:
    """A step that runs `step` on each term given the other, or on β if there is no sum."""
    return _on_terms(lambda other: step, moves_ridge=True)


def on_each_term_of(problem: Any, step: Callable[..., Work]) -> Step:
    """`on_each_term` for a step that also takes a `problem`, less the other term's fit."""

    def given(other: Work | None) -> Step:
        return partial(step, problem=problem if other is None else problem.less(other.beta))

    return _on_terms(given, moves_ridge=True)


def _on_terms(step_given: Callable[[Work | None], Step], moves_ridge: bool) -> Step:
    def step(key: Array, work: Work, target: Target) -> Work:
        if target.ridge_law is None:
            return step_given(None)(key, work, target)
        split_key, key = split(key)
        sparse, ridge = split_terms(split_key, work, target).values()
        of_sparse, of_ridge = target.of_terms()
        keys = split(key) if moves_ridge else [key]
        sparse = step_given(ridge)(keys[0], sparse, _given(of_sparse, ridge, of_ridge))
        if moves_ridge:
            ridge = _with_shared(ridge, sparse)
            ridge = step_given(sparse)(keys[1], ridge, _given(of_ridge, sparse, of_sparse))
            sparse = _with_shared(sparse, ridge)
        return joined(sparse, ridge)

    return step


def _given(target: Target, other: Work, of_other: Target) -> Target:
    """One term's target, with the other term in its offset and among what informs σ."""
    known = 0.0 if other.fitted is None else other.fitted + other.fitted_outside(of_other)
    held = other.beta / jnp.sqrt(other.prior(of_other).variance)
    return target._with(offset=target.offset + known, other_term=held)


def _with_shared(term: Work, moved: Work) -> Work:
    """A term's own parameters, with all the rest as the other term's move has left them."""
    return moved._replace(beta=term.beta, fitted=term.fitted, tau=term.tau, local=term.local)
