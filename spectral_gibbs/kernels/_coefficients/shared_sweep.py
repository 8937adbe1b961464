"""An accelerator's sweep where the working weights differ by chain: every matrix is shared.

It is `likelihood_sweep`, with the same acceptance ratio, but for the quadratic that it proposes
from. That has the chain's own slopes and diagonal, and the correlations that all the chains share.
"""

import os
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.coordinates import Proposal, TwoWayCoordinates, replay, sweep
from ..._models.families.expansion import Expander, Expansion
from ..._models.target import Target
from ..._models.tuning.shared_curvature import SharedCurvature, about_means, dealt
from ..._platform.vectors import dot, log, total
from ...random._basic import fold_in, open_uniform, split
from ...random._heavy import heavy_log_density, heavy_noise
from .._core import SWEPT, Move, Work, draw_unshrunk, metropolis, working_regression
from .likelihood_sweep import log_weights, undoing
from .surrogate import damping, expand_likelihood

# So often, only a random part of a block moves, down to this share of it. That gets a chain on
# where the shared correlations are far from its own.
_THINNED_SHARE, _THINNEST = 0.15, 1 / 64


class SharedSweep(Move):
    """Update every (λⱼ, βⱼ), a block at a time, from a curvature that all the chains share.

    - Updates: λ, β and the unshrunk coefficients. ω is drawn afresh afterwards.
    - Holds: τ. For a Cox model it holds a fresh draw of the baseline hazard.
    - Exact because: a Metropolis–Hastings step weighs each block's sweep against the one, in the
      opposite order, that would undo it.
    - Cost: seven products with X, and a fixed point for each block.
    - Source: this library.
    """

    name = "shared_sweep"
    _updates = SWEPT
    _outdates_latents = True
    _counts_acceptance = True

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
    - Cost: seven products with X, and a fixed point for each block.
    - Source: this library.
    """

    name = "shared_sweep"
    _updates = SWEPT
    _uses_latents = True
    _counts_acceptance = True

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        sweep_key, gamma_key = split(key)
        z, weights = target.likelihood.working_response(work.latents)
        precision = jnp.broadcast_to(weights, z.shape) / work.sigma**2

        def expand(f: Array) -> Expansion:
            return Expansion(-precision * (z - f) ** 2 / 2, precision * (z - f), precision)

        work, _ = _sweep_blocks(sweep_key, work, target, expand, expand(work.predictor(target)))
        return draw_unshrunk(gamma_key, work, working_regression(work, target))


class _Block(NamedTuple):
    """What is fixed of a block before a sweep starts. Its last column may only fill it up."""

    number: Array
    members: Array
    proposal: Proposal
    is_active: Array
    uniforms: Array
    means: Array
    follow: Array
    kept_share: Array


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
    correlation = jnp.where(correlation == 0, -float(os.environ.get("G_RELAX", 0)), correlation)
    share = jnp.where(u[:, 3] < _THINNED_SHARE, _THINNEST ** (u[:, 3] / _THINNED_SHARE), 1.0)
    is_active = (u[:, 4:] < share[:, None]) & dealt(jnp.ones(p, bool), number, False)
    columns = (dealt(x, number, 1.0) for x in (work.beta, *variances))
    odds = jnp.where(correlation[:, None] <= 0, dealt(odds, number, 0.0), 0.0)
    proposal = Proposal(*columns, odds, jnp.ones(number), correlation)  # type: ignore[call-arg]
    own = (dealt(x, number, 0.0) for x in (shared.means, shared.follow, shared.kept_share))
    members = dealt(jnp.arange(p), number, p - 1)
    blocks = _Block(jnp.arange(number), members, proposal, is_active, u[:, :2], *own)

    def visit(loop: tuple, block: _Block) -> tuple[tuple, tuple[Array, ...]]:
        now = work._replace(fitted=loop[0], gamma=loop[1])
        correlations = shared.correlations[block.number]
        return _try_block(
            fold_in(key, block.number), now, loop[2], target, expand, block, correlations
        )

    (fitted, gamma, here), (*found, probabilities) = lax.scan(
        visit, (work.fitted, work.gamma, here), blocks
    )
    beta, is_taken = (x.T.ravel()[:p] for x in found)
    work = work._replace(
        beta=beta, local=jnp.where(is_taken, local, work.local), fitted=fitted, gamma=gamma
    )
    return work.with_proposals(SharedSweep.name, probabilities.sum(), number), here


def _try_block(
    key: Array,
    work: Work,
    here: Expansion,
    target: Target,
    expand: Expander,
    block: _Block,
    correlations: Array,
) -> tuple[tuple, tuple[Array, ...]]:
    """Propose a sweep of a block, along which γ follows, and accept or reject it whole.

    Returns:
        Xβ, γ and the expansion; and the block's β, which of its λ changed, and the probability.
    """
    X, proposal, is_flipped = (
        target.design.take(block.members),
        block.proposal,
        block.uniforms[0] < 0.5,
    )
    precision = (work.sigma * target.unshrunk_scales) ** -2

    def quadratic(
        rows: Expansion, gamma: Array, is_flipped: Array
    ) -> tuple[TwoWayCoordinates, Array]:
        """The surrogate at a point, for coefficients that are scaled by the roots that follow it."""
        weights = rows.as_regression()[1]
        slopes = (
            X.rmatvec(rows.slope)
            + (dot(rows.slope, target.unshrunk) - precision * gamma) @ block.follow
        )
        squares = about_means(block.means, *X.moments(weights), total(weights))
        roots = jnp.sqrt(
            jnp.maximum(block.kept_share * squares + precision @ block.follow**2, 1e-30)
        )
        start = _flipped(is_flipped, slopes / roots)
        return TwoWayCoordinates(jnp.ones_like(roots), start, correlations, is_flipped), roots

    coordinates, roots = quadratic(here, work.gamma, is_flipped)
    factors = roots, roots**2, roots**2, 1.0  # An idle column has no variance, so it takes no step.
    scaled = [
        _flipped(is_flipped, block.is_active * x * c)
        for x, c in zip(proposal[:4], factors, strict=True)
    ]
    found = sweep(coordinates, key, Proposal(*scaled, *proposal[4:]))
    beta, accepted, slopes = (_flipped(is_flipped, x) for x in found[1:])
    beta = jnp.where(block.is_active, beta / roots, proposal.beta)
    step = beta - proposal.beta
    moved = work._replace(
        fitted=work.fitted + X.matvec(step), gamma=work.gamma + block.follow @ step
    )
    there = expand(moved.predictor(target))

    coordinates, back_roots = quadratic(there, moved.gamma, ~is_flipped)
    back_slopes = _flipped(
        ~is_flipped, replay(coordinates, _flipped(~is_flipped, -step * back_roots))[1]
    )
    undo = undoing(proposal, accepted, beta)
    columns = log_weights(undo, accepted, back_slopes * back_roots, back_roots**2, proposal.beta)
    columns -= log_weights(proposal, accepted, slopes * roots, roots**2, beta)
    columns += log(jnp.where(accepted, proposal.odds, 1.0))
    ratio = total(there.value - here.value) + total(jnp.where(block.is_active, columns, 0.0))
    ratio -= precision @ (moved.gamma**2 - work.gamma**2) / 2

    new = (moved.fitted, moved.gamma, there), beta, accepted
    old = (work.fitted, work.gamma, here), proposal.beta, jnp.zeros_like(accepted)
    (kept, *columns), probability = metropolis(block.uniforms[1], ratio, new, old)
    return kept, (*columns, probability)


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
