"""An accelerator's sweep where the working weights differ by chain: every matrix is shared.

It is `likelihood_sweep`, with the same acceptance ratio, but for the quadratic that it proposes
from. That has the chain's own slopes and diagonal, and the correlations that all the chains share.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.coordinates import Coordinates, Proposal, TwoWayCoordinates, replay, sweep
from ..._models.families.expansion import Expander, Expansion
from ..._models.target import Target
from ..._models.tuning.shared_curvature import SharedCurvature
from ..._platform.vectors import dot, log, total
from ...random._basic import fold_in, open_uniform, split
from ...random._heavy import heavy_log_density, heavy_noise
from .._core import SWEPT, Costs, Move, Work, draw_unshrunk, metropolis, working_regression
from .likelihood_sweep import log_weights, undoing
from .surrogate import damping, expand_likelihood

# So often, only a random part of a block moves, down to this share of it. That gets a chain on
# where the shared correlations are far from its own.
_THINNED_SHARE, _THINNEST = 0.1, 1 / 64
_OVER_RELAXATION = -0.5  # The correlation of a coefficient's noise with its last (Adler, 1981).
_LEAST_CURVATURE = 1e-30  # For a column that the data say nothing of.


class SharedSweep(Move):
    """Update every (λⱼ, βⱼ), a block at a time, from a curvature that all the chains share.

    - Updates: λ, β and the unshrunk coefficients. ω is drawn afresh afterwards.
    - Holds: τ. For a Cox model it holds a fresh draw of the baseline hazard.
    - Exact because: a Metropolis–Hastings step weighs each block's sweep against the one, in the
      opposite order, that would undo it.
    - Cost: five products with X, and a fixed point for each block.
    - Source: this library.
    """

    name = "shared_sweep"
    _updates = SWEPT
    _outdates_latents = True
    _counts_acceptance = True

    def _cost(self, costs: Costs) -> float:
        return 2 * costs.sweep()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        likelihood_key, sweep_key, gamma_key = split(key, 3)
        work, expand, here = expand_likelihood(likelihood_key, work, target)
        work, here = _sweep_blocks(sweep_key, work, target, expand, here)
        return _move_unshrunk(gamma_key, work, target, expand, here) if work.gamma.size else work


class SharedSweepGivenOmega(Move):
    """The same sweep for a family whose likelihood is known to the moves only given ω.

    - Updates: λ, β and the unshrunk coefficients.
    - Holds: τ, σ and ω.
    - Exact because: a Metropolis–Hastings step weighs each block's sweep against the one, in the
      opposite order, that would undo it.
    - Cost: five products with X, and a fixed point for each block.
    - Source: this library.
    """

    name = "shared_sweep"
    _updates = SWEPT
    _uses_latents = True
    _counts_acceptance = True

    def _cost(self, costs: Costs) -> float:
        return 2 * costs.sweep()

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        sweep_key, gamma_key = split(key)
        z, weights = target.likelihood.working_response(work.latents)
        precision = jnp.broadcast_to(weights, z.shape) / work.sigma**2

        def expand(f: Array) -> Expansion:
            return Expansion(-precision * (z - f) ** 2 / 2, precision * (z - f), precision)

        work, _ = _sweep_blocks(sweep_key, work, target, expand, expand(work.predictor(target)))
        return draw_unshrunk(gamma_key, work, working_regression(work, target))


class _SweptBlock(NamedTuple):
    """What is fixed of a block before a sweep starts.

    Attributes:
        members: Its columns. The last few may only fill it up.
        is_active: Which of them may move.
        is_flipped: Whether the sweep takes them backwards.
        uniform: The random number for accepting the sweep.
    """

    number: Array
    members: Array
    is_active: Array
    proposal: Proposal
    is_flipped: Array
    uniform: Array
    curvature: SharedCurvature


def _sweep_blocks(
    key: Array, work: Work, target: Target, expand: Expander, here: Expansion
) -> tuple[Work, Expansion]:
    """Try each block in turn. It returns the expansion at the end too."""
    shared = target.tuning.shared or SharedCurvature.of(target, jnp.zeros_like(work.gamma))
    (number, size, _), p = shared.correlations.shape, work.beta.size
    proposal_key, uniform_key, key = split(key, 3)
    prior, u = work.prior(target), open_uniform(uniform_key, (number, 4 + size))
    threshold = prior.detection_threshold(work.information(target))
    local, odds = target.local_law.propose(proposal_key, work.local, threshold)
    variances = (work.sigma**2 * x.variance for x in (prior, prior._replace(local=local)))

    correlation = damping(u[:, 2])
    correlation = jnp.where(correlation == 0, _OVER_RELAXATION, correlation)
    odds = jnp.where(correlation[:, None] <= 0, shared.dealt(odds, 0.0), 0.0)
    beta, variance, proposed = (shared.dealt(x, 1.0) for x in (work.beta, *variances))
    share = jnp.where(u[:, 3] < _THINNED_SHARE, _THINNEST ** (u[:, 3] / _THINNED_SHARE), 1.0)
    blocks = _SweptBlock(
        number=jnp.arange(number),
        members=shared.dealt(jnp.arange(p), p - 1),
        is_active=(u[:, 4:] < share[:, None]) & shared.dealt(jnp.ones(p, bool), False),
        proposal=Proposal(beta, variance, proposed, odds, jnp.ones(number), correlation),
        is_flipped=u[:, 0] < 0.5,
        uniform=u[:, 1],
        curvature=shared.by_block(),
    )

    def visit(loop: tuple, block: _SweptBlock) -> tuple[tuple, tuple[Array, ...]]:
        fitted, gamma, here = loop
        now = work._replace(fitted=fitted, gamma=gamma)
        return _try_block(fold_in(key, block.number), now, here, target, expand, block)

    start = work.fitted, work.gamma, here
    (fitted, gamma, here), (*found, probabilities) = lax.scan(visit, start, blocks)
    beta, is_taken = (x.T.ravel()[:p] for x in found)
    work = work._replace(
        beta=beta, local=jnp.where(is_taken, local, work.local), fitted=fitted, gamma=gamma
    )
    return work.with_proposals(SharedSweep.name, probabilities.sum(), number), here


def _try_block(
    key: Array, work: Work, here: Expansion, target: Target, expand: Expander, block: _SweptBlock
) -> tuple[tuple, tuple[Array, ...]]:
    """Propose a sweep of a block, along which γ follows, and accept or reject it whole.

    Returns:
        Xβ, γ and the expansion; and the block's β, which of its λ changed, and the probability.
    """
    X, shared = target.design.take(block.members), block.curvature
    proposal, is_flipped = block.proposal, block.is_flipped
    precision = (work.sigma * target.unshrunk_scales) ** -2

    def quadratic(rows: Expansion, gamma: Array, is_flipped: Array) -> tuple[Coordinates, Array]:
        """The surrogate at a point, in units that give it a diagonal of 1; and those per βⱼ."""
        weights = rows.as_regression()[1]
        slope_in_gamma = dot(rows.slope, target.unshrunk) - precision * gamma
        slopes = X.rmatvec(rows.slope) + slope_in_gamma @ shared.follow
        squares = X.squares_about(shared.means, weights)
        diagonal = shared.kept_share * squares + precision @ shared.follow**2
        roots = jnp.sqrt(jnp.maximum(diagonal, _LEAST_CURVATURE))
        start = _flipped(is_flipped, slopes / roots)
        return TwoWayCoordinates(
            jnp.ones_like(roots), start, shared.correlations, is_flipped
        ), roots

    coordinates, roots = quadratic(here, work.gamma, is_flipped)

    def as_swept(values: Array) -> Array:
        """An idle column gets no variance, so it takes no step."""
        return _flipped(is_flipped, block.is_active * values)

    offered = proposal._replace(
        beta=as_swept(proposal.beta * roots),
        variance=as_swept(proposal.variance * roots**2),
        proposed=as_swept(proposal.proposed * roots**2),
        odds=as_swept(proposal.odds),
    )
    beta, accepted, slopes = (_flipped(is_flipped, x) for x in sweep(coordinates, key, offered)[1:])
    beta = jnp.where(block.is_active, beta / roots, proposal.beta)
    step = beta - proposal.beta
    fitted, gamma = work.fitted + X.matvec(step), work.gamma + shared.follow @ step
    moved = work._replace(fitted=fitted, gamma=gamma)
    there = expand(moved.predictor(target))

    coordinates, back_roots = quadratic(there, moved.gamma, ~is_flipped)
    back_steps = _flipped(~is_flipped, -step * back_roots)
    back_slopes = _flipped(~is_flipped, replay(coordinates, back_steps)[1])
    undo = undoing(proposal, accepted, beta)
    columns = log_weights(undo, accepted, back_slopes * back_roots, back_roots**2, proposal.beta)
    columns -= log_weights(proposal, accepted, slopes * roots, roots**2, beta)
    columns += log(jnp.where(accepted, proposal.odds, 1.0))
    ratio = total(there.value - here.value) + total(jnp.where(block.is_active, columns, 0.0))
    ratio -= precision @ (moved.gamma**2 - work.gamma**2) / 2

    new = (moved.fitted, moved.gamma, there), beta, accepted
    # A fixed point that ran out must set a status, and not pass for a rejection.
    old_beta = jnp.where(jnp.isnan(beta), beta, proposal.beta)
    old = (work.fitted, work.gamma, here), old_beta, jnp.zeros_like(accepted)
    (kept, beta, accepted), probability = metropolis(block.uniform, ratio, new, old)
    return kept, (beta, accepted, probability)


def _flipped(is_flipped: Array, values: Array) -> Array:
    return jnp.where(is_flipped, values[::-1], values)


def _move_unshrunk(
    key: Array, work: Work, target: Target, expand: Expander, here: Expansion
) -> Work:
    """A Metropolis–Hastings step of γ, from the Gaussian of one Newton step."""
    noise_key, uniform_key = split(key)
    u, (X, z) = open_uniform(uniform_key, (2,)), target.surrogate(here, work.gamma)
    noise = heavy_noise(noise_key, work.gamma.size, u[0])
    moved = work._replace(gamma=X.unshrunk(z, noise))
    there = expand(moved.predictor(target))
    back, back_z = target.surrogate(there, moved.gamma)
    ratio = total(there.value - here.value) + X.log_volume() - back.log_volume()
    ratio += heavy_log_density(back.unshrunk_noise(back_z, work.gamma)) - heavy_log_density(noise)
    ratio += target.log_prior_of_unshrunk(moved.gamma) - target.log_prior_of_unshrunk(work.gamma)
    return metropolis(u[1], ratio, moved, work)[0]
