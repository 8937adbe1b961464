"""The coordinate sweep: each local scale moves with its own coefficient integrated out."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array

from ..._linalg.coordinates import (
    Coordinates,
    DataCoordinates,
    GramCoordinates,
    Proposal,
    sweep,
)
from ..._linalg.gaussian import Quadratic
from ..._models.target import Target
from ..._platform.vectors import total
from ...random._basic import split
from .._core import (
    SWEPT,
    Costs,
    Deferred,
    Move,
    Step,
    Work,
    draw_unshrunk,
    kernel,
    looped,
    working_regression,
)
from .likelihood_sweep import LikelihoodSweep

# A pass over coordinates. It returns their residual or slopes too, and leaves `fitted` and γ stale.
Loop = Callable[[Array, Work, Target, Coordinates], tuple[Work, Array]]

# The default scan gives each coefficient's noise this correlation with its last (Adler, 1981). That
# offsets the slow mixing from ω and from correlated columns, and leaves λ's step as it is.
OVER_RELAXATION = -0.6


@kernel
def coordinate_sweep() -> Move:
    """Update each (λⱼ, βⱼ) in turn given the other shrunk coefficients, then draw the unshrunk.

    Let s be the curvature of the log-likelihood in βⱼ, and q its slope at βⱼ = 0, both times σ².
    With βⱼ integrated out, the likelihood of vⱼ is

        (1 + vⱼs)^(−½) exp(hq²/2σ²),    h = vⱼ/(1 + vⱼs).

    λⱼ takes a Metropolis–Hastings step on it, and then βⱼ ~ N(hq, σ²h), so an effect can switch on
    or off in one step. Half the proposals are half-Cauchy, and half are wide enough for the data
    to detect βⱼ. For a prior without `log_density`, all come from the prior. For a family with no
    augmentation, this is `likelihood_sweep`.

    - Updates: λ, β and the unshrunk coefficients.
    - Holds: τ, σ and ω. The unshrunk coefficients are integrated out until the end.
    - Exact because: each column's step is Metropolis–Hastings within a partially collapsed Gibbs
      sampler.
    - Cost: one pass over X, or over its non-zeros.
    - Source: the single-site update of spike-and-slab models (Geweke, 1996), for a continuous
      scale.

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape.

    Examples:
        >>> state, info = K.coordinate_sweep(key, state, model)
    """
    return _AnySweep()


class _AnySweep(Deferred):
    """The sweep given ω, or on the real likelihood for a family that has no augmentation."""

    name = "coordinate_sweep"
    _updates = SWEPT | {"omega"}

    def _choose(self, target: Target) -> Move:
        return (
            Sweep(noise_correlation=0.0) if target.likelihood.is_augmented else LikelihoodSweep(16)
        )


class Sweep(Move):
    """The move behind the kernel `coordinate_sweep`, over-relaxed by `noise_correlation`."""

    name = "coordinate_sweep"
    _updates = SWEPT
    _uses_latents = True
    _counts_acceptance = True
    noise_correlation: float = OVER_RELAXATION

    def _cost(self, costs: Costs) -> float:
        return costs.sweep()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        loop = partial(sweep_loop, noise_correlation=self.noise_correlation)
        if (order := target.products.order) is None:
            return through_data(loop)(key, work, target)
        part = target.take(order)
        part = part._with(products=part.products._replace(blocks=target.products.blocks))
        return work.put(order, through_data(loop)(key, work.take(order), part))


def sweep_loop(
    key: Array,
    work: Work,
    target: Target,
    coordinates: Coordinates,
    noise_correlation: float = OVER_RELAXATION,
) -> tuple[Work, Array]:
    """Propose a new λ for every column, and run one sweep over the coordinates."""
    proposal_key, sweep_key = split(key)
    prior = work.prior(target)
    threshold = prior.detection_threshold(coordinates.curvature)
    local, odds = target.local_law.propose(proposal_key, work.local, threshold)
    variances = prior.variance, prior._replace(local=local).variance
    proposal = Proposal(work.beta, *variances, odds, work.sigma, jnp.asarray(noise_correlation))
    end, beta, accepted, _ = sweep(coordinates, sweep_key, proposal)
    work = work._replace(beta=beta, local=jnp.where(accepted, local, work.local))
    return work.with_proposals(Sweep.name, total(1.0 * accepted), beta.size), end


def through_data(loop: Loop, times: int = 1) -> Step:
    """A step that runs a loop on the columns of X, with γ integrated out, and then draws γ."""

    def step(key: Array, work: Work, target: Target) -> Work:
        key, gamma_key = split(key)
        X, z = regression = working_regression(work, target)
        moments = target.moments(X.weights)

        def once(key: Array, work: Work, target: Target) -> Work:
            blocks = target.products.blocks_in_place
            coordinates = DataCoordinates.of(X, moments, z - work.fitted, blocks)
            work, residual = loop(key, work, target, coordinates)
            return work._replace(fitted=work.fitted + (coordinates.start - residual))

        return draw_unshrunk(gamma_key, looped(times, once)(key, work, target), regression)

    return step


def through_gram(loop: Loop, problem: Quadratic) -> Step:
    """A step that runs a loop on a Gram matrix, in O(p²), for a `Work` without its fit."""

    def step(key: Array, work: Work, target: Target) -> Work:
        slopes = problem.slope - problem.gram @ work.beta
        return loop(key, work, target, GramCoordinates.of(problem.gram, slopes))[0]

    return step
