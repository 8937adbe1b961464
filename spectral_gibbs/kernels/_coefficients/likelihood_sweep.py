"""The coordinate sweep against the real likelihood, a batch of columns at a time.

The method derives its acceptance ratio, in the terms of `SweepPath` and `_log_weight`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._linalg.coordinates.coordinates import DataCoordinates
from ..._linalg.coordinates.sweep import Proposal, replay, sweep
from ..._models.families.expansion import Expander, Expansion
from ..._models.target import Target
from ..._platform.vectors import log, log1p, total
from ..._values.checks import check_integer
from ...random._basic import fold_in, normal, open_uniform, split
from .._core.combinators import kernel
from .._core.costs import Costs
from .._core.metropolis import metropolis
from .._core.move import Move
from .._core.work import Work
from .surrogate import SurrogateMove, begin, damping, innovation, intercept_correction


@kernel
def likelihood_sweep(*, num_batches: int = 16) -> Move:
    """Update every (λⱼ, βⱼ), and the unshrunk coefficients, against the likelihood without ω.

    For each batch of columns, a `coordinate_sweep` on the quadratic expansion of the log-likelihood
    is the proposal, and a Metropolis–Hastings step makes it exact. It does not slow down with rare
    events or large counts. Any latent variables are drawn afresh afterwards. The family must have
    no σ.

    Args:
        num_batches: Each costs an evaluation of the likelihood. More are accepted more often.

    Examples:
        >>> counts = sg.poisson_regression(X, rng.poisson(np.exp(X[:, 0])))
        >>> state = sg.init({"beta": 0.0}, counts)
        >>> state, info = K.likelihood_sweep(key, state, counts, num_batches=2)
    """
    check_integer("num_batches", num_batches, 1)
    return LikelihoodSweep(int(num_batches))


class LikelihoodSweep(SurrogateMove):
    name = "likelihood_sweep"
    num_batches: int

    def _cost(self, costs: Costs) -> float:
        """There and back, with a pass over the rows for each batch."""
        return 2 * costs.sweep() + self.num_batches * costs.on(0).sweep() / 4

    def _step(self, key: Array, work: Work, target: Target) -> Work:
        likelihood_key, place_key, key = split(key, 3)
        work, expand, here = begin(likelihood_key, work, target)
        p = work.beta.size
        count = min(self.num_batches, p)
        first = (p * open_uniform(place_key)).astype(int)

        def visit(i: Array, loop: tuple[Work, Expansion]) -> tuple[Work, Expansion]:
            # Every count-th column, so that neighbouring effects fall in different batches.
            members = (first + i + count * jnp.arange(-(-p // count))) % p
            return _try_batch(fold_in(key, i), *loop, target, expand, members)

        return lax.fori_loop(0, count, visit, (work, here))[0]


class SweepPath(NamedTuple):
    """A sweep on a surrogate: where it ended, and what it met on the way."""

    end: Work
    offer: Proposal
    accepted: Array
    slopes: Array
    curvature: Array
    log_density_of_gamma: Array


def propose(
    key: Array, work: Work, target: Target, here: Expansion, noise_correlation: Array
) -> SweepPath:
    """A damped proposal leaves λ alone."""
    proposal_key, sweep_key, gamma_key = split(key, 3)
    X, z = target.surrogate(here, work.gamma)
    coordinates = DataCoordinates.of(X, target.new_moments(X.weights), z)
    noticeable = work.noticeable(target, work.information(target))
    proposal, odds = target.scales.offer(proposal_key, work.local, noticeable)
    proposed = work._replace(local=proposal).variance(target)
    odds = jnp.where(noise_correlation == 0, odds, 0.0)
    offer = Proposal(
        work.beta, work.variance(target), proposed, odds, work.sigma, noise_correlation
    )
    left, beta, accepted, slopes = sweep(coordinates, sweep_key, offer)

    fresh = normal(gamma_key, work.gamma.shape)
    noise = (
        noise_correlation * X.unshrunk_noise(z, work.gamma)
        + jnp.sqrt(1 - noise_correlation**2) * fresh
    )
    change, taken_up = coordinates.start - left, coordinates.overlap @ (beta - work.beta)
    end = work._replace(
        beta=beta,
        gamma=X.unshrunk(z, noise - taken_up)
        - intercept_correction(change, taken_up, X.weights, work, target),
        local=jnp.where(accepted, proposal, work.local),
        fitted=work.fitted + change,
    )
    density = -fresh @ fresh / 2 - X.log_volume()
    return SweepPath(end, offer, accepted, slopes, coordinates.curvature, density)


def _try_batch(
    key: Array, work: Work, here: Expansion, target: Target, expand: Expander, members: Array
) -> tuple[Work, Expansion]:
    uniform_key, path_key = split(key)
    u = open_uniform(uniform_key, (3,))
    members = jnp.where(u[0] < 0.5, members, members[::-1])  # The way back must be as likely.
    start = work.take(members)
    out = propose(path_key, start, target.take(members), here, damping(u[1]))
    there = expand(out.end.predictor(target))
    back = _way_back(out, start, target.take(members[::-1]), there)

    ratio = total(there.value - here.value) + _log_weight(back, target) - _log_weight(out, target)
    # An accepted λ brings the ratio of its prior and its proposal, which `odds` holds.
    ratio += total(log(jnp.where(out.accepted, out.offer.odds, 1.0)))
    (kept, here), probability = metropolis(u[2], ratio, (out.end, there), (start, here))
    return work.put(members, kept).with_proposals(LikelihoodSweep.name, probability), here


def _way_back(out: SweepPath, start: Work, backwards: Target, there: Expansion) -> SweepPath:
    """The sweep, in reverse order on the new surrogate, that would undo `out`."""
    end, offer, accepted = out.end, out.offer, out.accepted
    X, z = backwards.surrogate(there, end.gamma)
    coordinates = DataCoordinates.of(X, backwards.new_moments(X.weights), z)
    steps = (start.beta - end.beta)[::-1]
    slopes = replay(coordinates, steps)[1][::-1]
    undo = offer._replace(
        beta=end.beta,
        variance=jnp.where(accepted, offer.proposed, offer.variance),
        proposed=jnp.where(accepted, offer.variance, offer.proposed),
        odds=jnp.where(accepted, 1 / offer.odds, offer.odds),
    )
    taken_up = coordinates.overlap @ steps
    lowered = intercept_correction(start.fitted - end.fitted, taken_up, X.weights, end, backwards)
    old = X.unshrunk_noise(z, end.gamma)
    new = X.unshrunk_noise(z, start.gamma + lowered) + taken_up
    fresh = innovation(old, new, offer.noise_correlation)
    density = -fresh @ fresh / 2 - X.log_volume()
    return SweepPath(start, undo, accepted, slopes, coordinates.curvature[::-1], density)


def _log_weight(path: SweepPath, target: Target) -> Array:
    """The log of a path's probability over the prior density of the coefficients where it ends."""
    offer, s = path.offer, path.curvature
    q, beta = path.slopes + s * offer.beta, path.end.beta
    spread, proposed_spread = 1 + offer.variance * s, 1 + offer.proposed * s
    lift = (offer.proposed - offer.variance) / (spread * proposed_spread)
    log_probability = (
        jnp.minimum(log(offer.odds**2 * spread / proposed_spread) + lift * q**2, 0.0) / 2
    )
    decisions = jnp.where(path.accepted, log_probability, log1p(-jnp.exp(log_probability)))

    variance = jnp.where(path.accepted, offer.proposed, offer.variance)
    gain, end_gain = offer.variance / spread, variance / (1 + variance * s)
    old, new = (offer.beta - gain * q) / jnp.sqrt(gain), (beta - end_gain * q) / jnp.sqrt(end_gain)
    squares = beta**2 / variance - innovation(old, new, offer.noise_correlation) ** 2
    draws = (squares + log1p(variance * s)) / 2
    unshrunk = path.log_density_of_gamma - target.log_prior_of_unshrunk(path.end.gamma)
    return total(decisions + draws) + unshrunk
