"""What the updates share that factorise all of X, and draw every coefficient at once."""

from typing import Any, NamedTuple, Self

from jax import Array

from ..._linalg.gaussian import Problem
from ..._models.target import Target
from ..._platform.pytree import select
from ...random._basic import split
from .._core import (
    Costs,
    Move,
    Status,
    Work,
    collapse,
    complete,
    on_each_term_of,
    working_regression,
)

# The greatest estimate of rounding error in a collapsed log density that passes.
MOST_ROUNDING = 1e-3
_RUNAWAY = 1e100  # An improper density of τ rises until it overflows, which looks like an edge.


class Collapsed(Move):
    """A move on the Gaussian regression given ω, with the unshrunk coefficients integrated out."""

    _uses_latents = True

    def _update(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        """Draw β, and whatever else the move does, for a prior of one term."""
        raise NotImplementedError

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        move_key, gamma_key = split(key)
        regression = working_regression(work, target)
        update = on_each_term_of(collapse(regression, target), self._update)
        return complete(gamma_key, update(move_key, work.without_fit(), target), regression)

    def _cost(self, costs: Costs) -> float:
        return costs.decomposition()

    def _matrix_side(self, costs: Costs) -> int:
        return min(costs.n, costs.p)


class Draw(NamedTuple):
    """New values of τ, σ and β, and whether the grid and the algebra that gave them were sound."""

    tau: Array
    sigma: Array
    beta: Array
    has_converged: Array
    is_precise: Array

    @classmethod
    def of(cls, tau: Array, sigma: Array, beta: Array, converged: Array, error: Array) -> Self:
        """A draw whose τ came from a grid, and whose log density had this rounding `error`."""
        return cls(tau, sigma, beta, converged & (tau < _RUNAWAY), error < MOST_ROUNDING)

    def into(self, work: Work, **changes: Any) -> Work:
        """Take the draw, and any other changes, if it is sound. Otherwise set a status."""
        moved = work._replace(tau=self.tau, beta=self.beta, **changes).with_sigma(self.sigma)
        work = select(self.is_precise & self.has_converged, moved, work)
        work = work.flag(~self.is_precise, Status.IMPRECISE)
        return work.flag(self.is_precise & ~self.has_converged, Status.GRID_NOT_CONVERGED)
