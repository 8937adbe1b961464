"""The coordinate sweep on the real likelihood, a batch of columns at a time.

docs/method.md derives its acceptance ratio. The W there is `_log_weight` here.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.coordinates import DataCoordinates, Proposal, replay, sweep
from ..._linalg.gaussian import Whitened
from ..._models.families.expansion import Expander, Expansion
from ..._models.target import Target
from ..._platform.vectors import dot, log, log1p, total
from ..._values.checks import check_integer
from ...random._basic import fold_in, normal, open_uniform, split
from .._core import SWEPT, Costs, Move, Work, kernel, metropolis
from .surrogate import SurrogateMove, damping, expand_likelihood, innovation


@kernel
def likelihood_sweep(*, num_batches: int = 16) -> Move:
    """Update every (λⱼ, βⱼ), and the unshrunk coefficients, on the likelihood without ω.

    For each batch of columns, the proposal is a coordinate sweep on the quadratic expansion of the
    log-likelihood. Unlike a sweep given ω, it does not slow down with rare events or large counts.

    - Updates: λ, β and the unshrunk coefficients. ω is drawn afresh afterwards.
    - Holds: τ. For a Cox model it holds a fresh draw of the baseline hazard.
    - Exact because: a Metropolis–Hastings step weighs each batch's sweep against the one, in the
      opposite order, that would undo it.
    - Cost: two passes over X, and an evaluation of the likelihood for each batch.
    - Source: this library, after the weighted least squares proposal of Gamerman (1997).

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.
        num_batches: Into how many batches to cut the columns. Smaller ones are accepted more often.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape,
            `num_batches` is not a positive integer, or the family has a σ.

    Examples:
        >>> counts = sg.poisson_regression(X, rng.poisson(np.exp(X[:, 0])))
        >>> state = sg.init({"beta": 0.0}, counts)
        >>> state, info = K.likelihood_sweep(key, state, counts, num_batches=2)
    """
    check_integer("num_batches", num_batches, 1)
    return LikelihoodSweep(int(num_batches))


class LikelihoodSweep(SurrogateMove):
    """The move behind the kernel `likelihood_sweep`: corrected sweeps of batches of columns."""

    name = "likelihood_sweep"
    _updates = SWEPT
    num_batches: int

    def _cost(self, costs: Costs) -> float:
        return 2 * costs.sweep() + self.num_batches * costs.on(0).sweep() / 4

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        likelihood_key, place_key, key = split(key, 3)
        work, expand, here = expand_likelihood(likelihood_key, work, target)
        p = work.beta.size
        count = min(self.num_batches, p)
        first = (p * open_uniform(place_key)).astype(int)

        def visit(i: Array, loop: tuple[Work, Expansion]) -> tuple[Work, Expansion]:
            # Every count-th column, so that neighbouring effects fall in different batches.
            members = (first + i + count * jnp.arange(-(-p // count))) % p
            return _try_batch(fold_in(key, i), *loop, target, expand, members)

        return lax.fori_loop(0, count, visit, (work, here))[0]


class SweepPath(NamedTuple):
    """A sweep on a surrogate, with all that its probability depends on.

    Attributes:
        end: Where it ended.
        proposal, accepted: What was proposed for each column, and whether that λ was taken.
        slopes, curvature: Of the surrogate in each βⱼ, when the sweep reached it.
        log_density_of_gamma: That of the last draw, of the unshrunk coefficients.
    """

    end: Work
    proposal: Proposal
    accepted: Array
    slopes: Array
    curvature: Array
    log_density_of_gamma: Array


def surrogate_sweep(
    key: Array, work: Work, target: Target, here: Expansion, correlation: Array
) -> SweepPath:
    """Sweep on the surrogate. With a `correlation` above 0 it takes short steps, and leaves λ."""
    proposal_key, sweep_key, gamma_key = split(key, 3)
    (X, z), prior = target.surrogate(here, work.gamma), work.prior(target)
    coordinates = DataCoordinates.of(X, target.new_moments(X.weights), z)
    threshold = prior.detection_threshold(work.information(target))
    local, odds = target.local_law.propose(proposal_key, work.local, threshold)
    variances = prior.variance, prior._replace(local=local).variance
    odds = jnp.where(correlation == 0, odds, 0.0)
    proposal = Proposal(work.beta, *variances, odds, work.sigma, correlation)
    residual, beta, accepted, slopes = sweep(coordinates, sweep_key, proposal)

    fresh = normal(gamma_key, work.gamma.shape)
    noise = correlation * X.unshrunk_noise(z, work.gamma) + jnp.sqrt(1 - correlation**2) * fresh
    change, taken_up = coordinates.start - residual, coordinates.overlap @ (beta - work.beta)
    end = work._replace(
        beta=beta,
        gamma=X.unshrunk(z, noise - taken_up) - _correction(change, taken_up, X, work, target),
        local=jnp.where(accepted, local, work.local),
        fitted=work.fitted + change,
    )
    density = -fresh @ fresh / 2 - X.log_volume()
    return SweepPath(end, proposal, accepted, slopes, coordinates.curvature, density)


def _correction(change: Array, taken_up: Array, X: Whitened, work: Work, target: Target) -> Array:
    """How far the intercept must fall for a `change` in f, of which γ undoes `taken_up`."""
    spread = dot(change, change, X.weights) - taken_up @ taken_up
    return target.intercept_correction(X.weights, work.latents) * spread


def _try_batch(
    key: Array, work: Work, here: Expansion, target: Target, expand: Expander, members: Array
) -> tuple[Work, Expansion]:
    """Propose a sweep of some columns, and accept or reject it whole."""
    uniform_key, path_key = split(key)
    u = open_uniform(uniform_key, (3,))
    members = jnp.where(u[0] < 0.5, members, members[::-1])  # The way back must be as likely.
    start = work.take(members)
    out = surrogate_sweep(path_key, start, target.take(members), here, damping(u[1]))
    there = expand(out.end.predictor(target))
    back = _way_back(out, start, target.take(members[::-1]), there)

    ratio = total(there.value - here.value) + _log_weight(back, target) - _log_weight(out, target)
    # An accepted λ brings the ratio of its prior and its proposal, which `odds` holds.
    ratio += total(log(jnp.where(out.accepted, out.proposal.odds, 1.0)))
    (kept, here), probability = metropolis(u[2], ratio, (out.end, there), (start, here))
    return work.put(members, kept).with_proposals(LikelihoodSweep.name, probability), here


def _way_back(out: SweepPath, start: Work, backwards: Target, there: Expansion) -> SweepPath:
    """The sweep, in reverse order on the new surrogate, that would undo `out`."""
    end, proposal, accepted = out.end, out.proposal, out.accepted
    X, z = backwards.surrogate(there, end.gamma)
    coordinates = DataCoordinates.of(X, backwards.new_moments(X.weights), z)
    steps = (start.beta - end.beta)[::-1]
    slopes = replay(coordinates, steps)[1][::-1]
    undo = undoing(proposal, accepted, end.beta)
    taken_up = coordinates.overlap @ steps
    lowered = _correction(start.fitted - end.fitted, taken_up, X, end, backwards)
    old = X.unshrunk_noise(z, end.gamma)
    new = X.unshrunk_noise(z, start.gamma + lowered) + taken_up
    fresh = innovation(old, new, proposal.noise_correlation)
    density = -fresh @ fresh / 2 - X.log_volume()
    return SweepPath(start, undo, accepted, slopes, coordinates.curvature[::-1], density)


def undoing(proposal: Proposal, accepted: Array, beta: Array) -> Proposal:
    """What the sweep that undoes another must be offered, given where that one left β."""
    return proposal._replace(
        beta=beta,
        variance=jnp.where(accepted, proposal.proposed, proposal.variance),
        proposed=jnp.where(accepted, proposal.variance, proposal.proposed),
        odds=jnp.where(accepted, 1 / proposal.odds, proposal.odds),
    )


def _log_weight(path: SweepPath, target: Target) -> Array:
    """The log of a path's probability over the prior density of the coefficients where it ends."""
    columns = log_weights(path.proposal, path.accepted, path.slopes, path.curvature, path.end.beta)
    unshrunk = path.log_density_of_gamma - target.log_prior_of_unshrunk(path.end.gamma)
    return total(columns) + unshrunk


def log_weights(proposal: Proposal, accepted: Array, slopes: Array, s: Array, beta: Array) -> Array:
    """Each column's part of that weight, if it met these slopes and curvatures s and ended at β."""
    old_beta, current, proposed, odds, _, correlation = proposal
    q = slopes + s * old_beta
    spread, proposed_spread = 1 + current * s, 1 + proposed * s
    lift = (proposed - current) / (spread * proposed_spread)
    log_accept = jnp.minimum(log(odds**2 * spread / proposed_spread) + lift * q**2, 0.0) / 2
    decisions = jnp.where(accepted, log_accept, log1p(-jnp.exp(log_accept)))

    variance = jnp.where(accepted, proposed, current)
    gain, end_gain = current / spread, variance / (1 + variance * s)
    old, new = (old_beta - gain * q) / jnp.sqrt(gain), (beta - end_gain * q) / jnp.sqrt(end_gain)
    squares = beta**2 / variance - innovation(old, new, correlation) ** 2
    return decisions + (squares + log1p(variance * s)) / 2
