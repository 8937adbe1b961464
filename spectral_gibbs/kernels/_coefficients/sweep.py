"""The coordinate sweep and the swaps: local scales move with their coefficients integrated out."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array

from ..._linalg.coordinates.coordinates import Coordinates, DataCoordinates, GramCoordinates
from ..._linalg.coordinates.swaps import Variances, swaps
from ..._linalg.coordinates.sweep import Proposal, sweep
from ..._linalg.gaussian.tall import Quadratic
from ..._models.names import RIDGE_SCALE
from ..._models.target import Target
from ..._platform.vectors import total
from ..._values.checks import check_integer
from ...random._basic import split
from .._core import gaussian
from .._core.combinators import Deferred, kernel
from .._core.costs import Costs
from .._core.move import Move
from .._core.work import Step, Work, looped
from .likelihood_swaps import LikelihoodSwaps
from .likelihood_sweep import LikelihoodSweep

# A loop over coordinates. It returns their vector at its end too, and leaves `fitted` and γ behind.
Loop = Callable[[Array, Work, Target, Coordinates], tuple[Work, Array]]

# Rounds give each coefficient's noise this correlation with its last. It offsets the drag of ω and
# of correlated columns, and leaves the law of λ's step as it is.
_OVER_RELAXATION = -0.6


@kernel
def coordinate_sweep() -> Move:
    """Update each (λⱼ, βⱼ) in turn given the other shrunk coefficients, then draw the unshrunk.

    Let s be the curvature of the log-likelihood in βⱼ, and q its slope at βⱼ = 0, both times σ².
    With βⱼ integrated out, the likelihood of vⱼ is

        (1 + vⱼs)^(−½) exp(hq²/2σ²),    h = vⱼ/(1 + vⱼs).

    λⱼ takes a Metropolis–Hastings step on it, and then βⱼ ~ N(hq, σ²h). Half the proposals are
    half-Cauchy, and half from one that is wide enough for the data to notice βⱼ; for a prior
    without `log_density`, all come from the prior.

    For a family with no augmentation, this is `likelihood_sweep`.

    Examples:
        >>> state, info = K.coordinate_sweep(key, state, model)
    """
    return _AnySweep()


@kernel
def partner_swaps(*, num_attempts: int = 64) -> Move:
    """Let strongly correlated columns exchange their λ, so that an effect can jump between them.

    An attempt picks a column, most likely one whose λ is large, and one of its partners. It takes
    a Metropolis–Hastings step on the exchange with both coefficients integrated out, and then
    draws the two together. The unshrunk coefficients are drawn at the end. For a family with no
    augmentation, the two coefficients are exchanged as well, against the real likelihood.

    A model finds each column's partners, a few with |r| > 0.5, when it is built. One that is built
    inside `jit`, or from an X spread over several processes, has none.

    Examples:
        >>> linked = sg.linear_regression(X + 2 * X[:, :1], y)
        >>> state, info = K.partner_swaps(key, state, linked, num_attempts=16)
    """
    check_integer("num_attempts", num_attempts, 1)
    return _AnySwaps(int(num_attempts))


class _AnySweep(Deferred):
    name = "coordinate_sweep"

    def _choose(self, target: Target) -> Move:
        return Sweep(noise_correlation=0.0) if target.family._is_augmented else LikelihoodSweep(16)


class _AnySwaps(Deferred):
    name = "partner_swaps"
    num_attempts: int

    def _choose(self, target: Target) -> Move:
        return (Swaps if target.family._is_augmented else LikelihoodSwaps)(self.num_attempts)


class Sweep(Move):
    name = "coordinate_sweep"
    _uses_latents = True
    _counts_acceptance = True
    noise_correlation: float = _OVER_RELAXATION

    def _cost(self, costs: Costs) -> float:
        return costs.sweep()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return through_data(partial(sweep_loop, noise_correlation=self.noise_correlation))(
            key, work, target
        )


class Swaps(Move):
    name = "partner_swaps"
    _uses_latents = True
    _counts_acceptance = True
    num_attempts: int

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        return through_data(partial(swap_loop, attempts=self.num_attempts))(key, work, target)


def through_data(loop: Loop, times: int = 1) -> Step:
    """Run a loop on the columns of X, with γ integrated out, and then draw γ."""

    def step(key: Array, work: Work, target: Target) -> Work:
        key, gamma_key = split(key)
        X, z = regression = gaussian.working_regression(work, target)
        moments = target.moments(X.weights)

        def once(key: Array, work: Work, target: Target) -> Work:
            coordinates = DataCoordinates.of(X, moments, z - work.fitted, target.fixed_blocks)
            work, left = loop(key, work, target, coordinates)
            return work._replace(fitted=work.fitted + (coordinates.start - left))

        work = looped(times, once)(key, work, target)
        return gaussian.draw_unshrunk(gamma_key, work, regression)

    return step


def through_gram(loop: Loop, problem: Quadratic) -> Step:
    """Run a loop on a Gram matrix, in O(p²)."""

    def step(key: Array, work: Work, target: Target) -> Work:
        slopes = problem.slope - problem.gram @ work.beta
        return loop(key, work, target, GramCoordinates.of(problem.gram, slopes))[0]

    return step


def sweep_loop(
    key: Array,
    work: Work,
    target: Target,
    coordinates: Coordinates,
    noise_correlation: float = _OVER_RELAXATION,
) -> tuple[Work, Array]:
    proposal_key, sweep_key = split(key)
    noticeable = work.noticeable(target, coordinates.curvature)
    proposal, odds = target.scales.offer(proposal_key, work.local, noticeable)
    variance, proposed = work.variance(target), work._replace(local=proposal).variance(target)
    offer = Proposal(
        work.beta, variance, proposed, odds, work.sigma, jnp.asarray(noise_correlation)
    )
    cursor, beta, accepted, _ = sweep(coordinates, sweep_key, offer)
    work = work._replace(beta=beta, local=jnp.where(accepted, proposal, work.local))
    return work.with_proposals(Sweep.name, total(1.0 * accepted), beta.size), cursor


def swap_loop(
    key: Array, work: Work, target: Target, coordinates: Coordinates, attempts: int
) -> tuple[Work, Array]:
    variances = Variances(
        squares=(work.tau * work.local) ** 2,
        stretches=jnp.broadcast_to(work.stretch(target) ** 2, work.local.shape),
        precision=jnp.asarray(work.slab(target).precision, float),
        floor=work.scale(RIDGE_SCALE) ** 2 if work.is_summed else jnp.zeros(()),
    )
    values = variances, work.beta, work.prominence(target), work.sigma
    cursor, beta, source, counts = swaps(
        coordinates, key, target.survey.partners, *values, attempts=attempts
    )
    return work._replace(beta=beta, local=work.local[source]).with_proposals(
        Swaps.name, *counts
    ), cursor
