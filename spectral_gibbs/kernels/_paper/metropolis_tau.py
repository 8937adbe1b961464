"""The collapsed Metropolis update of τ, which the paper improves on."""

import jax.numpy as jnp
import optax
from jax import Array

from ..._linalg.gaussian import Cholesky, Problem
from ..._models.target import Target
from ..._platform.pytree import select
from ..._values.checks import check_integer, check_positive
from ...random._basic import normal, open_uniform, split
from .._core import COEFFICIENTS, GLOBAL_SCALES, Adaptation, Move, Work, kernel, metropolis
from .coefficients import cholesky_draw, draw_coefficients
from .collapsed import Collapsed
from .noise import NoiseLaw

_TARGET_ACCEPTANCE = 0.44
_ROBBINS_MONRO = optax.sgd(lambda count: 2.0 / (count + 4.0) ** 0.7)


@kernel
def metropolis_tau(*, proposal_scale: float | None = None, num_adaptation_steps: int = 500) -> Move:
    """Take a random-walk step in log τ on its collapsed density, then draw σ and the coefficients.

    - Updates: τ, σ and the coefficients; a ridge's scale too.
    - Holds: λ and ω. The coefficients and σ are integrated out of τ's step.
    - Exact because: it is a Metropolis step and then a Gibbs draw, once its adaptation has ended.
    - Cost: O(np·min(n, p)), with two Cholesky factorisations, of which the winner draws β.
    - Source: Johndrow, Orenstein and Bhattacharya (2020), without their approximation.

    Args:
        rng_key: A JAX random key.
        state: The chain's `GibbsState`.
        model: The `Model` whose posterior is sampled.
        proposal_scale: The step's standard deviation. None adapts it to 44% acceptance.
        num_adaptation_steps: The adaptation stops after this many steps. Discard them as warm-up.

    Returns:
        The new `GibbsState`, and a `GibbsInfo` with the step's status and acceptance rate.

    Raises:
        ValueError: If `state` was made for a model of another shape, an
            option is out of range, or the family has no Gaussian augmentation.

    Examples:
        >>> state, info = K.metropolis_tau(key, state, model, proposal_scale=1.0)
    """
    return MetropolisTau(proposal_scale, num_adaptation_steps)


class MetropolisTau(Collapsed):
    """The move behind the kernel `metropolis_tau`: a random walk on τ's collapsed density."""

    name = "metropolis_tau"
    _updates = GLOBAL_SCALES | COEFFICIENTS | {"sigma"}
    _counts_acceptance = True
    proposal_scale: float | None
    num_adaptation_steps: int

    def __post_init__(self) -> None:
        if self.proposal_scale is not None:
            check_positive("proposal_scale", self.proposal_scale)
        check_integer("num_adaptation_steps", self.num_adaptation_steps, 0)

    def _update(self, key: Array, work: Work, target: Target, problem: Problem) -> Work:
        if target.tau_prior.is_fixed:
            return draw_coefficients(key, work, target, problem)
        step_key, accept_key, draw_key = split(key, 3)
        prior, noise, scale = work.prior(target), NoiseLaw.of(work, target), self.proposal_scale
        factorize = problem.factorizer(prior.widths, prior.slab.scale)

        def evaluate(log_tau: Array) -> tuple[Array, Array, Cholesky]:
            factor = factorize(tau := target.tau_prior.to_scale(log_tau))
            density = target.tau_prior.log_density(log_tau) + noise.log_likelihood(factor.evidence)
            return density, tau, factor

        step = normal(step_key) * (jnp.exp(work.adaptation.log_scale) if scale is None else scale)
        current, proposed = evaluate(jnp.log(work.tau)), evaluate(jnp.log(work.tau) + step)
        ratio, uniform = proposed[0] - current[0], open_uniform(accept_key)
        (_, tau, factor), probability = metropolis(uniform, ratio, proposed, current)
        draw = cholesky_draw(draw_key, problem, factor, tau, noise)
        work = draw._replace(is_precise=draw.is_precise & ~jnp.isnan(ratio)).into(work)
        if scale is None:
            work = work._replace(adaptation=self._adapted(work.adaptation, probability))
        return work.with_proposals(self.name, probability)

    def _adapted(self, old: Adaptation, probability: Array) -> Adaptation:
        """Take a Robbins–Monro step of the log proposal scale, unless adaptation has ended."""
        optimizer = optax.tree_utils.tree_set(_ROBBINS_MONRO.init(old.log_scale), count=old.steps)
        change, _ = _ROBBINS_MONRO.update(_TARGET_ACCEPTANCE - probability, optimizer)
        new = Adaptation(old.log_scale + change, old.steps + 1)
        return select(old.steps < self.num_adaptation_steps, new, old)
