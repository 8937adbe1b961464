"""Rounds, with the single regression's moves of τ and ρ and its focus.

There a mark of small or large is drawn for one move and then forgotten. Here it is a part of the
pattern, and so of the state.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._models.priors.slab import SlabFactor
from ..._models.target import Target
from ..._platform.vectors import sum_log1p
from ...random._basic import split
from .._core import Work, focused, in_turn, looped, on_each_term
from .._global_scale.split_tau import SplitTau, marks_by_scale, split_as_marked
from . import features
from .view import CoupledWork, odds_of_large, renewed


def global_scales(key: Array, work: CoupledWork, target: Target) -> Any:
    """Make the move of `split_tau` for each term."""
    return on_each_term(_of_one_term)(key, work, renewed(work, target))


def _of_one_term(key: Array, work: Any, target: Target) -> Any:
    if target.local_law.is_constant or target.tau_prior.is_fixed:
        return SplitTau()._step(key, work, target)
    marks = marks_by_scale(work.patterns == 0, odds_of_large(work, target), work, target)
    return split_as_marked(split(key), work, target, marks)


class _MarksFactor(SlabFactor):
    """The factor on τ's density from the marks of some features that keep their λ.

    Attributes:
        odds: Each one's odds of being large, over τ².
    """

    odds: Array
    num_large: Array

    @classmethod
    def of(cls, work: CoupledWork, target: Target) -> "_MarksFactor":
        return cls(odds_of_large(work, target) / work.tau**2, jnp.sum(work.patterns > 0))

    def log_density(self, tau: Array) -> Array:
        return 2 * self.num_large * jnp.log(tau) - sum_log1p(self.odds, tau**2)


class _OutsideFactor(SlabFactor):
    """The factor from the marks of the features outside a focus."""

    of_all: _MarksFactor
    of_members: _MarksFactor

    def log_density(self, tau: Array) -> Array:
        return self.of_all.log_density(tau) - self.of_members.log_density(tau)


def rounds(key: Array, work: CoupledWork, target: Target, count: int, prior: Array) -> Work:
    """Make so many rounds of the global scales, a sweep and π, whose Dirichlet has this `prior`."""
    of_patterns = partial(features.pattern_probabilities, prior=prior)
    steps: list[Any] = [global_scales, features.sweep, of_patterns]
    return looped(count, in_turn(*steps))(key, work, target)


def focused_rounds(key: Array, work: CoupledWork, target: Target, count: int, size: int) -> Work:
    """Make the rounds on a focus. The patterns outside it enter the priors of τ and of π."""

    def inside(key: Array, members: Any, part: Target) -> Work:
        outside = _OutsideFactor(_MarksFactor.of(work, target), _MarksFactor.of(members, part))
        counts = features.pattern_counts(work) - features.pattern_counts(members)
        part = part._with(tau_prior=part.tau_prior.times(outside))
        return rounds(key, members, part, count, features.pattern_prior(len(work.beta)) + counts)

    return focused(inside, size, moves_local=True)(key, work, renewed(work, target))
